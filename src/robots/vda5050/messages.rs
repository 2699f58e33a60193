//! The messages that are sent to robots, with the fields of every version and dialect.
//!
//! A field that is `None` is left out.

use serde::{Deserialize, Serialize};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Message<'a, Body> {
    pub header_id: u32,
    pub timestamp: String,
    pub version: &'a str,
    pub manufacturer: &'a str,
    pub serial_number: &'a str,
    #[serde(flatten)]
    pub body: Body,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct InstantActions {
    pub actions: [Action; 1],
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instant_actions: Option<[Action; 1]>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct OrderMessage {
    pub order_id: String,
    pub order_update_id: u64,
    pub nodes: Vec<OrderNode>,
    pub edges: Vec<OrderEdge>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct OrderNode {
    pub node_id: String,
    pub sequence_id: u64,
    pub released: bool,
    pub node_position: NodePosition,
    pub actions: Vec<serde_json::Value>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct OrderEdge {
    pub edge_id: String,
    pub sequence_id: u64,
    pub released: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_node_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_node_id: Option<String>,
    pub actions: Vec<serde_json::Value>,
    /// What a layout says of it.
    #[serde(flatten)]
    pub fields: serde_json::Map<String, serde_json::Value>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct NodePosition {
    pub x: f64,
    pub y: f64,
    pub map_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub theta: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allowed_deviation_theta: Option<f64>,
    #[serde(rename = "allowedDeviationXY")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allowed_deviation: Option<Deviation>,
    /// The same, as the schemas of 2.0 spell it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allowed_deviation_xy: Option<f64>,
}

/// In metres. Version 2 has a radius, and version 3 an ellipse.
#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Deviation {
    Radius(f64),
    Ellipse { a: f64, b: f64, theta: f64 },
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Action {
    pub action_type: String,
    /// The type again, as the schemas of 2.0 name it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action_name: Option<&'static str>,
    pub action_id: String,
    pub blocking_type: BlockingType,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action_parameters: Option<Vec<ActionParameter>>,
}

#[derive(Clone, Serialize)]
pub(super) struct ActionParameter {
    pub key: String,
    pub value: serde_json::Value,
}

/// The mildest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) enum BlockingType {
    None,
    Soft,
    Hard,
}
