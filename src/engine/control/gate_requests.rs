//! What has been asked of each gate, and how long each takes to answer.
//!
//! A robot has at most one request at a gate. A grant cannot be taken back: it lasts until the request
//! is dropped, which tells the gate that the robot is clear. Never allocates after `new`.

use serde::{Deserialize, Serialize};

use crate::model::roadmap::{EntranceId, GateId, Gates};
use crate::model::{GateKind, RobotId};
use crate::support::id::Table;

const REQUESTS_PER_ROBOT: usize = 8;
/// A request that no plan has needed for this long is dropped. Less has gates open and close as plans waver.
const LINGER_MS: u64 = 3000;
/// How long a gate is taken to need, until it has answered once.
const FIRST_WAIT_S: f32 = 5.0;
const FIRST_LIFT_WAIT_S: f32 = 15.0;
/// The share of the usual wait that a longer one replaces, and a shorter. Asking too early costs less than
/// asking too late.
const LEARNING_RATES: [f32; 2] = [0.5, 0.15];
/// A request is late after that many times the usual wait, and these seconds.
const LATE_WAITS: f32 = 2.0;
const LATE_S: f32 = 5.0;
/// One that has taken longer than usual is expected to need this share of the excess again.
const STILL_TO_COME: f32 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct GateRequest {
    /// Rises over all gates' requests.
    pub id: u64,
    pub entrance: EntranceId,
    pub robot: RobotId,
    /// Whether the robot asks from inside: for another level, or the next door.
    pub is_inside: bool,
    pub is_granted: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct GateStatus {
    pub usual_wait_s: f32,
    pub is_out_of_order: bool,
    /// Whether a request has had no answer for longer than the gate's patience.
    pub is_overdue: bool,
    /// For either reason, no robot is routed through it.
    pub is_shut: bool,
    /// For how long its oldest request has had no answer, and the entrance, unless another is granted.
    pub waited: Option<(f32, EntranceId)>,
}

#[derive(Clone, Copy)]
pub(super) struct OpenRequest {
    pub request: GateRequest,
    asked_ms: u64,
    /// When a plan last needed it, unless the robot has been in the gate since.
    pub needed_ms: Option<u64>,
    /// Whether the robot is in the gate or committed to it, and whether to its threshold or shaft.
    pub is_in_use: bool,
    pub is_passing: bool,
    /// Whether its wait says how long the gate takes, as it does unless the gate was open for another.
    is_telling: bool,
}

pub(super) struct GateRequests {
    /// The oldest first.
    open: Vec<OpenRequest>,
    statuses: Table<GateId, GateStatus>,
    last_id: u64,
}

impl GateStatus {
    /// When the request that waits is expected to be granted.
    pub(super) fn opens_s(&self) -> f32 {
        let left_s = self.waited.map_or(0.0, |(waited_s, _)| self.usual_wait_s - waited_s);
        left_s.max(-STILL_TO_COME * left_s)
    }
}

impl GateRequests {
    pub(super) fn most(robots: usize, gates: usize) -> usize {
        REQUESTS_PER_ROBOT.min(gates) * robots + gates
    }

    pub(super) fn new(robots: usize, gates: &Gates) -> Self {
        let status = |kind| GateStatus {
            usual_wait_s: if kind == GateKind::Lift { FIRST_LIFT_WAIT_S } else { FIRST_WAIT_S },
            ..GateStatus::default()
        };
        Self {
            open: Vec::with_capacity(Self::most(robots, gates.all.len())),
            statuses: gates.all.iter().map(|gate| status(gate.kind)).collect(),
            last_id: 0,
        }
    }

    pub(super) fn statuses(&self) -> &Table<GateId, GateStatus> {
        &self.statuses
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &GateRequest> {
        self.open.iter().map(|open| &open.request)
    }

    pub(super) fn of(&self, robot: RobotId, gate: GateId) -> Option<&GateRequest> {
        self.all().find(|request| request.robot == robot && request.entrance.gate == gate)
    }

    pub(super) fn of_mut(&mut self, robot: RobotId, gate: GateId) -> Option<&mut OpenRequest> {
        self.open
            .iter_mut()
            .find(|open| open.request.robot == robot && open.request.entrance.gate == gate)
    }

    pub(super) fn is_asked(&self, gate: GateId) -> bool {
        self.all().any(|request| request.entrance.gate == gate)
    }

    pub(super) fn count_from(&mut self, last_id: u64) {
        self.last_id = self.last_id.max(last_id);
    }

    /// Takes the place of any that the robot has at the gate.
    pub(super) fn ask(
        &mut self,
        robot: RobotId,
        entrance: EntranceId,
        is_inside: bool,
        now_ms: u64,
    ) {
        self.add(
            GateRequest {
                id: self.last_id.saturating_add(1),
                entrance,
                robot,
                is_inside,
                is_granted: false,
            },
            now_ms,
        );
    }

    /// Does nothing if there is no room.
    pub(super) fn add(&mut self, request: GateRequest, now_ms: u64) {
        let gate = request.entrance.gate;
        self.open.retain(|open| {
            (open.request.robot, open.request.entrance.gate) != (request.robot, gate)
        });
        if self.open.len() < self.open.capacity() {
            self.count_from(request.id);
            let is_telling = !self.is_asked(gate);
            self.open.push(OpenRequest {
                request,
                asked_ms: now_ms,
                needed_ms: Some(now_ms),
                is_in_use: request.is_inside,
                is_passing: false,
                is_telling,
            });
        }
    }

    pub(super) fn grant(&mut self, id: u64, gates: &Gates, now_ms: u64) {
        let Some(open) =
            self.open.iter_mut().find(|open| open.request.id == id && !open.request.is_granted)
        else {
            return;
        };
        open.request.is_granted = true;
        let gate = open.request.entrance.gate;
        let waited_s = open.waited_s(now_ms);
        let usual_s = &mut self.statuses[gate].usual_wait_s;
        if open.is_telling && waited_s <= gates.all[gate].patience_s {
            *usual_s += LEARNING_RATES[usize::from(waited_s < *usual_s)] * (waited_s - *usual_s);
        }
    }

    pub(super) fn set_out_of_order(&mut self, gate: GateId, is_out_of_order: bool, now_ms: u64) {
        self.statuses[gate].is_out_of_order = is_out_of_order;
        // Those that have waited through a repair have their full time again.
        for open in self.open.iter_mut().filter(|open| open.request.entrance.gate == gate) {
            open.asked_ms = now_ms;
            open.is_telling = false;
        }
    }

    /// Comes before the robots' places and plans are gone through.
    pub(super) fn begin_review(&mut self) {
        for open in &mut self.open {
            open.is_in_use = false;
            open.is_passing = false;
        }
    }

    /// Drops those that nobody needs. The oldest that is late stays, since its answer is what shows that a
    /// silent gate works again.
    pub(super) fn end_review(&mut self, gates: &Gates, now_ms: u64) {
        for status in self.statuses.iter_mut() {
            status.waited = None;
        }
        self.open.retain(|open| {
            let status = &mut self.statuses[open.request.entrance.gate];
            let waited_s = open.waited_s(now_ms);
            let is_oldest = !open.request.is_granted && status.waited.is_none();
            let late_s = gates.all[open.request.entrance.gate]
                .patience_s
                .min(LATE_WAITS * status.usual_wait_s + LATE_S);
            let is_late = is_oldest && !status.is_out_of_order && waited_s > late_s;
            let stays = is_late
                || open.is_in_use
                || open.needed_ms.is_some_and(|needed_ms| now_ms < needed_ms + LINGER_MS);
            if stays && is_oldest {
                status.waited = Some((waited_s, open.request.entrance));
            }
            stays
        });
    }

    pub(super) fn update_statuses(&mut self, gates: &Gates, now_ms: u64) {
        for (gate, status) in gates.all.ids().zip(self.statuses.iter_mut()) {
            let own = || self.open.iter().filter(|open| open.request.entrance.gate == gate);
            let oldest = own().find(|open| !open.request.is_granted);
            let is_open = own().any(|open| open.request.is_granted);
            let patience_s = gates.all[gate].patience_s;
            status.is_overdue = oldest.is_some_and(|oldest| oldest.waited_s(now_ms) > patience_s);
            status.is_shut = (status.is_overdue || status.is_out_of_order) && !is_open;
            status.waited = oldest
                .filter(|_| !is_open)
                .map(|oldest| (oldest.waited_s(now_ms), oldest.request.entrance));
        }
    }
}

impl OpenRequest {
    fn waited_s(&self, now_ms: u64) -> f32 {
        now_ms.saturating_sub(self.asked_ms) as f32 / 1e3
    }
}
