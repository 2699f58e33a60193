//! What robots say, read leniently: either version's names will do, and unknown fields are skipped.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer};

use super::ids::is_instant_action;

/// How much of a robot's own text is shown.
const MAX_CHARS: usize = 200;

/// A field that is missing or `null` has its default.
fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    from: D,
) -> Result<T, D::Error> {
    Option::deserialize(from).map(Option::unwrap_or_default)
}

/// The fields that have no default are those without which nothing safe can be concluded.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct State {
    #[serde(default, deserialize_with = "or_default")]
    pub header_id: u64,
    pub timestamp: Option<String>,
    pub version: Option<String>,
    pub order_id: String,
    #[serde(default, deserialize_with = "or_default")]
    pub order_update_id: u64,
    #[serde(default, deserialize_with = "or_default")]
    pub last_node_id: String,
    #[serde(default, deserialize_with = "or_default")]
    pub last_node_sequence_id: u64,
    pub node_states: Vec<NodeState>,
    pub driving: bool,
    pub paused: Option<bool>,
    #[serde(default, deserialize_with = "or_default")]
    pub action_states: Vec<ActionState>,
    #[serde(default, deserialize_with = "or_default")]
    pub instant_action_states: Vec<ActionState>,
    pub operating_mode: String,
    #[serde(default, deserialize_with = "or_default")]
    pub errors: Vec<RobotError>,
    #[serde(default, deserialize_with = "or_default", alias = "powerSupply")]
    pub battery_state: BatteryState,
    #[serde(default, deserialize_with = "or_default")]
    pub safety_state: SafetyState,
    #[serde(alias = "mobileRobotPosition")]
    pub agv_position: Option<Position>,
    pub loads: Option<Vec<serde::de::IgnoredAny>>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct NodeState {
    pub sequence_id: u64,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct ActionState {
    pub action_id: String,
    pub action_type: Option<String>,
    pub action_status: ActionStatus,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) enum ActionStatus {
    Waiting,
    Finished,
    Failed,
    /// It has failed, and waits to be told to try again.
    Retriable,
    #[serde(other)]
    Running,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct RobotError {
    pub error_type: String,
    pub error_level: String,
    pub error_description: Option<String>,
    #[serde(deserialize_with = "or_default")]
    error_references: Vec<Reference>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Reference {
    reference_key: String,
    reference_value: serde_json::Value,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct BatteryState {
    #[serde(alias = "stateOfCharge")]
    pub battery_charge: Option<f64>,
    #[serde(deserialize_with = "or_default")]
    pub charging: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct SafetyState {
    #[serde(alias = "activeEmergencyStop")]
    pub e_stop: Option<String>,
    #[serde(deserialize_with = "or_default")]
    pub field_violation: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Position {
    pub x: f64,
    pub y: f64,
    pub theta: f64,
    pub map_id: Option<String>,
    #[serde(alias = "localized")]
    pub position_initialized: Option<bool>,
}

/// A message of the topic `connection` or `visualization`.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Notice {
    pub timestamp: Option<String>,
    pub version: Option<String>,
    pub connection_state: Option<String>,
    #[serde(alias = "mobileRobotPosition")]
    pub agv_position: Option<Position>,
}

impl ActionStatus {
    pub(super) fn has_ended(self) -> bool {
        matches!(self, Self::Finished | Self::Failed)
    }
}

impl RobotError {
    /// The values of the references with a key, given in lower case. Robots spell `orderid` as
    /// `orderId`, `order_id` and `order.orderId`.
    pub(super) fn references(&self, key: &'static str) -> impl Iterator<Item = Cow<'_, str>> {
        let has_key = move |reference: &&Reference| {
            let last = reference.reference_key.rsplit('.').next().unwrap_or_default();
            last.chars().filter(|&c| c != '_').map(|c| c.to_ascii_lowercase()).eq(key.chars())
        };
        self.error_references.iter().filter(has_key).map(|reference| {
            let value = &reference.reference_value;
            value.as_str().map_or_else(|| Cow::Owned(value.to_string()), Cow::Borrowed)
        })
    }

    /// Every key and value of its references that is text.
    pub(super) fn reference_texts(&self) -> impl Iterator<Item = &str> {
        self.error_references.iter().flat_map(|reference| {
            [reference.reference_key.as_str()].into_iter().chain(reference.reference_value.as_str())
        })
    }

    /// Whether it is of a type that the standard has for an order that was not taken.
    pub(super) fn is_rejection(&self) -> bool {
        let known = [
            "validationError",
            "orderError",
            "orderUpdateError",
            "VALIDATION_FAILURE",
            "UNSUPPORTED_PARAMETER",
            "INVALID_ORDER_ACTION",
        ];
        known.contains(&self.error_type.as_str()) || self.is_no_route()
    }

    pub(super) fn is_no_route(&self) -> bool {
        ["noRouteError", "NO_ROUTE_TO_TARGET"].contains(&self.error_type.as_str())
    }

    pub(super) fn is_no_order_to_cancel(&self) -> bool {
        ["noOrderToCancel", "NO_ORDER_TO_CANCEL"].contains(&self.error_type.as_str())
    }

    /// The robot cannot go on with its order, but can take another.
    pub(super) fn is_critical(&self) -> bool {
        self.error_level == "CRITICAL"
    }

    pub(super) fn describe(&self) -> String {
        match &self.error_description {
            Some(description) => cut(&format!("{}: {description}", self.error_type)),
            None => cut(&self.error_type),
        }
    }
}

impl State {
    pub(super) fn all_actions(&self) -> impl DoubleEndedIterator<Item = &ActionState> {
        self.action_states.iter().chain(&self.instant_action_states)
    }

    pub(super) fn action(&self, id: &str) -> Option<ActionStatus> {
        self.all_actions().rfind(|action| action.action_id == id).map(|action| action.action_status)
    }

    /// Whether an action of an order has that status. Version 2 lists instant actions among them.
    pub(super) fn has_order_action(&self, status: ActionStatus) -> bool {
        let mut all = self.action_states.iter();
        all.any(|action| action.action_status == status && !is_instant_action(&action.action_id))
    }

    /// Errors linger, so only those that the state before lacked are news.
    pub(super) fn errors_since(&self, before: Option<&Self>) -> Vec<&RobotError> {
        let mut old = Vec::from_iter(before.into_iter().flat_map(|before| &before.errors));
        old.reverse();
        let is_new = |error: &&RobotError| match old.iter().rposition(|old| old == error) {
            Some(nth) => {
                old.remove(nth);
                false
            }
            None => true,
        };
        self.errors.iter().filter(is_new).collect()
    }

    /// Whether it has no node to drive to, and no action of an order to finish.
    pub(super) fn is_idle(&self) -> bool {
        self.node_states.is_empty()
            && !self.has_order_action(ActionStatus::Running)
            && !self.has_order_action(ActionStatus::Waiting)
    }

    pub(super) fn takes_orders(&self) -> bool {
        ["AUTOMATIC", "SEMIAUTOMATIC"].contains(&self.operating_mode.as_str())
    }

    pub(super) fn takes_cancel(&self) -> bool {
        self.takes_orders() || self.operating_mode == "INTERVENED"
    }

    /// Nothing else in such a state is valid.
    pub(super) fn is_starting_up(&self) -> bool {
        self.operating_mode == "STARTUP"
    }

    pub(super) fn is_emergency_stopped(&self) -> bool {
        self.safety_state.e_stop.as_ref().is_some_and(|stop| stop != "NONE")
    }

    pub(super) fn is_loaded(&self) -> Option<bool> {
        self.loads.as_ref().map(|loads| !loads.is_empty())
    }
}

/// All that a state needs to have while its robot is starting up.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct StartUpState {
    header_id: Option<u64>,
    timestamp: Option<String>,
    version: Option<String>,
    operating_mode: String,
}

pub(super) fn parse_state(payload: &[u8]) -> serde_json::Result<State> {
    serde_json::from_slice(payload).or_else(|error| {
        let Ok(StartUpState { header_id, timestamp, version, operating_mode }) =
            serde_json::from_slice(payload)
        else {
            return Err(error);
        };
        let header_id = header_id.unwrap_or(0);
        let state = State { header_id, timestamp, version, operating_mode, ..State::default() };
        if state.is_starting_up() { Ok(state) } else { Err(error) }
    })
}

pub(super) fn milliseconds(timestamp: Option<&str>) -> Option<i64> {
    Some(timestamp?.parse::<jiff::Timestamp>().ok()?.as_millisecond())
}

/// As much of a robot's own text as is shown.
pub(super) fn cut(text: &str) -> String {
    text.chars().take(MAX_CHARS).collect()
}
