//! Asks gates for the robots that are coming, and commits no step into one that has not been granted.
//!
//! A gate that takes one robot at a time is asked for the one that is in it, or else for the first that
//! the plan sends there.

use super::Controller;
use crate::model::floor::{Cell, Move, Tile};
use crate::model::roadmap::{EntranceId, GateId, GateMark, GatePart};
use crate::model::{PlannedStep, RobotId, Snapshot};

/// How long before a robot needs its step a gate should have answered. It covers the time by which steps are
/// committed early, and robots that are ahead of their plans.
const LEAD_S: f32 = 5.0;
/// A gate that has been granted is kept for a robot that is this much later still.
const SLACK_S: f32 = 5.0;
/// A gate that is slower than this cannot be asked in time, as plans do not reach that far.
const HIDDEN_WAIT_S: f32 = 10.0;

/// Whose turn it is at a gate that takes one robot at a time.
#[derive(Clone, Copy, Default)]
pub(super) struct GateTurn {
    robot: Option<RobotId>,
    /// Whether the first thing that the robot needs there has been seen to.
    is_settled: bool,
}

impl Controller {
    pub(super) fn review_gates(&mut self) {
        if self.roadmap.gates.is_empty() {
            return;
        }
        let roadmap = self.roadmap.clone();
        self.gate_requests.begin_review();
        self.scratch.gate_turns.fill(GateTurn::default());
        for id in self.robots.ids() {
            for tile in self.reach_of(id) {
                for &mark in roadmap.gates.marks(tile) {
                    self.note_presence(id, mark);
                }
            }
        }
        for nth in 0..self.planned.len() {
            let PlannedStep { robot, way, .. } = self.planned[nth];
            if self.is_plannable(robot, way) {
                for mark in
                    roadmap.gates.needs(roadmap.maps[self.robots[robot].vehicle].entered(way))
                {
                    self.note_need(nth, mark);
                }
            }
        }
        self.gate_requests.end_review(&roadmap.gates, self.now_ms);
        self.gate_requests.update_statuses(&roadmap.gates, self.now_ms);
    }

    /// A robot that is found in a gate has it asked for too, so that the gate knows.
    fn note_presence(&mut self, id: RobotId, GateMark { entrance, part }: GateMark) {
        self.scratch.gate_turns[entrance.gate].robot.get_or_insert(id);
        if self.gate_requests.of(id, entrance.gate).is_none() {
            self.gate_requests.ask(id, entrance, part != GatePart::Threshold, self.now_ms);
        }
        if let Some(open) = self.gate_requests.of_mut(id, entrance.gate) {
            open.is_in_use = true;
            open.is_passing |= part != GatePart::Inside;
            open.needed_ms = None;
        }
    }

    /// The `nth` planned step enters that part of a gate.
    fn note_need(&mut self, nth: usize, mark: GateMark) {
        let PlannedStep { robot: id, start_s, .. } = self.planned[nth];
        let gate = mark.entrance.gate;
        let is_exclusive = self.roadmap.gates.all[gate].kind.is_exclusive();
        let own = self.gate_requests.of(id, gate).copied();
        let turn = &mut self.scratch.gate_turns[gate];
        let is_in_turn = !is_exclusive || *turn.robot.get_or_insert(id) == id && !turn.is_settled;
        if !is_in_turn
            || mark.part == GatePart::Inside
                && own.is_some_and(|own| own.is_inside || own.is_granted)
        {
            return;
        }
        turn.is_settled = true;
        let entrance = match mark.part {
            GatePart::Shaft => self.destination(nth, gate).unwrap_or(mark.entrance),
            GatePart::Inside => own.map_or(mark.entrance, |own| own.entrance),
            GatePart::Threshold => mark.entrance,
        };
        let status = self.gate_requests.statuses()[gate];
        let spare_s = start_s
            - self.now_ms.saturating_sub(self.planned_ms) as f32 / 1e3
            - status.usual_wait_s
            - LEAD_S;
        let is_free =
            !(status.is_out_of_order || is_exclusive && self.gate_requests.is_asked(gate));
        match self.gate_requests.of_mut(id, gate) {
            Some(open) if open.request.entrance == entrance => {
                if spare_s < SLACK_S || !open.request.is_granted {
                    open.needed_ms = Some(self.now_ms);
                }
            }
            Some(&mut open) if !open.is_passing => {
                self.gate_requests.ask(id, entrance, open.is_in_use, self.now_ms)
            }
            None if spare_s < 0.0 && is_free => {
                self.gate_requests.ask(id, entrance, false, self.now_ms)
            }
            Some(_) | None => {}
        }
    }

