//! What a robot's factsheet says and limits. A limit that is missing or 0 is none.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::messages::BlockingType;
use crate::model::Figures;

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
    pub blocking_types: Vec<(String, BlockingType)>,
    pub figures: Figures,
    /// Its length and its width.
    pub size_m: Option<[f64; 2]>,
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

/// A field that counts as missing if it has the wrong type, so that it spoils no other.
struct Lenient<T>(Option<T>);

impl<T> Default for Lenient<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Lenient<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Self(T::deserialize(Value::deserialize(from)?).ok()))
    }
}

impl<T: Default> Lenient<T> {
    fn or_default(self) -> T {
        self.0.unwrap_or_default()
    }
}

/// The part of a factsheet that `grand` reads. Either version's names will do.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Factsheet {
    type_specification: Lenient<TypeSpecification>,
    physical_parameters: Lenient<PhysicalParameters>,
    protocol_limits: Lenient<ProtocolLimits>,
    protocol_features: Lenient<ProtocolFeatures>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct TypeSpecification {
    series_name: Lenient<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct PhysicalParameters {
    #[serde(alias = "maximumSpeed")]
    speed_max: Lenient<f64>,
    #[serde(alias = "maximumAngularSpeed")]
    angular_speed_max: Lenient<f64>,
    #[serde(alias = "maximumAcceleration")]
    acceleration_max: Lenient<f64>,
    #[serde(alias = "maximumDeceleration")]
    deceleration_max: Lenient<f64>,
    length: Lenient<f64>,
    width: Lenient<f64>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ProtocolLimits {
    #[serde(alias = "maximumStringLengths")]
    max_string_lens: Lenient<StringLimits>,
    #[serde(alias = "maximumArrayLengths")]
    max_array_lens: Lenient<ArrayLimits>,
    timing: Lenient<TimingLimits>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct StringLimits {
    #[serde(alias = "maximumMessageLength")]
    msg_len: Lenient<f64>,
    #[serde(alias = "maximumIdLength")]
    id_len: Lenient<f64>,
    id_numerical_only: Lenient<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct ArrayLimits {
    #[serde(rename = "order.nodes")]
    nodes: Lenient<f64>,
    #[serde(rename = "order.edges")]
    edges: Lenient<f64>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct TimingLimits {
    #[serde(alias = "minimumOrderInterval")]
    min_order_interval: Lenient<f64>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ProtocolFeatures {
    optional_parameters: Lenient<Vec<Lenient<OptionalParameter>>>,
    agv_actions: Lenient<Vec<Lenient<SupportedAction>>>,
}

#[derive(Deserialize)]
struct OptionalParameter {
    parameter: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SupportedAction {
    action_type: String,
    blocking_types: Vec<Lenient<BlockingType>>,
}

fn sound<T>(list: Vec<Lenient<T>>) -> impl Iterator<Item = T> {
    list.into_iter().filter_map(|element| element.0)
}

impl From<Factsheet> for Facts {
    fn from(factsheet: Factsheet) -> Self {
        let limit = |field: Lenient<f64>| field.0.filter(|&limit| limit > 0.0);
        let count = |field| limit(field).map(|limit| limit as usize);
        let limits = factsheet.protocol_limits.or_default();
        let strings = limits.max_string_lens.or_default();
        let arrays = limits.max_array_lens.or_default();
        let node_limits = [
            count(arrays.nodes),
            count(arrays.edges).map(|edges| edges.saturating_add(1)),
            count(strings.msg_len).map(|bytes| bytes.saturating_sub(HEADER_BYTES) / NODE_BYTES),
        ];
        let interval_s = limit(limits.timing.or_default().min_order_interval);
        let features = factsheet.protocol_features.or_default();
        let demand = |action: SupportedAction| {
            let mildest = sound(action.blocking_types).min()?;
            (mildest != BlockingType::None).then_some((action.action_type, mildest))
        };
        let physical = factsheet.physical_parameters.or_default();
        // Some give braking a sign. A run takes as long at the harmonic mean of the two rates.
        let braking = limit(Lenient(physical.deceleration_max.0.map(f64::abs)));
        let acceleration = limit(physical.acceleration_max)
            .map(|rate| 2.0 / (rate.recip() + braking.unwrap_or(rate).recip()));
        let figures = Figures {
            speed_m_s: limit(physical.speed_max).map(|speed| speed as f32),
            acceleration_m_s2: acceleration.map(|rate| rate as f32),
            turn_deg_s: limit(physical.angular_speed_max).map(|rate| rate.to_degrees() as f32),
            ..Figures::default()
        };
        Self {
            figures: figures.credible(),
            size_m: limit(physical.length).zip(limit(physical.width)).map(Into::into),
            series: factsheet.type_specification.or_default().series_name.0,
            most_nodes: node_limits.into_iter().flatten().min().map(|nodes| nodes.max(2)),
            order_interval_ms: interval_s.map_or(0, |seconds| (seconds.min(60.0) * 1e3) as u64),
            id_length: count(strings.id_len),
            has_numeric_ids: strings.id_numerical_only.or_default(),
            optional_fields: features.optional_parameters.0.map(|listed| {
                sound(listed).filter_map(|field| OptionalField::named(&field.parameter)).collect()
            }),
            blocking_types: sound(features.agv_actions.or_default()).filter_map(demand).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_field_of_the_wrong_type_spoils_no_other() {
        let factsheet = json!({
            "typeSpecification": "tall",
            "protocolLimits": {"maximumStringLengths": {"maximumMessageLength": "long", "maximumIdLength": 12}},
            "protocolFeatures": {"agvActions": [7, {"actionType": "startPause", "blockingTypes": ["HARD", "SINGLE", "SOFT"]}]},
        });
        let facts = Facts::from(Factsheet::deserialize(factsheet).unwrap());
        assert_eq!((facts.series, facts.most_nodes, facts.id_length), (None, None, Some(12)));
        assert_eq!(facts.blocking_types, [("startPause".to_owned(), BlockingType::Soft)]);
    }
}
