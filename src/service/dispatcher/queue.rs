//! Chooses which waiting tasks the controller's pool holds, and how urgent each is.
//!
//! The pool is small, so that the tick's work is bounded. Ordinary tasks fill it to a limit, oldest
//! first, and leave room for urgent ones. A task that no robot could do stays out.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::Dispatcher;
use crate::engine::control::Event;
use crate::engine::schedule::Chargers;
use crate::model::floor::{Cell, Square};
use crate::model::{
    Capacity, MAX_STOPS, Precedence, RobotId, RobotKind, Stops, Task, TaskId, Urgency,
};
use crate::robots::StopDetails;
use crate::service::journal::{Stop, TaskRecord};
use crate::site::{SPECIAL_PER_ROBOT, Site};

pub(super) struct Queue {
    pooled: HashMap<u64, Admitted>,
    /// Whether the pool may have room for a task that waits.
    is_stale: bool,
    ordinary_limit: usize,
    chargers: Chargers,
}

struct Admitted {
    withdrawing: bool,
    urgency: Urgency,
}

/// Why no robot could do a task now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Obstacle {
    InDoubt,
    Early,
    AfterOthers,
    UnknownStation,
    OffFloor(Square),
    Blocked(Square),
    Divided,
    TooNarrow,
    TooLong,
    NoRobot,
}

/// The robots that could do a task.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Class {
    InZone(Cell, Option<RobotKind>),
    Robot(u32),
}

impl Queue {
    pub(super) fn new(site: &Site) -> Self {
        let Capacity { robots, tasks } = site.capacity;
        let ordinary_limit = tasks.saturating_sub(SPECIAL_PER_ROBOT * robots).max(1);
        Self { pooled: HashMap::new(), is_stale: true, ordinary_limit, chargers: site.chargers() }
    }

    /// Whether the controller has the task, or has been sent it.
    pub(super) fn contains(&self, number: u64) -> bool {
        self.pooled.contains_key(&number)
    }

    pub(super) fn remove(&mut self, number: u64) {
        self.pooled.remove(&number);
    }

    /// The controller would not give the task up, as it has begun.
    pub(super) fn keep(&mut self, number: u64) {
        if let Some(admitted) = self.pooled.get_mut(&number) {
            admitted.withdrawing = false;
        }
    }

    pub(super) fn is_stale(&self) -> bool {
        self.is_stale
    }

    pub(super) fn mark_stale(&mut self) {
        self.is_stale = true;
    }
}

impl Dispatcher {
    pub(super) fn admit(&mut self) {
        self.queue.is_stale = false;
        self.review_pool();
        let stored = self.journal.stored();
        // A task whose load turns out to be on its robot must find room at once.
        let reserved = stored.doubts.len().min(self.site.capacity.robots);
        let room = self.site.capacity.tasks.saturating_sub(self.queue.pooled.len() + reserved);
        // Tasks for a few of the robots must not keep the others' out.
        let main = self.fleet_state.zones.main().map(|zone| Class::InZone(zone, None));
        let zones = self
            .fleet_state
            .present
            .iter()
            .map(|(&(zone, kind), &robots)| (Class::InZone(zone, kind), robots));
        let robots = (0..self.site.capacity.robots as u32).map(|robot| (Class::Robot(robot), 1));
        let mut shares: HashMap<_, _> = zones
            .chain(robots)
            .map(|(class, robots)| (class, SPECIAL_PER_ROBOT * robots))
            .collect();
        shares.extend(main.map(|main| (main, self.queue.ordinary_limit)));
        let pooled = self.queue.pooled.keys().filter_map(|number| stored.open.get(number));
        for class in pooled.filter_map(|task| self.class_of(task)) {
            shares.entry(class).and_modify(|share| *share = share.saturating_sub(1));
        }
        let is_exempt = |class, urgency| Some(class) == main && urgency > Urgency::ORDINARY;
        let waiting = stored.open.values().take_while(|_| room > 0).filter_map(|task| {
            let class = self.class_of(task)?;
            let urgency = self.urgency(task);
            let may_enter = (is_exempt(class, urgency) || shares.get(&class) > Some(&0))
                && !self.queue.pooled.contains_key(&task.number)
                && self.obstacle(task).is_none();
            may_enter.then_some((
                Reverse(urgency),
                task.request.due_ms.unwrap_or(i64::MAX),
                task.number,
                class,
            ))
        });
        let mut waiting: Vec<_> = waiting.collect();
        waiting.sort_unstable();
        waiting.retain(|&(Reverse(urgency), .., class)| {
            let share = shares.entry(class).or_default();
            let has_room = *share > 0;
            *share = share.saturating_sub(1);
            has_room || is_exempt(class, urgency)
        });
        for (_, _, number, _) in waiting.into_iter().take(room) {
            self.pool(number);
        }
    }