    /// The level to ask a lift for, whose robot rides it with the `nth` planned step. That is where the
    /// plan has it leave, or if the plan ends first, the level of its goal.
    fn destination(&self, nth: usize, lift: GateId) -> Option<EntranceId> {
        let PlannedStep { robot: id, way, .. } = self.planned[nth];
        let gates = &self.roadmap.gates;
        let level_after = |way: Move| gates.entrance_at(lift, self.roadmap.edges[way].cell);
        let here =
            gates.entrance_at(lift, self.roadmap.floor.cell_of(self.roadmap.edges[way].from));
        let asked =
            self.gate_requests.of(id, lift).filter(|own| own.is_inside).map(|own| own.entrance);
        let later = || {
            self.planned[nth..]
                .iter()
                .filter(|step| step.robot == id && self.is_plannable(id, step.way))
                .map(|step| level_after(step.way))
        };
        let of_goal = || {
            let network = self.roadmap.floor.network()?;
            let goal = self.robots[id].goal;
            let level = network.grounds[goal.stops[0].or(goal.waypoint)?].level;
            let on_level = gates
                .tiles()
                .iter()
                .map(|tile| tile.cell())
                .filter(|&cell: &Cell| network.grounds[cell].level == level);
            on_level.filter_map(|cell| gates.entrance_at(lift, cell)).next()
        };
        let planned = later().map_while(|level| level).last();
        let guessed = later().all(|level| level.is_some()).then(of_goal).flatten();
        [asked, guessed, planned, level_after(way)]
            .into_iter()
            .flatten()
            .find(|&level| Some(level) != here)
    }

    /// Whether the robot has been granted every gate that the move enters.
    pub(super) fn may_pass(&self, id: RobotId, way: Move) -> bool {
        let gates = &self.roadmap.gates;
        gates.needs(self.map_of(id).entered(way)).all(|GateMark { entrance, part }| {
            let gate = entrance.gate;
            let is_in_turn = !gates.all[gate].kind.is_exclusive()
                || self.scratch.gate_turns[gate].robot == Some(id);
            let here = || {
                gates.entrance_at(gate, self.roadmap.floor.cell_of(self.roadmap.edges[way].from))
            };
            is_in_turn
                && self.gate_requests.of(id, gate).is_some_and(|own| match part {
                    GatePart::Inside => own.is_granted || own.is_inside,
                    GatePart::Threshold => own.is_granted && own.entrance == entrance,
                    GatePart::Shaft => {
                        own.is_granted && own.is_inside && Some(own.entrance) != here()
                    }
                })
        })
    }

    /// Those of the gates that are out of order, or do not answer.
    pub(super) fn shut_tiles(&self) -> impl Iterator<Item = Tile> {
        let gates = &self.roadmap.gates;
        let is_shut = |mark: &GateMark| self.gate_requests.statuses()[mark.entrance.gate].is_shut;
        gates.tiles().iter().copied().filter(move |&tile| gates.marks(tile).iter().any(is_shut))
    }

    pub(super) fn describe_gates(&self, snapshot: &mut Snapshot) {
        let gates = &self.roadmap.gates;
        for &tile in gates.tiles() {
            snapshot.opens_s[tile] = 0.0;
            for mark in gates.marks(tile).iter().filter(|mark| mark.part != GatePart::Inside) {
                let status = self.gate_requests.statuses()[mark.entrance.gate];
                let is_awaited = status.waited.is_some_and(|(_, entrance)| {
                    entrance == mark.entrance || mark.part == GatePart::Shaft
                });
                if is_awaited {
                    snapshot.opens_s[tile] = snapshot.opens_s[tile].max(status.opens_s());
                }
                if mark.part == GatePart::Threshold {
                    let wait_s = status
                        .waited
                        .map_or(0.0, |(waited_s, _)| waited_s)
                        .max(status.usual_wait_s);
                    snapshot.delay_s[tile.cell()] += (wait_s - HIDDEN_WAIT_S).max(0.0);
                }
            }
        }
    }
}
