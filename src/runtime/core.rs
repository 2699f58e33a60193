//! The controller with a tape: all that goes into it can be recorded, and played back.

use crc::{CRC_64_XZ, Crc};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

use super::{Job, Work};
use crate::engine::control::{Command, Controller, Event, FleetCounts, View};
use crate::model::{Atlas, LaneSet};
use crate::support::ring::Sender;

static DIGEST: Crc<u64> = Crc::<u64>::new(&CRC_64_XZ);
/// More than the longest command takes.
const COMMAND_BYTES: usize = 640;

/// One input to the controller.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "nothing may allocate on the tick")]
pub(crate) enum Input {
    Heard {
        at_ms: u64,
        event: Event,
    },
    /// `digest` stands for every command so far, here and below.
    Began {
        at_ms: u64,
        digest: u64,
    },
    /// The stages came back, having done this much work. If they were late, it was not `used`.
    Answered {
        at_ms: u64,
        work: [Work; 4],
        used: bool,
    },
    Ended {
        digest: u64,
    },
    /// A tick's deadline has passed with no plan.
    Missed {
        at_ms: u64,
    },
    /// These hold from the next tick on.
    Lanes(LaneSet),
}

/// New lanes, and the atlas that has them. Whoever sends this to the control thread keeps a clone for
/// as long as it [is in use](Self::is_in_use), so that nothing is freed on the tick.
#[derive(Clone, Debug)]
pub(crate) struct LaneChange {
    pub lanes: LaneSet,
    pub atlas: Arc<Atlas>,
}

impl LaneChange {
    pub(crate) fn is_in_use(&self) -> bool {
        self.lanes.has_clones() || Arc::strong_count(&self.atlas) > 1
    }
}

pub(crate) struct Core {
    controller: Controller,
    /// For the next job.
    new_atlas: Option<Arc<Atlas>>,
    tape: Option<Sender<Input>>,
    digest: u64,
}

impl Core {
    pub(crate) fn new(controller: Controller) -> Self {
        Self { controller, new_atlas: None, tape: None, digest: 0 }
    }

    /// If the ring ever fills, the tape stops there, with no [`Input::Ended`].
    pub(crate) fn record(&mut self, tape: Sender<Input>) {
        self.tape = Some(tape);
    }

    pub(crate) fn digest(&self) -> u64 {
        self.digest
    }

    pub(crate) fn counts(&self) -> FleetCounts {
        self.controller.counts()
    }

    pub(crate) fn begin_auditing(&mut self) {
        self.controller.begin_auditing();
    }

    pub(crate) fn violation(&self) -> Option<&'static str> {
        self.controller.violation()
    }

    pub(crate) fn show(&mut self, view: &mut View, job: Option<&Job>) {
        self.controller.show(view);
        if let Some(job) = job {
            view.shares.copy_from_slice(&job.shares);
        }
    }

    pub(crate) fn hear(&mut self, at_ms: u64, event: Event, send: impl FnMut(Command)) {
        self.controller.hear(at_ms, &event);
        self.note(Input::Heard { at_ms, event }, send);
    }

    pub(crate) fn begin(&mut self, at_ms: u64, job: &mut Job, send: impl FnMut(Command)) {
        if let Some(atlas) = self.new_atlas.take() {
            job.atlas = atlas;
        }
        self.controller.snapshot(at_ms, &mut job.snapshot);
        self.note(Input::Began { at_ms, digest: self.digest }, send);
    }

    /// Returns whether the answers were used.
    pub(crate) fn answer(
        &mut self,
        at_ms: u64,
        job: &Job,
        in_time: bool,
        send: impl FnMut(Command),
    ) -> bool {
        let used = in_time && !job.failed && self.controller.commit(at_ms, &job.goals, &job.plan);
        self.note(Input::Answered { at_ms, work: job.work(), used }, send);
        used
    }

    pub(crate) fn miss(&mut self, at_ms: u64, send: impl FnMut(Command)) {
        self.controller.miss(at_ms);
        self.note(Input::Missed { at_ms }, send);
    }

    pub(crate) fn change_lanes(&mut self, LaneChange { lanes, atlas }: LaneChange) {
        self.new_atlas = Some(atlas);
        self.note(Input::Lanes(lanes), drop);
    }

    pub(crate) fn end(&mut self) {
        self.note(Input::Ended { digest: self.digest }, drop);
    }

    fn note(&mut self, input: Input, mut send: impl FnMut(Command)) {
        if self.tape.as_mut().is_some_and(|tape| tape.push(input).is_err()) {
            // Dropping it here could free the ring on the tick.
            std::mem::forget(self.tape.take());
        }
        while let Some(command) = self.controller.command() {
            let mut buffer = [0; COMMAND_BYTES];
            let bytes =
                postcard::to_slice(&(self.digest, &command), &mut buffer).expect("a command fits");
            self.digest = DIGEST.checksum(bytes);
            send(command);
        }
    }
}
