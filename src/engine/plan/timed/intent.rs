//! What each robot wants in this tick, and how strong its claim is.

use super::path::Mover;
use crate::model::floor::{Cell, Move};
use crate::model::{AreaSet, Goal, RobotView, Snapshot};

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
    /// After how many of its stops it must stay where it is, until one is confirmed.
    pub stays_after: Option<u8>,
    /// The areas that have no room for it, and whether its way leads into one.
    pub barred: AreaSet,
    pub is_kept_out: bool,
    /// Whether its first target was another in the last tick.
    pub is_new: bool,
    /// As of the last tick.
    pub is_urgent: bool,
}

impl Intent {
    pub(super) fn new(snapshot: &Snapshot, view: &RobotView, goal: &Goal) -> Self {
        let task = goal.task.and_then(|slot| snapshot.tasks[slot].as_ref());
        let is_loaded = [0, 1, 2].map(|stops| task.is_some_and(|task| task.is_loaded_after(stops)));
        if view.held_s.is_some() {
            return Self { is_loaded, stays_after: view.must_stay.then_some(0), ..Self::default() };
        }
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
            let handling = task.task.work_at(nth).handling();
            Stop { cell, handling_s: snapshot.handling_s(&view.dynamics, cell, handling) }
        };
        let stays_after =
            [1, 2].into_iter().find(|stops| task.task.is_unconfirmed(task.committed + stops));
        let cells =
            goal.stops.into_iter().map_while(|stop| stop).take(stays_after.map_or(2, usize::from));
        let stops = cells.zip(usize::from(task.committed)..).map(stop).collect();
        Self { stops, waypoint: None, insists: true, is_loaded, stays_after, ..Self::default() }
    }

    /// Whether the move is open to the robot once it has served that many stops.
    #[inline]
    pub(super) fn allows(&self, mover: Mover<'_>, served: u8, way: Move) -> bool {
        self.stays_after != Some(served)
            && mover.roadmap.edges[way].loads.allow(self.is_loaded[usize::from(served)])
            && (self.barred.is_empty()
                || !mover.areas.over(mover.map.entered(way)).meets(self.barred))
    }

    /// Whether no other robot can make it move.
    pub(super) fn is_fixed(&self) -> bool {
        self.stays_after == Some(0)
    }

    /// The cells that it heads for, in order.
    pub(super) fn targets(&self) -> impl Iterator<Item = Cell> {
        self.stops.iter().map(|stop| stop.cell).chain(self.waypoint)
    }

    /// The cell that it needs next, and that others should keep off.
    pub(super) fn claim(&self) -> Option<Cell> {
        self.targets().next().filter(|_| self.insists)
    }

    /// Puts off all else, to get to the cell.
    pub(super) fn leave_by(&mut self, exit: Cell) {
        *self = Self {
            waypoint: Some(exit),
            insists: true,
            is_loaded: [self.is_loaded[0]; 3],
            ..Self::default()
        };
    }

    /// Waits, and gives way to all.
    pub(super) fn hold_back(&mut self) {
        self.give_up_from(0);
        self.insists = false;
    }

    /// Gives up the targets from the `nth` on.
    pub(super) fn give_up_from(&mut self, nth: usize) {
        self.stops.truncate(nth);
        self.waypoint = None;
    }
}
