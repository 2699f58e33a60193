//! Carries out or refuses an instant action.

use serde_json::Value;

use super::{Firmware, Mode, Pause, STATES_KEPT};
use crate::hil::robot::Robot;

const CONTROLS: [&str; 3] = ["cancelOrder", "startPause", "stopPause"];

/// An end of a pause that comes sooner after a person's pause may have crossed the news of that.
const NOTICE_S: f64 = 1.0;

impl Firmware {
    pub(super) fn act(&mut self, robot: &mut Robot, action: &Value) {
        let id = action["actionId"].as_str().unwrap_or_default();
        let kind = action["actionType"].as_str().unwrap_or_default();
        let is_known = self.life.instant_actions.iter().any(|(known, _)| known == id);
        if is_known || self.habits.is_v3() && self.life.mode != Mode::Automatic {
            return;
        }
        self.life.news = true;
        let demands = &self.habits.demands;
        let is_refused =
            demands.hard_controls && CONTROLS.contains(&kind) && action["blockingType"] != "HARD"
                || demands.known_fields && !action["actionName"].is_null()
                || !self.takes_id(&action["actionId"]);
        if is_refused {
            let references = [("actionId", &action["actionId"])];
            return self.warn(
                ["instantActionError", "INVALID_INSTANT_ACTION"],
                "WARNING",
                &references,
            );
        }
        let status = self.carry_out(robot, kind, &action["actionId"]);
        let is_minor = kind.ends_with("Request") || kind == "cancelOrder" && status == "FAILED";
        if !(is_minor && self.habits.reporting.omits_requests) {
            self.list(id, status);
        }
    }

    fn carry_out(&mut self, robot: &mut Robot, kind: &str, id: &Value) -> &'static str {
        let life = &mut self.life;
        match kind {
            "cancelOrder" if life.items.is_empty() => {
                self.warn(
                    ["noOrderToCancel", "NO_ORDER_TO_CANCEL"],
                    "WARNING",
                    &[("actionId", id)],
                );
                return "FAILED";
            }
            "cancelOrder" => {
                life.cancelling = true;
                if self.habits.conduct.stops_dead || life.is_stuck {
                    robot.motion.abort();
                }
                robot.brake();
                return "RUNNING";
            }
            "startPause" => life.pause = life.pause.or(Some(Pause::ByController)),
            "stopPause" => {
                let reporting = &self.habits.reporting;
                let is_shown = !reporting.omits_paused && !reporting.hides_idle_pause;
                let was_known = is_shown && life.since_button_s >= NOTICE_S;
                self.pauses_overridden +=
                    u64::from(life.pause.take() == Some(Pause::ByPerson) && was_known);
            }
            "startCharging" if life.items.is_empty() && self.has_power => life.charging = true,
            "stopCharging" if !self.habits.conduct.charges_at_will => life.charging = false,
            "factsheetRequest" if self.habits.has_factsheet() => life.owes_factsheet = true,
            "clearInstantActions" => {
                life.instant_actions.retain(|&(_, status)| status == "RUNNING")
            }
            "stateRequest" => {}
            _ => return "FAILED",
        }
        "FINISHED"
    }

    fn list(&mut self, id: &str, status: &'static str) {
        let actions = &mut self.life.instant_actions;
        if let Some(ended) = actions.iter().position(|&(_, status)| status != "RUNNING")
            && actions.len() >= STATES_KEPT
            && !self.habits.reporting.keeps_actions
        {
            actions.remove(ended);
        }
        actions.push((id.to_owned(), status));
    }
}
