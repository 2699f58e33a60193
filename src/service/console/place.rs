//! How the API names a cell.

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::floor::network::GroundKind;
use crate::model::floor::{Floor, Square};

/// A cell of a grid, or a node or an edge of a layout.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "Place")]
pub(crate) enum PlaceJson {
    Cell(Square),
    Node { node: String },
    Edge { edge: String },
}

impl PlaceJson {
    /// `None` for ground of a layout that has no name, and for what the layout no longer has.
    pub(crate) fn new(floor: &Floor, square: Square) -> Option<Self> {
        let Some(network) = floor.network() else { return Some(Self::Cell(square)) };
        match network.grounds[network.cell_on(square)?].kind {
            GroundKind::Node(node) => {
                Some(Self::Node { node: network.layout.node(node).id.clone() })
            }
            GroundKind::Link(edge) => {
                Some(Self::Edge { edge: network.layout.edge(edge).id.clone() })
            }
            GroundKind::Crossing | GroundKind::Block(_) | GroundKind::Trap => None,
        }
    }

    /// As a spreadsheet has it: a cell such as `r3c4`, or the id of a node.
    pub(crate) fn name_of(floor: &Floor, square: Square) -> String {
        match Self::new(floor, square) {
            Some(Self::Cell(Square { row, col })) => format!("r{row}c{col}"),
            Some(Self::Node { node: id } | Self::Edge { edge: id }) => id,
            None => String::new(),
        }
    }

    pub(crate) fn all(floor: &Floor, squares: impl IntoIterator<Item = Square>) -> Vec<Self> {
        squares.into_iter().filter_map(|square| Self::new(floor, square)).collect()
    }
}
