//! Keeps each busy station fed, and no more.
//!
//! A task is begun only if its stops will soon be ready for it, going by the work that is already on
//! its way to each. The robots that would only queue take other tasks, or park. Any cell with a stop
//! counts as a station. A long dead end also takes only so many tasks at a time. Never allocates after `new`.

use crate::model::floor::Cell;
use crate::model::{Atlas, Dynamics, PooledTask, Slot, Snapshot};
use crate::support::id::Table;

/// The most robots that a new task may expect to find at a stop. More keeps a station fed through
/// longer delays, and crowds its way out. A task that has its robot may expect one more.
const LONGEST_QUEUE: f32 = 3.0;
/// How many times as long a task is expected to take to a stop as on an empty floor.
const SLOWDOWN: f32 = 1.4;
/// From one robot's leaving a stop to the next one's being there. On a grid, and on a layout, where the next
/// waits whole edges away.
const CHANGEOVER_MANOEUVRES: [f32; 2] = [1.2, 2.4];
/// The share of the usual approach that one new task's replaces.
const APPROACH_RATE: f32 = 0.02;
/// The most tasks that are on their way to stops at least so deep in one dead end of a grid. More has lines of
/// robots meet in it, which then back out and block the aisle. Fewer leaves it empty between them.
const MOST_IN_DEAD_END: usize = 7;
const DEEP_CELLS: u32 = 8;
/// A blocked aisle holds up less in a small fleet. So there it may be more, up to this over the number of robots.
const DEAD_END_TASKS_BY_ROBOTS: usize = 400;

pub(super) struct Stations {
    /// How long each cell will be taken up by the tasks that are booked.
    booked_s: Table<Cell, f32>,
    is_booked: Table<Slot, bool>,
    /// For the first cell of each dead end, how many of those tasks go deep into it.
    in_dead_end: Table<Cell, usize>,
    most_in_dead_end: usize,
    /// Whether a task has found no room in this tick.
    pub has_refused: bool,
    /// Of the fleet's usual robot: its dynamics, and the time of a step of the atlas.
    dynamics: Dynamics,
    step_s: f32,
    changeover_s: f32,
    /// How long robots have of late needed to get to a new task.
    approach_s: f32,
}

impl Stations {
    pub(super) fn new(cells: usize, tasks: usize) -> Self {
        Self {
            booked_s: Table::filled(cells, 0.0),
            is_booked: Table::filled(tasks, false),
            in_dead_end: Table::filled(cells, 0),
            most_in_dead_end: MOST_IN_DEAD_END,
            has_refused: false,
            dynamics: Dynamics::PLAIN,
            step_s: 1.0,
            changeover_s: 0.0,
            approach_s: 0.0,
        }
    }

    /// Books the tasks that have begun, and then those that have a robot, if there is still room.
    pub(super) fn begin_tick(&mut self, atlas: &Atlas, snapshot: &Snapshot, step_s: f32) {
        self.booked_s.fill(0.0);
        self.is_booked.fill(false);
        self.in_dead_end.fill(0);
        self.has_refused = false;
        self.dynamics = snapshot.mean_dynamics();
        self.step_s = step_s;
        let manoeuvres = CHANGEOVER_MANOEUVRES[usize::from(atlas.floor.network().is_some())];
        self.changeover_s = manoeuvres * self.dynamics.manoeuvre_s(atlas.roadmap.step_m);
        // A robot that is out of action holds no other back.
        let is_on_its_way =
            |task: &PooledTask| task.robot.is_some_and(|robot| snapshot.robots[robot].is_some());
        let taken = || snapshot.pool().filter(|(_, task)| is_on_its_way(task));
        self.most_in_dead_end =
            (DEAD_END_TASKS_BY_ROBOTS / snapshot.active().count().max(1)).max(MOST_IN_DEAD_END);
        for (slot, task) in taken().filter(|(_, task)| task.is_begun()) {
            self.book(atlas, snapshot, slot, task);
        }
        for (slot, task) in taken().filter(|(_, task)| !task.is_begun()) {
            if self.fits(atlas, snapshot, task, LONGEST_QUEUE + 1.0) {
                self.book(atlas, snapshot, slot, task);
            }
        }
    }

    pub(super) fn has_room(&mut self, atlas: &Atlas, snapshot: &Snapshot, slot: Slot) -> bool {
        let has_room = |task| self.fits(atlas, snapshot, task, LONGEST_QUEUE);
        let has_room = self.is_booked[slot] || snapshot.tasks[slot].as_ref().is_some_and(has_room);
        self.has_refused |= !has_room;
        has_room
    }

    /// Returns whether the task may have a robot, which is `approach_s` away.
    pub(super) fn admit(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        slot: Slot,
        approach_s: f32,
    ) -> bool {
        let has_room = self.has_room(atlas, snapshot, slot);
        if let Some(task) =
            snapshot.tasks[slot].as_ref().filter(|_| has_room && !self.is_booked[slot])
        {
            self.book(atlas, snapshot, slot, task);
            self.approach_s += APPROACH_RATE * (approach_s - self.approach_s);
        }
        has_room
    }

