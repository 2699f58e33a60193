//! Accepts or rejects an order or its update.

use std::f64::consts::PI;

use serde_json::Value;

use super::{ErrorType, Firmware, Item, Mode, edges};
use crate::hil::leg::Leg;
use crate::hil::motion::angle_between;
use crate::hil::robot::Robot;
use crate::robots::MetricPose;
use crate::robots::frames::wire::Action;

const INVALID: ErrorType = ["validationError", "VALIDATION_FAILURE"];
/// For a robot that limits its ids.
pub(super) const ID_LENGTH: usize = 9;

impl Firmware {
    pub(super) fn take_order(&mut self, robot: &Robot, order: &Value) -> Result<(), ErrorType> {
        if self.life.mode != Mode::Automatic {
            return Err(["orderError", "MOBILE_ROBOT_NOT_AVAILABLE"]);
        }
        if !self.takes_fields(order) {
            return Ok(());
        }
        let id = order["orderId"].as_str().ok_or(INVALID)?.to_owned();
        let update = order["orderUpdateId"].as_u64().ok_or(INVALID)?;
        let nodes = order["nodes"].as_array().ok_or(INVALID)?;
        let items: Option<Vec<_>> =
            (0..nodes.len()).map(|nth| self.items_of(robot, order, nth)).collect();
        let items = items.filter(|_| {
            order["edges"].as_array().map(|edges| edges.len() + 1) == Some(nodes.len())
        });
        let (first, rest) = items.as_deref().and_then(<[_]>::split_first).ok_or(INVALID)?;
        let is_repeat = (id.as_str(), update) == (self.life.order.0.as_str(), self.life.order.1);
        if !is_repeat && !self.suits(order, rest) {
            return Err(INVALID);
        }
        let life = &mut self.life;
        let is_new = id != life.order.0;
        if !is_new {
            let base_end = life
                .items
                .iter()
                .rfind(|item| item.released)
                .map_or(&life.last_node, |item| &item.node);
            match update {
                same if same == life.order.1 => return Ok(()),
                older if older < life.order.1 => {
                    return Err(["orderUpdateError", "OUTDATED_ORDER_UPDATE"]);
                }
                _ if life.cancelling || life.cancelled => {
                    return Err(["orderUpdateError", "ORDER_UPDATE_FOLLOWING_CANCEL"]);
                }
                _ if *base_end != first[0].node => {
                    return Err(["orderUpdateError", "VALIDATION_FAILURE"]);
                }
                _ => life.items.retain(|item| item.released),
            }
        } else {
            let position = &nodes[0]["nodePosition"]["allowedDeviationXY"];
            let within_m = position.as_f64().or(position["a"].as_f64()).unwrap_or(0.0);
            if !life.items.is_empty() || life.cancelling {
                return Err(["orderError", "OTHER_ORDER_ACTIVE"]);
            } else if life.charging && !self.habits.conduct.charges_at_will {
                return Err(["orderError", "MOBILE_ROBOT_NOT_AVAILABLE"]);
            } else if (first[0].leg.target() - robot.motion.at).norm() > within_m {
                return Err(["orderError", "START_NODE_OUT_OF_RANGE"]);
            }
            life.last_node = first[0].node.clone();
            life.cancelled = false;
            life.actions.clear();
            if self.habits.reporting.keeps_actions && !self.habits.is_v3() {
                life.instant_actions.clear();
            }
        }
        life.errors.clear();
        life.order = (id, update);
        // An order for where it stands has its action on the first node.
        for item in first[1..].iter().filter(|_| is_new).chain(rest.iter().flatten()) {
            life.actions.extend(item.action.iter().map(|(id, _)| (id.clone(), "WAITING")));
            life.items.push_back(item.clone());
        }
        Ok(())
    }

    pub(super) fn takes_id(&self, id: &Value) -> bool {
        let is_short_number =
            |id: &str| id.len() <= ID_LENGTH && id.bytes().all(|byte| byte.is_ascii_digit());
        !self.habits.demands.short_numeric_ids || id.as_str().is_some_and(is_short_number)
    }

    /// An optional field that it lacks gets an error that names no order.
    fn takes_fields(&mut self, order: &Value) -> bool {
        let field = "allowedDeviationTheta";
        let mut nodes = order["nodes"].as_array().into_iter().flatten();
        if !self.habits.demands.no_heading_tolerance
            || nodes.all(|node| node["nodePosition"][field].is_null())
        {
            return true;
        }
        let level = if self.habits.is_v3() { "CRITICAL" } else { "WARNING" };
        self.warn(["orderError", "UNSUPPORTED_PARAMETER"], level, &[("parameter", &field.into())]);
        false
    }

    fn suits(&self, order: &Value, items: &[Vec<Item>]) -> bool {
        let demands = &self.habits.demands;
        let list = |key: &str| order[key].as_array().into_iter().flatten();
        let mut action_ids =
            items.iter().flatten().filter_map(|item| Some(&item.action.as_ref()?.0));
        let is_listed = |id: &String| self.life.actions.iter().any(|(listed, _)| listed == id);
        let suits_node = |node: &Value| {
            let position = &node["nodePosition"];
            self.takes_id(&node["nodeId"])
                && !(demands.heading_on_every_node && position["theta"].is_null())
                && (!demands.known_fields || position["allowedDeviationXy"].is_null())
        };
        self.takes_id(&order["orderId"])
            && list("nodes").all(suits_node)
            && list("edges").all(|edge| self.takes_id(&edge["edgeId"]))
            && demands.most_nodes.is_none_or(|most| list("nodes").count() <= most)
            && action_ids.all(|id| {
                self.takes_id(&id.as_str().into()) && !(demands.fresh_action_ids && is_listed(id))
            })
    }

    fn items_of(&self, robot: &Robot, order: &Value, nth: usize) -> Option<Vec<Item>> {
        let node = &order["nodes"][nth];
        let id = node["nodeId"]
            .as_str()
            .filter(|id| self.maps.node_ids.as_ref().is_none_or(|known| known.contains(*id)))?;
        let at = edges::position(node)?;
        let level = self.maps.level(&node["nodePosition"]["mapId"])?;
        let before = nth.checked_sub(1).filter(|_| self.maps.node_ids.is_some());
        let track = before.and_then(|last| {
            edges::track(&order["edges"][last], edges::position(&order["nodes"][last])?, at)
        });
        let (track, end_rad) = track.unzip();
        let limit_m_s = nth
            .checked_sub(1)
            .map_or(f64::INFINITY, |last| edges::limit_m_s(&order["edges"][last]));
        let usual_rad = angle_between(0.0, end_rad.unwrap_or(robot.motion.heading_rad));
        let theta = node["nodePosition"]["theta"].as_f64().unwrap_or(usual_rad);
        let to = MetricPose::nearest(at.x, at.y, theta);
        let item = Item {
            node: (id.to_owned(), node["sequenceId"].as_u64()?),
            released: node["released"].as_bool().filter(|_| theta.abs() <= PI)?,
            leg: Leg { to, serve: None, level: Some(level), track, limit_m_s },
            action: None,
        };
        let actions = node["actions"].as_array()?.iter().filter_map(|action| {
            let id = action["actionId"].as_str()?;
            let kind = match action["actionType"].as_str()? {
                "pick" => Action::Pick,
                "drop" => Action::Drop,
                // Those that a layout requires on the way take no time.
                _ if id.contains('.') => return None,
                _ => Action::Visit,
            };
            let action = Some((id.to_owned(), kind));
            Some(Item { action, leg: Leg::to(to), ..item.clone() })
        });
        Some([item.clone()].into_iter().chain(actions).collect())
    }
}
