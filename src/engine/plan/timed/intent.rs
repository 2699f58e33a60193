//! What each robot wants in this tick, and how strong its claim is.

use crate::model::floor::Cell;
use crate::model::{Goal, Handling, RobotView, Snapshot};

#[derive(Clone, Copy, Debug)]
pub(super) struct Stop {
    pub cell: Cell,
    pub handling_s: f32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Intent {
    pub stops: heapless::Vec<Stop, 2>,
    /// Where a robot with no stop should go and stay.
    pub waypoint: Option<Cell>,
    /// Whether getting there matters as much as a stop does.
    pub insists: bool,
    /// Whether it is loaded on the way to each stop, and after the last.
    pub is_loaded: [bool; 3],
    /// Whether its first target was another in the last tick.
    pub is_new: bool,
    /// As of the last tick.
    pub is_urgent: bool,
}

impl Intent {
    pub(super) fn new(snapshot: &Snapshot, view: &RobotView, goal: &Goal) -> Self {
        let task = goal.task.and_then(|slot| snapshot.tasks[slot].as_ref());
        let is_loaded = [0, 1, 2].map(|stops| task.is_some_and(|task| task.is_loaded_after(stops)));
        let Some(task) = task.filter(|_| goal.waypoint.is_none()) else {
            let insists =
                goal.stops[0].is_some() || goal.errand.is_some_and(|errand| errand.insists());
            return Self {
                stops: heapless::Vec::new(),
                waypoint: goal.waypoint,
                insists,
                is_loaded: [is_loaded[0]; 3],
                ..Self::default()
            };
        };
        let stop = |(cell, nth): (Cell, usize)| {
            let handling = Handling::at(nth, task.task.stops.len());
            Stop { cell, handling_s: snapshot.handling_s(&view.dynamics, cell, handling) }
        };
        let cells = goal.stops.into_iter().map_while(|stop| stop);
        let stops = cells.zip(usize::from(task.committed)..).map(stop).collect();
        Self { stops, waypoint: None, insists: true, is_loaded, ..Self::default() }
    }

    /// The cells that it heads for, in order.
    pub(super) fn targets(&self) -> impl Iterator<Item = Cell> {
        self.stops.iter().map(|stop| stop.cell).chain(self.waypoint)
    }

    /// The cell that it needs next, and that others should keep off.
    pub(super) fn claim(&self) -> Option<Cell> {
        self.targets().next().filter(|_| self.insists)
    }

    /// Gives up the targets from the `nth` on.
    pub(super) fn give_up_from(&mut self, nth: usize) {
        self.stops.truncate(nth);
        self.waypoint = None;
    }
}
