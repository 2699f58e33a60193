//! Stands between the controller and the systems that work its gates.
//!
//! A request is shown to them only once it is in the journal, and the controller hears of a grant
//! only once that is.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::Serialize;

use super::{Alarm, Dispatcher, Event, Level, Refusal, Reply, RobotId, View};
use crate::engine::control::GateRequest;
use crate::model::Gate;
use crate::model::GateKind;
use crate::model::roadmap::{EntranceId, GateId};
use crate::service::journal::{Change, GateChange, RequestRecord};
use crate::support::input::quoted;

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[schemars(rename = "Gate")]
pub(crate) struct GateReport {
    pub id: String,
    kind: GateKind,
    pub state: GateState,
    /// What it has said of why it is out of order.
    pub reason: Option<String>,
    /// How long it usually takes to grant a request, which is how early it is asked.
    pub usual_wait_s: f32,
    /// The oldest first. One goes when its robot is clear of the gate, or no longer needs it.
    pub requests: Vec<RequestReport>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[schemars(rename = "GateRequest")]
pub(crate) struct RequestReport {
    pub id: u64,
    pub robot: u32,
    /// The level of a lift, or the door of an airlock.
    pub entrance: Option<String>,
    /// Whether the robot is in the cabin or chamber, and asks to be let out there.
    pub inside: bool,
    pub granted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum GateState {
    Working,
    /// A request has had no answer for longer than its patience.
    Overdue,
    OutOfOrder,
}

impl RequestReport {
    pub(crate) fn new(id: u64, request: &RequestRecord) -> Self {
        Self {
            id,
            robot: request.robot,
            entrance: Some(request.entrance.clone()).filter(|name| !name.is_empty()),
            inside: request.is_inside,
            granted: request.is_granted,
        }
    }
}

impl Dispatcher {
    pub(crate) fn gates(&self) -> Vec<GateReport> {
        self.site.atlas.roadmap.gates.all.ids().map(|gate| self.gate(gate)).collect()
    }

    pub(crate) fn gate_named(&self, name: &str) -> Result<GateId, Refusal> {
        self.site
            .atlas
            .roadmap
            .gates
            .named(name)
            .ok_or_else(|| Refusal::NoSuch("gate", name.to_owned()))
    }

    pub(crate) fn gate(&self, gate: GateId) -> GateReport {
        let Gate { name, kind, .. } = &self.site.atlas.roadmap.gates.all[gate];
        let stored = &self.journal.stored().gates;
        let status = self.fleet_state.gates[gate];
        let fault = stored.faults.get(name);
        let own = stored.requests.iter().filter(|(_, request)| request.gate == *name);
        GateReport {
            id: name.clone(),
            kind: *kind,
            state: match fault {
                Some(_) => GateState::OutOfOrder,
                None if status.is_overdue => GateState::Overdue,
                None => GateState::Working,
            },
            reason: fault.filter(|fault| !fault.is_empty()).cloned(),
            usual_wait_s: status.usual_wait_s,
            requests: own.map(|(&id, request)| RequestReport::new(id, request)).collect(),
        }
    }

    pub(crate) fn grant(&mut self, gate: GateId, id: u64, reply: Reply<GateReport>) {
        match self.gate(gate).requests.iter().find(|request| request.id == id) {
            None => {
                return reply(Err(Refusal::Unfit(
                    "request",
                    "the gate has no such request, or no longer".to_owned(),
                )));
            }
            Some(request) if request.granted => {}
            Some(_) => {
                self.next_entry.request(GateChange::Granted { id, by: self.caller.clone() }.into())
            }
        }
        self.reply_with_gate(gate, reply);
    }

    /// With a fault, which may be empty, it is out of order. A grant that it has given still holds.
    pub(crate) fn report_gate(
        &mut self,
        gate: GateId,
        fault: Option<String>,
        reply: Reply<GateReport>,
    ) {
        let name = self.site.atlas.roadmap.gates.all[gate].name.clone();
        let is_new = self.journal.stored().gates.faults.get(&name) != fault.as_ref();
        if is_new {
            self.log_if_named(&format!(
                "said that gate {} is {}",
                quoted(&name),
                if fault.is_some() { "out of order" } else { "working" }
            ));
        }
        if is_new || self.next_entry.reports_gate(&name) {
            self.next_entry.request(
                GateChange::Reported { gate: name, fault, by: self.caller.clone() }.into(),
            );
        }
        self.reply_with_gate(gate, reply);
    }

