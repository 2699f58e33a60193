//! All that the sessions of one translator share.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::VdaSettings;
use crate::engine::control::{Event, Serve};
use crate::model::TaskId;
use crate::model::floor::Floor;
use crate::model::layout::Level;
use crate::model::roadmap::Roadmap;
use crate::robots::StopBook;
use crate::robots::layout::{LayoutSettings, MetricGrid};

/// The most by which one message is taken to overtake another, or a copy to follow its original.
/// All may be held up for any time.
pub(super) const OVERTAKING_MS: u64 = 750;
/// How many stops' failures are remembered.
const FAILURES_KEPT: usize = 10_000;

pub(super) struct Context {
    pub settings: VdaSettings,
    pub floor: Arc<Floor>,
    pub roadmap: Arc<Roadmap>,
    pub layout: LayoutSettings,
    pub grid: MetricGrid,
    pub stop_book: StopBook,
    /// By the id of the map.
    pub levels: HashMap<String, Level>,
    /// The site's time, and the clock's.
    pub now_ms: u64,
    pub unix_ms: i64,
    /// The clock's time at the start, which tells this run's ids from those of every other.
    pub epoch_ms: u64,
    pub is_connected: bool,
    /// Whether reports are kept back, at the start, for a robot that has yet to say where it is.
    pub is_gathering: bool,
    pub events: Vec<Event>,
    /// Topics and payloads.
    pub messages: Vec<(String, Vec<u8>)>,
    /// How often each stop has failed, whichever robots tried it.
    failures: BTreeMap<(TaskId, u8), u8>,
}

impl Context {
    pub(super) fn new(
        roadmap: Arc<Roadmap>,
        layout: &LayoutSettings,
        settings: &VdaSettings,
        unix_ms: i64,
    ) -> Self {
        Self {
            settings: settings.clone(),
            floor: roadmap.floor.clone(),
            levels: super::on_layout::levels_of_maps(&roadmap.floor, &settings.map_id),
            roadmap,
            layout: layout.clone(),
            grid: MetricGrid::new(layout),
            stop_book: StopBook::default(),
            now_ms: 0,
            unix_ms,
            epoch_ms: unix_ms.unsigned_abs(),
            is_connected: false,
            is_gathering: true,
            events: Vec::new(),
            messages: Vec::new(),
            failures: BTreeMap::new(),
        }
    }

    /// The drift that covers a straight line of that length. On a grid a diagonal makes the most moves.
    pub(super) fn moves_in(&self, metres: f64) -> u16 {
        match self.floor.network() {
            Some(_) => metres.ceil() as u16,
            None => (std::f64::consts::SQRT_2 * metres / self.layout.pitch_m).ceil() as u16,
        }
    }

    pub(super) fn silence_ms(&self) -> u64 {
        (self.settings.silence_s * 1e3) as u64
    }

    pub(super) fn failures_of(&self, serve: Serve) -> u8 {
        self.failures.get(&(serve.task, serve.stop)).copied().unwrap_or(0)
    }

    pub(super) fn count_failure(&mut self, serve: Serve) {
        if self.failures.len() >= FAILURES_KEPT {
            self.failures.pop_first();
        }
        let failures = self.failures.entry((serve.task, serve.stop)).or_default();
        *failures = failures.saturating_add(1);
    }
}