    /// How much work other tasks have booked at this one's stops.
    pub(super) fn others_s(&self, snapshot: &Snapshot, slot: Slot, task: &PooledTask) -> f32 {
        let own = f32::from(self.is_booked[slot]);
        self.services(snapshot, task)
            .map(|(cell, service_s)| self.booked_s[cell] - own * service_s)
            .sum()
    }

    fn book(&mut self, atlas: &Atlas, snapshot: &Snapshot, slot: Slot, task: &PooledTask) {
        self.is_booked[slot] = true;
        let done = task.served - u8::from(task.task.is_unconfirmed(task.served));
        for nth in done.into()..task.task.stops.len() {
            self.booked_s[task.task.stops[nth]] += self.service_s(snapshot, task, nth);
        }
        for dead_end in dead_ends(atlas, &task.task.stops[done.into()..]) {
            self.in_dead_end[dead_end] += 1;
        }
    }

    fn fits(
        &self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        task: &PooledTask,
        longest_queue: f32,
    ) -> bool {
        dead_ends(atlas, &task.task.stops)
            .all(|first| self.in_dead_end[first] < self.most_in_dead_end)
            && self.queue_ahead(atlas, snapshot, task) <= longest_queue
    }

    /// How many robots the task would find waiting, at the worst of its stops.
    fn queue_ahead(&self, atlas: &Atlas, snapshot: &Snapshot, task: &PooledTask) -> f32 {
        let longest = |(cell, service_s): (Cell, f32)| self.booked_s[cell] / service_s;
        if self.services(snapshot, task).all(|service| longest(service) <= 1.0) {
            return 0.0;
        }
        let mut lead_s = self.approach_s;
        let mut before = None;
        let mut most = 0.0_f32;
        for (cell, service_s) in self.services(snapshot, task) {
            lead_s += before.replace(cell).map_or(0.0, |before| {
                atlas.distances.to(cell).at_cell(before) as f32 * self.step_s
            });
            most = most.max((self.booked_s[cell] - SLOWDOWN * lead_s) / service_s);
            lead_s += service_s - self.changeover_s;
        }
        most
    }

    /// Each stop, and how long the task takes it up.
    fn services(
        &self,
        snapshot: &Snapshot,
        task: &PooledTask,
    ) -> impl Iterator<Item = (Cell, f32)> {
        let stops = task.task.stops.iter().enumerate();
        stops.map(move |(nth, &cell)| (cell, self.service_s(snapshot, task, nth)))
    }

    fn service_s(&self, snapshot: &Snapshot, task: &PooledTask, nth: usize) -> f32 {
        let cell = task.task.stops[nth];
        let work = task.task.work_at(nth);
        let confirming_s = if work.needs_confirmation { snapshot.confirming_s[cell] } else { 0.0 };
        snapshot.handling_s(&self.dynamics, cell, work.handling())
            + confirming_s
            + self.changeover_s
    }
}

/// The first cell of a dead end, for each time that the stops lead deep into one.
fn dead_ends(Atlas { floor, pockets, .. }: &Atlas, stops: &[Cell]) -> impl Iterator<Item = Cell> {
    let deep_in = |stop: Cell| {
        let first = pockets.dead_end(stop).filter(|_| floor.network().is_none())?;
        (pockets.depth(stop) - pockets.depth(first) >= DEEP_CELLS).then_some(first)
    };
    stops
        .chunk_by(move |&a, &b| deep_in(a) == deep_in(b))
        .filter_map(move |visit| deep_in(visit[0]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of twelve tasks are admitted, each from its own cell of a hall to its own of an aisle, with that
    /// many robots.
    fn admitted(aisle_rows: usize, first_col: u32, robots: u32) -> usize {
        let row = |symbol: &str| format!("{}{} ", ".".repeat(12), symbol.repeat(24));
        let atlas = Atlas::draw(&(row(".").repeat(aisle_rows) + &row("@").repeat(8)));
        let at = |row, col| atlas.floor.at(row, col);
        let starts = Vec::from_iter((0..robots).map(|nth| at(1 + nth / 12, nth % 12)));
        let new = Vec::from_iter((0..12).map(|nth| [at(0, nth), at(0, first_col + nth)]));
        let tasks = Vec::from_iter(new.iter().map(|stops| &stops[..]));
        let (snapshot, capacity) = Snapshot::of(&atlas.floor, &starts, &tasks);
        let mut stations = Stations::new(atlas.floor.cell_count(), capacity.tasks);
        stations.begin_tick(&atlas, &snapshot, 1.0);
        (0..12).filter(|&nth| stations.admit(&atlas, &snapshot, Slot(nth), 0.0)).count()
    }

    #[test]
    fn the_larger_the_fleet_the_fewer_tasks_go_deep_into_one_dead_end() {
        assert_eq!([10, 40, 90].map(|robots| admitted(1, 24, robots)), [12, 10, 7]);
    }

    #[test]
    fn stops_near_the_mouth_of_a_dead_end_or_in_a_wide_aisle_are_not_limited() {
        assert_eq!([admitted(1, 12, 90), admitted(2, 24, 90)], [12, 12]);
    }
}
