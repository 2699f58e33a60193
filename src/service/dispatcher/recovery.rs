//! Tells a new controller all that the journal knows.

use std::collections::{BTreeSet, HashMap};

use super::Dispatcher;
use crate::engine::control::{Event, RememberedRobot, SentStop, Serve};
use crate::model::floor::Cell;
use crate::model::{MAX_STOPS, RobotId, TaskId};
use crate::robots::frames::{FrameTranslator, Key};
use crate::robots::vda5050::{KnownRobot, Roster, VdaTranslator};
use crate::service::journal::{Change, OperatorAction, RouteRecord, TaskOutcome, TaskRecord};
use crate::site::Site;
use crate::support::input::{InputError, quoted};

impl Dispatcher {
    pub(super) fn recover(&mut self) -> Result<(), InputError> {
        let stored = self.journal.stored();
        let capacity = self.site.capacity;
        let loads = self.loads();
        let is_sure = |number: &u64| {
            stored.open.get(number).is_some_and(|task| !is_over(task))
                && !stored.doubts.contains_key(number)
        };
        let sent = stored.routes.values().flat_map(|route| &route.stops).map(|&(task, _)| task);
        let sent = sent.filter(is_sure);
        let bound: BTreeSet<u64> = sent.chain(loads.values().map(|(task, _)| task.0)).collect();

        let misfit = |cause: String| {
            let advice = "Start with the map and fleet that it was written for";
            InputError::new(&self.journal.folder().file(""), None, format!("{cause}. {advice}"))
        };
        for task in bound.iter().filter_map(|number| stored.open.get(number)) {
            if let Err(square) = self.cells_of(task) {
                let id = quoted(&task.request.id);
                return Err(misfit(format!("task {id} is under way, but {square} is not floor")));
            }
        }
        let on_floor = stored.routes.iter().filter(|(_, route)| !route.cells.is_empty());
        let last = on_floor.map(|(robot, _)| robot).chain(loads.keys()).max();
        if last.is_some_and(|&last| last as usize >= capacity.robots)
            || bound.len() > capacity.tasks
        {
            let room = capacity.robots;
            return Err(misfit(format!(
                "it knows of more robots than the {room} there is room for"
            )));
        }

        let memories: Vec<_> = (stored.routes.iter())
            .map(|(robot, route)| (RobotId(*robot), self.memory(route, loads.get(robot).copied())))
            .collect();
        let directed = stored.directives.iter();
        let actions: Vec<_> = directed
            .map(|(&robot, &directive)| OperatorAction::Direct { robot, directive })
            .chain([OperatorAction::Close(stored.closed.iter().copied().collect())])
            .chain(stored.stopped.then_some(OperatorAction::Stop))
            .collect();
        let is_free = |number: &u64| is_sure(number) && !bound.contains(number);
        let freed =
            stored.open.values().filter(|task| task.robot.is_some() && is_free(&task.number));
        self.next_entry.add_facts(freed.map(|task| Change::Progressed {
            task: task.number,
            robot: None,
            stops_served: task.stops_served,
        }));

        let unwanted = stored
            .open
            .values()
            .filter(|task| task.generated && self.feed.is_none() && is_free(&task.number));
        self.next_entry.add_facts(
            unwanted
                .map(|task| Change::Ended { task: task.number, outcome: TaskOutcome::Cancelled }),
        );

        let over = stored.open.values().filter(|task| is_over(task));
        self.next_entry.add_facts(
            over.map(|task| Change::Ended { task: task.number, outcome: TaskOutcome::Done }),
        );
        for &robot in &stored.may_be_loaded {
            self.outbox.tell_controller(Event::MayBeLoaded(RobotId(robot), true));
        }
        for number in bound {
            self.pool(number);
        }
        for (id, memory) in memories {
            self.outbox.tell_controller(Event::Remember(id, Box::new(memory)));
        }
        for action in &actions {
            self.enforce(action);
        }
        for robot in 0..capacity.robots as u32 {
            self.classify(robot, &robot.to_string());
        }
        Ok(())
    }

    /// A translator that knows the robots in the journal.
    pub(crate) fn vda_translator(&self) -> VdaTranslator {
        let Site { atlas, profile, capacity, .. } = &self.site;
        let settings = (&profile.layout, &profile.vda5050);
        let roadmap = atlas.roadmap.clone();
        VdaTranslator::new(roadmap, settings, capacity.robots, self.roster(), self.clock.now_ms())
            .with_stop_book(self.stop_book.clone())
    }

    pub(crate) fn frame_translator(&self, key: Option<Key>) -> FrameTranslator {
        self.site.frame_translator(key, self.stop_book.clone())
    }

    fn roster(&self) -> Roster {
        let stored = self.journal.stored();
        let loads = self.loads();
        let known = |(&id, address): (&u32, &String)| {
            let memory =
                stored.routes.get(&id).map(|route| self.memory(route, loads.get(&id).copied()));
            KnownRobot {
                id: RobotId(id),
                address: address.clone(),
                memory: memory.unwrap_or_default(),
                notes: stored.notes.get(&id).copied().unwrap_or_default(),
                is_held: stored.stopped || stored.directive(id).is_out_of_service(),
            }
        };
        Roster {
            robots: stored.addresses.iter().map(known).collect(),
            retired: stored.retired.clone(),
        }
    }

    /// The task that each loaded robot has, and how many of its stops are served.
    fn loads(&self) -> HashMap<u32, (TaskId, u8)> {
        let open = self.journal.stored().open.values();
        let begun = open.filter(|task| {
            task.stops_served > 0 && !is_over(task) && self.doubt_about(task).is_none()
        });
        begun
            .filter_map(|task| Some((task.robot?, (TaskId(task.number), task.stops_served))))
            .collect()
    }

    fn memory(&self, route: &RouteRecord, load: Option<(TaskId, u8)>) -> RememberedRobot {
        let floor = &self.site.atlas.floor;
        let mut memory =
            RememberedRobot { served: route.served, load, ..RememberedRobot::default() };
        for (&(task, stop), nth) in route.stops.iter().zip(1..) {
            // A task may have ended since its robot was sent the stop.
            let Ok(Some(known)) = self.journal.get(task) else { continue };
            let Some(place) = known.request.stops.get(usize::from(stop)) else { continue };
            // A station may have moved since.
            let now_at = self.square_of(place);
            let sent_to = if route.cells.contains(&now_at) { now_at } else { place.at };
            if let Some(cell) = floor.cell_on(sent_to).or(floor.cell_on(now_at)) {
                let number = route.served.saturating_add(nth);
                let stops = known.request.stops.len().min(MAX_STOPS) as u8;
                let work = known.request.work().get(usize::from(stop)).copied().unwrap_or_default();
                let serve = Some(Serve {
                    number,
                    task: TaskId(task),
                    stop,
                    stops,
                    work,
                    revision: known.revision,
                });
                // What the controller once held, it has room for.
                let _ = memory
                    .stops
                    .push(SentStop { at: floor.poses_of(cell).next().unwrap_or_default(), serve });
            }
        }
        let cells = route.cells.iter().filter_map(|&square| floor.cell_on(square));
        memory.reach.extend(cells.map(Cell::tile).take(memory.reach.capacity()));
        memory
    }
}

/// Its last stop has been confirmed, and the controller died before it could end the task.
fn is_over(task: &TaskRecord) -> bool {
    usize::from(task.confirmed) >= task.request.stops.len()
}