    fn class_of(&self, task: &TaskRecord) -> Option<Class> {
        let zone = self.fleet_state.zones.of(self.cell_of(task.request.stops.first()?).ok()?)?;
        Some(task.request.only_robot.map_or(Class::InZone(zone, self.kind_of(task)), Class::Robot))
    }

    /// Hands a task whose stops are on the floor to the controller.
    pub(super) fn pool(&mut self, number: u64) {
        let Some(task) = self.journal.stored().open.get(&number) else { return };
        let Some(task) = self.task_for_controller(task) else { return };
        self.queue.pooled.insert(number, Admitted { withdrawing: false, urgency: task.urgency });
        self.outbox.tell_controller(Event::Task(task));
    }

    /// Also tells the adapter what its stops say. `None` if one is not on the floor.
    pub(super) fn task_for_controller(&self, task: &TaskRecord) -> Option<Task> {
        let id = TaskId(task.number);
        let request = &task.request;
        if request.stops.iter().any(|stop| stop.action.is_some() || stop.parameters.is_some()) {
            let details = |stop: &Stop| StopDetails {
                action: stop.action.clone().unwrap_or_default(),
                parameters: stop
                    .parameters
                    .as_deref()
                    .and_then(|text| serde_json::from_str(text).ok())
                    .unwrap_or_default(),
            };
            self.stop_book.enter(id, task.revision, request.stops.iter().map(details).collect());
        }
        Some(Task {
            id,
            stops: self.cells_of(task).ok()?,
            urgency: self.urgency(task),
            kind: self.kind_of(task),
            only_robot: request.only_robot.map(RobotId),
            work: request.work(),
            confirmed: task.confirmed,
            revision: task.revision,
            waited_ms: (self.clock.seconds_since(task.ready_ms()) * 1e3) as u64,
        })
    }

    pub(super) fn withdraw(&mut self, number: u64) {
        if let Some(pooled) = self.queue.pooled.get_mut(&number)
            && !std::mem::replace(&mut pooled.withdrawing, true)
        {
            self.outbox.tell_controller(Event::Withdraw(TaskId(number)));
        }
    }

    /// Presses the tasks that have become urgent, and takes out those that nobody can do.
    fn review_pool(&mut self) {
        let mut numbers: Vec<u64> = self.queue.pooled.keys().copied().collect();
        numbers.sort_unstable();
        for number in numbers {
            let task = self.journal.stored().open.get(&number);
            let Some(task) = task.filter(|task| task.stops_served == 0) else { continue };
            let urgency = self.urgency(task);
            let obstacle =
                (task.robot.is_none() || self.is_early(task)).then(|| self.obstacle(task));
            if obstacle.flatten().is_some() {
                self.withdraw(number);
            } else if let Some(pooled) = self.queue.pooled.get_mut(&number)
                && std::mem::replace(&mut pooled.urgency, urgency) != urgency
            {
                self.outbox.tell_controller(Event::Press { task: TaskId(number), urgency });
            }
        }
    }

    /// Time in which the fleet was stopped does not count.
    pub(super) fn is_starved(&self, task: &TaskRecord) -> bool {
        let limit_ms = self.clock.span_ms(self.site.profile.tasks.max_wait_s);
        task.ready_ms() < self.journal.stored().running_since(self.clock.now_ms(), limit_ms)
    }

    fn urgency(&self, task: &TaskRecord) -> Urgency {
        let seconds = |at_ms: i64| Reverse((at_ms / 1000).clamp(0, u32::MAX.into()) as u32);
        let priority = task.request.priority;
        if self.is_starved(task) {
            return Urgency::Starved { ready_s: seconds(task.ready_ms()), priority };
        }
        let lead_s = self.site.profile.tasks.due_lead_s;
        let tie = match task.request.due_ms {
            Some(due_ms) if self.clock.seconds_since(due_ms) > -lead_s => {
                Precedence::DueSoon { due_s: seconds(due_ms) }
            }
            _ if self.feed.is_some() && !task.generated => Precedence::OverGenerated,
            _ => Precedence::Ordinary,
        };
        Urgency::Ranked { priority, tie }
    }

