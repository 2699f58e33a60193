//! What a robot's factsheet limits. A limit that is missing or 0 is none.

use serde_json::Value;

/// About the most bytes that an order takes besides its nodes, and that a node and its edge take.
const HEADER_BYTES: usize = 400;
const NODE_BYTES: usize = 400;

/// The optional fields of an order that `grand` can do without.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OptionalField {
    Theta,
    DeviationXy,
    DeviationTheta,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Facts {
    pub series: Option<String>,
    pub most_nodes: Option<usize>,
    pub order_interval_ms: u64,
    pub id_length: Option<usize>,
    pub has_numeric_ids: bool,
    /// `None` if the factsheet has no list of them.
    pub optional_fields: Option<Vec<OptionalField>>,
    /// The actions that may not have the blocking type `NONE`, and the one to use.
    pub blocking_types: Vec<(String, &'static str)>,
}

impl OptionalField {
    /// Takes a path such as `order.nodes.nodePosition.theta`, or its last part.
    pub(super) fn named(path: &str) -> Option<Self> {
        match path.rsplit('.').next()?.to_ascii_lowercase().as_str() {
            "theta" => Some(Self::Theta),
            "alloweddeviationxy" => Some(Self::DeviationXy),
            "alloweddeviationtheta" => Some(Self::DeviationTheta),
            _ => None,
        }
    }
}

impl Facts {
    /// Either version's names will do.
    pub(super) fn read(factsheet: &Value) -> Self {
        let find = |group: [&str; 2], key: [&str; 2]| {
            let limits = &factsheet["protocolLimits"];
            (0..2)
                .map(|version| &limits[group[version]][key[version]])
                .find(|found| !found.is_null())
        };
        let limit = |group, key| find(group, key)?.as_f64().filter(|&limit| limit > 0.0);
        let count = |group, key| limit(group, key).map(|limit| limit as usize);
        let arrays = ["maxArrayLens", "maximumArrayLengths"];
        let strings = ["maxStringLens", "maximumStringLengths"];
        let bytes = count(strings, ["msgLen", "maximumMessageLength"]);
        let node_limits = [
            count(arrays, ["order.nodes"; 2]),
            count(arrays, ["order.edges"; 2]).map(|edges| edges.saturating_add(1)),
            bytes.map(|bytes| bytes.saturating_sub(HEADER_BYTES) / NODE_BYTES),
        ];
        let interval_s = limit(["timing"; 2], ["minOrderInterval", "minimumOrderInterval"]);
        let features = &factsheet["protocolFeatures"];
        Self {
            series: factsheet["typeSpecification"]["seriesName"].as_str().map(str::to_owned),
            most_nodes: node_limits.into_iter().flatten().min().map(|nodes| nodes.max(2)),
            order_interval_ms: interval_s.map_or(0, |seconds| (seconds.min(60.0) * 1e3) as u64),
            id_length: count(strings, ["idLen", "maximumIdLength"]),
            has_numeric_ids: find(strings, ["idNumericalOnly"; 2]) == Some(&Value::Bool(true)),
            optional_fields: features["optionalParameters"].as_array().map(|listed| {
                let paths = listed.iter().filter_map(|field| field["parameter"].as_str());
                paths.filter_map(OptionalField::named).collect()
            }),
            blocking_types: blocking_types(&features["agvActions"]),
        }
    }
}

fn blocking_types(actions: &Value) -> Vec<(String, &'static str)> {
    let demand = |action: &Value| {
        let allowed = action["blockingTypes"].as_array()?;
        let mildest =
            ["NONE", "SOFT", "HARD"].into_iter().find(|kind| allowed.contains(&(*kind).into()));
        Some((action["actionType"].as_str()?.to_owned(), mildest.filter(|&kind| kind != "NONE")?))
    };
    actions.as_array().into_iter().flatten().filter_map(demand).collect()
}