    fn reply_with_gate(&mut self, gate: GateId, reply: Reply<GateReport>) {
        self.replies
            .after_write(move |dispatcher, written| reply(written.map(|()| dispatcher.gate(gate))));
    }

    /// Where the view's requests differ from the journal's.
    pub(super) fn request_changes(&self, view: &View) -> Vec<Change> {
        let stored = &self.journal.stored().gates.requests;
        let open: HashSet<u64> = view.gate_requests.iter().map(|request| request.id).collect();
        let cleared =
            stored.keys().filter(|id| !open.contains(id)).map(|&id| GateChange::Cleared { id });
        let new = view.gate_requests.iter().filter(|request| !stored.contains_key(&request.id));
        let asked = new.map(|&GateRequest { id, entrance, robot, is_inside, is_granted }| {
            let gate = &self.site.atlas.roadmap.gates.all[entrance.gate];
            let entrance = gate.entrances[usize::from(entrance.nth)].name.clone();
            let request = RequestRecord {
                gate: gate.name.clone(),
                entrance,
                robot: robot.0,
                is_inside,
                is_granted,
            };
            GateChange::Asked { id, request }
        });
        cleared.chain(asked).map(Change::from).collect()
    }

    pub(super) fn follow_up_gate(&mut self, change: GateChange) {
        match change {
            GateChange::Granted { id, .. } => self.outbox.tell_controller(Event::Granted(id)),
            GateChange::Reported { gate, fault, .. } => {
                if let Ok(gate) = self.gate_named(&gate) {
                    self.outbox.tell_controller(Event::OutOfOrder(gate, fault.is_some()));
                }
            }
            GateChange::Asked { .. } | GateChange::Cleared { .. } => {}
        }
    }

    /// A request for a gate that the site no longer has is left out, and so cleared.
    pub(super) fn restore_gates(&mut self) {
        let gates = &self.site.atlas.roadmap.gates;
        let stored = &self.journal.stored().gates;
        let restored = stored.requests.iter().filter_map(|(&id, request)| {
            let gate = gates.named(&request.gate)?;
            let nth = gates.all[gate]
                .entrances
                .iter()
                .position(|entrance| entrance.name == request.entrance)?;
            let &RequestRecord { robot, is_inside, is_granted, .. } = request;
            let entrance = EntranceId { gate, nth: nth as u16 };
            Some(Event::GateAsked(GateRequest {
                id,
                entrance,
                robot: RobotId(robot),
                is_inside,
                is_granted,
            }))
        });
        let faults = stored
            .faults
            .keys()
            .filter_map(|name| Some(Event::OutOfOrder(gates.named(name)?, true)));
        let count = (!gates.is_empty()).then_some(Event::GatesAskedUpTo(stored.last_request));
        for event in count.into_iter().chain(restored).chain(faults) {
            self.outbox.tell_controller(event);
        }
    }

    /// The gate that has yet to grant what was asked for the robot.
    pub(super) fn awaited_gate(&self, robot: RobotId) -> Option<&str> {
        let mut requests = self.journal.stored().gates.requests.values();
        requests
            .find(|request| request.robot == robot.0 && !request.is_granted)
            .map(|request| request.gate.as_str())
    }

    pub(super) fn gate_alarms(&self) -> impl Iterator<Item = Alarm> {
        self.gates().into_iter().filter_map(|GateReport { id, state, reason, .. }| {
            let cause = match (state, reason) {
                (GateState::Working, _) => return None,
                (GateState::Overdue, _) => "it does not answer".to_owned(),
                (GateState::OutOfOrder, None) => "it is out of order".to_owned(),
                (GateState::OutOfOrder, Some(reason)) => {
                    format!("it is out of order ({})", quoted(&reason))
                }
            };
            let text = format!(
                "Gate {}: {cause}, so robots go round it or wait; see to the gate",
                quoted(&id)
            );
            Some(Alarm::new(Level::Error, format!("gate {id}")).reworded(text))
        })
    }
}
