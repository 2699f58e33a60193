//! Doors, airlocks and lifts, as the systems that work them behave.
//!
//! Each looks at the requests that are open now, and so misses nothing over a restart of the controller.

use rand::RngExt;
use serde::Deserialize;

use super::bounds;
use crate::model::Gate;
use crate::model::GateKind;
use crate::support::Random;

/// A gate that is slow takes up to this many times as long, and at least these seconds more.
const MOST_SLOWING: f64 = 10.0;
const LEAST_DELAY_S: f64 = 2.0;

/// The `[gates]` table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct GateTimes {
    /// For a door to open, or to close.
    #[serde(deserialize_with = "bounds::duration_s")]
    door_s: f64,
    /// For a lift to go up or down one level.
    #[serde(deserialize_with = "bounds::duration_s")]
    level_s: f64,
}

/// What a gate is asked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Call {
    pub id: u64,
    pub robot: u32,
    pub entrance: String,
    pub is_inside: bool,
}

pub(crate) struct GateMachine {
    pub(super) gate: Gate,
    times: GateTimes,
    /// The entrance that it is at or was last open at.
    at: usize,
    door: Door,
    /// What it has granted, and has not heard to be over.
    pub(super) granted: Vec<Call>,
    slowing: f64,
    slow_until_s: f64,
    failed_until_s: f64,
    silent_until_s: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Door {
    /// Or closing until then.
    Shut {
        from_s: f64,
    },
    Opening {
        until_s: f64,
    },
}

/// What a gate says.
pub(crate) struct GateAnswer {
    pub is_out_of_order: bool,
    pub grants: Vec<u64>,
}

impl GateMachine {
    pub(crate) fn new(gate: Gate, times: GateTimes) -> Self {
        Self {
            gate,
            times,
            at: 0,
            door: Door::Shut { from_s: 0.0 },
            granted: Vec::new(),
            slowing: 1.0,
            slow_until_s: 0.0,
            failed_until_s: 0.0,
            silent_until_s: 0.0,
        }
    }

    pub(crate) fn name(&self) -> &str {
        &self.gate.name
    }

    /// `calls` has the oldest first. `None` while it hears and says nothing.
    pub(crate) fn answer(&mut self, calls: &[Call], now_s: f64) -> Option<GateAnswer> {
        if now_s < self.silent_until_s {
            return None;
        }
        self.granted.retain(|granted| calls.contains(granted));
        let is_out_of_order = now_s < self.failed_until_s;
        let first = self.granted.first().or(calls.first().filter(|_| !is_out_of_order));
        let wanted = first.and_then(|call| {
            self.gate.entrances.iter().position(|entrance| entrance.name == call.entrance)
        });
        self.work(wanted, now_s);
        if !is_out_of_order && matches!(self.door, Door::Opening { until_s } if until_s <= now_s) {
            for call in
                calls.iter().filter(|call| call.entrance == self.gate.entrances[self.at].name)
            {
                let has_room = self.gate.kind == GateKind::Door || self.granted.is_empty();
                if has_room && !self.granted.contains(call) {
                    self.granted.push(call.clone());
                }
            }
        }
        Some(GateAnswer {
            is_out_of_order,
            grants: self.granted.iter().map(|call| call.id).collect(),
        })
    }

    /// Shuts, and moves, as far as it must to open at the entrance.
    fn work(&mut self, wanted: Option<usize>, now_s: f64) {
        let GateTimes { door_s, level_s } = self.times;
        if matches!(self.door, Door::Opening { .. }) && wanted != Some(self.at) {
            self.door = Door::Shut { from_s: now_s + door_s };
        }
        if let (Door::Shut { from_s }, Some(to)) = (self.door, wanted) {
            let closing_s = if to == self.at { 0.0 } else { (from_s - now_s).max(0.0) };
            let levels = if self.gate.kind == GateKind::Lift { to.abs_diff(self.at) } else { 0 };
            let mut takes_s = closing_s + level_s * levels as f64 + door_s;
            if now_s < self.slow_until_s {
                takes_s = takes_s * self.slowing + LEAST_DELAY_S;
            }
            self.at = to;
            self.door = Door::Opening { until_s: now_s + takes_s };
        }
    }

    pub(crate) fn slow_down(&mut self, until_s: f64, random: &mut Random) {
        self.slowing = random.random_range(1.0..MOST_SLOWING);
        self.slow_until_s = until_s;
    }

    /// It says so, and grants nothing more. It stays open for a robot that it has let in.
    pub(crate) fn fail(&mut self, until_s: f64) {
        self.failed_until_s = until_s;
    }

    pub(crate) fn fall_silent(&mut self, until_s: f64) {
        self.silent_until_s = until_s;
    }
}
