//! The file in which `grand tune` saves a layout's lanes.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::model::floor::network::{LayoutLanes, Network};
use crate::support::input::{InputError, parse_toml, quoted, read_text};

/// The versions before it are a grid's.
const VERSION: u32 = 3;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct LanesFile {
    version: u32,
    /// Driving from the first node of each pair to the second is against a lane.
    against: Vec<[String; 2]>,
}

pub(crate) fn lanes_to_toml(lanes: &LayoutLanes, network: &Network) -> String {
    let id = |node| network.node(node).map(|node| node.id.clone()).unwrap_or_default();
    let against = lanes.pairs(network).map(|pair| pair.map(id)).collect();
    toml::to_string(&LanesFile { version: VERSION, against }).expect("it has only numbers and text")
}

pub(crate) fn load_lanes(path: &Path, network: &Network) -> Result<LayoutLanes, InputError> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }

    let text = read_text(path)?;
    let unreadable = |(line, cause)| InputError::new(path, line, cause);
    let misfit = |cause: String| {
        InputError::new(path, None, format!("these lanes are not for this layout: {cause}"))
    };
    let Versioned { version } = parse_toml(&text).map_err(unreadable)?;
    if version != VERSION {
        return Err(misfit(format!(
            "they are of version {version}, and a layout's are of {VERSION}"
        )));
    }
    let LanesFile { against, .. } = parse_toml(&text).map_err(unreadable)?;
    let node = |id: &String| {
        network.node_named(id).ok_or_else(|| misfit(format!("{} is no usable node", quoted(id))))
    };
    let pairs: Result<Vec<_>, InputError> =
        against.iter().map(|[from, to]| Ok([node(from)?, node(to)?])).collect();
    LayoutLanes::of_pairs(network, pairs?).map_err(|pair| {
        let [from, to] = pair.map(|node| network.grounds[node].describe(&network.layout));
        misfit(format!("no edge leads from {from} to {to}"))
    })
}