    pub(super) fn obstacle(&self, task: &TaskRecord) -> Option<Obstacle> {
        let floor = &self.site.atlas.floor;
        let zones = &self.fleet_state.zones;
        if self.doubt_about(task).is_some() {
            return Some(Obstacle::InDoubt);
        }
        if task.stops_served == 0 && self.unknown_station(task).is_some() {
            return Some(Obstacle::UnknownStation);
        }
        if task.is_blocked() {
            return Some(Obstacle::AfterOthers);
        }
        if task.stops_served == 0 && self.is_early(task) {
            return Some(Obstacle::Early);
        }
        let cells = match self.cells_of(task) {
            Ok(cells) => cells,
            Err(square) => return Some(Obstacle::OffFloor(square)),
        };
        let left = cells.get(task.stops_served.into()..).unwrap_or_default();
        if let Some(&cell) = left.iter().find(|&&cell| zones.of(cell).is_none()) {
            return Some(Obstacle::Blocked(floor.square(cell)));
        }
        if left.is_empty() {
            return None;
        }
        let Some(zone) = zones.of_all(left) else { return Some(Obstacle::Divided) };
        let roadmap = &self.site.atlas.roadmap;
        let mut maps =
            self.fleet_state.vehicles.iter().map(|&vehicle| &roadmap.maps[vehicle]).peekable();
        if maps.peek().is_some() && !maps.any(|map| left.iter().all(|&stop| map.reaches(stop))) {
            return Some(Obstacle::TooNarrow);
        }
        if self.fleet_state.all_have_batteries
            && task.robot.is_none()
            && !self.queue.chargers.is_within_range(&self.site.atlas, left)
        {
            return Some(Obstacle::TooLong);
        }
        let kind = self.kind_of(task);
        let is_known = kind.is_some() || task.request.kind.is_none();
        let is_present = match task.request.only_robot {
            Some(robot) => self.fleet_state.works_in(robot, zone, kind),
            None => self.fleet_state.present.contains_key(&(zone, kind)),
        };
        (!is_known || !is_present).then_some(Obstacle::NoRobot)
    }

    fn is_early(&self, task: &TaskRecord) -> bool {
        task.request.earliest_start_ms.is_some_and(|start_ms| start_ms > self.clock.now_ms())
    }

    /// The error is a stop that is not on the floor, as after a change to the map.
    pub(super) fn cells_of(&self, task: &TaskRecord) -> Result<Stops, Square> {
        task.request.stops.iter().take(MAX_STOPS).map(|stop| self.cell_of(stop)).collect()
    }

    /// Of the unfinished tasks from that number on.
    pub(crate) fn stops_of_tasks_from(&self, number: u64) -> impl Iterator<Item = Stops> {
        self.journal.stored().open.range(number..).filter_map(|(_, task)| self.cells_of(task).ok())
    }

    /// If that is blocked, any other that the stop allows and that is not.
    fn cell_of(&self, stop: &Stop) -> Result<Cell, Square> {
        let square = self.square_of(stop);
        let own = self.site.atlas.floor.cell_on(square);
        let mut all = own.into_iter().chain(self.candidates(stop).map(|(_, cell)| cell));
        all.find(|&cell| self.fleet_state.zones.of(cell).is_some()).or(own).ok_or(square)
    }

    /// A station is where the profile has it now, or if that has it no more, where it was.
    pub(crate) fn square_of(&self, stop: &Stop) -> Square {
        let floor = &self.site.atlas.floor;
        let squares = || self.candidates(stop).map(|(_, cell)| floor.square(cell));
        squares().find(|&square| square == stop.at).or_else(|| squares().next()).unwrap_or(stop.at)
    }

    /// A station or a group that the task has yet to visit, and the profile no longer has.
    pub(super) fn unknown_station<'a>(&self, task: &'a TaskRecord) -> Option<&'a str> {
        let left = task.request.stops.iter().skip(task.stops_served.into());
        let mut unknown = left.filter(|stop| self.candidates(stop).next().is_none());
        unknown.find_map(|stop| stop.group.as_deref().or(stop.station.as_deref()))
    }

    fn kind_of(&self, task: &TaskRecord) -> Option<RobotKind> {
        self.site.profile.kinds.named(task.request.kind.as_deref()?)
    }
}
