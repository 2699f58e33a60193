//! The person at the console of a simulated site, who steps in at random, and puts right what the
//! alarms ask for. They have the API and their own eyes, and nothing of the controller's.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};

use crate::hil::{Hazard, LoadPlace, World};
use crate::model::{Directive, RobotId};
use crate::service::dispatcher::{Alarm, Dispatcher};
use crate::service::journal::{LoadLocation, OperatorAction, TaskRecord, TaskState};
use crate::support::Random;

/// How long an alarm stands before they see to it.
const RESPONSE_S: f64 = 10.0;

pub(super) struct Operator {
    random: Random,
    /// The robots that they have removed, because those were carried off.
    removed: Vec<u32>,
    /// What they mean to do, and when.
    planned: Vec<(f64, OperatorAction)>,
    /// When they first saw each alarm, or last saw to it.
    noticed_s: BTreeMap<String, f64>,
}

impl Operator {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            random: Random::seed_from_u64(seed),
            removed: Vec::new(),
            planned: Vec::new(),
            noticed_s: BTreeMap::new(),
        }
    }

    /// VDA 5050 cannot say that a robot is off the floor, so they do.
    pub(super) fn follow_removals(&mut self, world: &World, dispatcher: &mut Dispatcher) {
        if self.removed.is_empty() && world.carried_off().next().is_none() {
            return;
        }
        let ids = dispatcher.fleet_state().news.keys().copied();
        let mut gone = Vec::from_iter(
            ids.filter(|&id| world.carried_off().any(|off| off == own_id(dispatcher, id))),
        );
        gone.sort_unstable();
        let before = std::mem::replace(&mut self.removed, gone);
        for &robot in before.iter().filter(|robot| !self.removed.contains(robot)) {
            act(dispatcher, OperatorAction::Direct { robot, directive: Directive::Work });
        }
        for &robot in self.removed.iter().filter(|robot| !before.contains(robot)) {
            act(dispatcher, OperatorAction::Direct { robot, directive: Directive::Remove });
        }
    }

    /// One time step of stepping in, at the hazard's rate, and of undoing that later.
    pub(super) fn meddle(
        &mut self,
        world: &mut World,
        dispatcher: &mut Dispatcher,
        hazard: Option<Hazard>,
    ) {
        let now_s = world.time_s();
        for (at_s, action) in
            self.planned.extract_if(.., |(at_s, _)| *at_s <= now_s).collect::<Vec<_>>()
        {
            // Resuming a robot says that it is on the floor, and that it has no stray load.
            match action {
                OperatorAction::Direct { robot, .. } if self.removed.contains(&robot) => {}
                OperatorAction::Direct { robot, .. }
                    if has_stray_load(world, dispatcher, robot)
                        && !world.take_load_off(own_id(dispatcher, robot)) =>
                {
                    self.planned.push((at_s + RESPONSE_S, action));
                }
                _ => act(dispatcher, action),
            }
        }
        let Some(lasts_s) = hazard.and_then(|hazard| hazard.draw(&mut self.random)) else { return };
        let floor = &dispatcher.site().atlas.floor;
        let cell = vec![floor.square(crate::model::floor::Cell(
            self.random.random_range(0..floor.node_count() as u32),
        ))];
        let robot = self.random.random_range(0..world.robot_count() as u32);
        let direct = |directive| OperatorAction::Direct { robot, directive };
        let (action, undoing) = match self.random.random_range(0..4) {
            0 => (OperatorAction::Stop, OperatorAction::Resume),
            1 if !self.removed.contains(&robot) => {
                (direct(Directive::Pause), direct(Directive::Work))
            }
            2 => (OperatorAction::Close(cell.clone()), OperatorAction::Open(cell)),
            _ => return self.abort_any(dispatcher),
        };
        act(dispatcher, action);
        self.planned.push((now_s + lasts_s, undoing));
    }

    fn abort_any(&mut self, dispatcher: &mut Dispatcher) {
        let begun = dispatcher
            .journal()
            .stored()
            .open
            .values()
            .filter(|task| task.state() != TaskState::Queued);
        let ids = Vec::from_iter(begun.map(|task| task.request.id.clone()));
        if !ids.is_empty() {
            dispatcher.abort(&ids[self.random.random_range(0..ids.len())], Box::new(drop));
        }
    }

    /// Sees to the alarms that have stood for long enough.
    pub(super) fn put_right(&mut self, world: &mut World, dispatcher: &mut Dispatcher) {
        let now_s = world.time_s();
        let alarms = dispatcher.alarms();
        self.noticed_s.retain(|id, _| alarms.iter().any(|alarm| alarm.id == *id));
        for alarm in alarms {
            let noticed_s = self.noticed_s.entry(alarm.id.clone()).or_insert(now_s);
            if now_s >= *noticed_s + RESPONSE_S {
                *noticed_s = now_s;
                self.see_to(&alarm, world, dispatcher);
            }
        }
    }

    fn see_to(&mut self, alarm: &Alarm, world: &mut World, dispatcher: &mut Dispatcher) {
        dispatcher.acknowledge(&alarm.id, Box::new(drop));
        if let Some(task) = alarm.task.as_ref().and_then(|id| dispatcher.find(id).ok()) {
            return self.find_load(&task, world, dispatcher);
        }
        let Some(robot) = alarm.robot.filter(|robot| !self.removed.contains(robot)) else { return };
        let direct = |directive| OperatorAction::Direct { robot, directive };
        if alarm.text.contains("take that off") && world.take_load_off(own_id(dispatcher, robot)) {
            act(dispatcher, direct(Directive::Work));
        } else if alarm.text.contains("move it into the open") {
            world.have_moved(own_id(dispatcher, robot));
        } else if alarm.text.contains("pause and resume") {
            act(dispatcher, direct(Directive::Pause));
            self.planned.push((world.time_s() + RESPONSE_S, direct(Directive::Work)));
        }
    }

    fn find_load(&mut self, task: &TaskRecord, world: &mut World, dispatcher: &mut Dispatcher) {
        let at = match world.load_of(task.number) {
            LoadPlace::Unmoved => LoadLocation::Pickup,
            LoadPlace::On(robot) if task.robot.map(|id| own_id(dispatcher, id)) == Some(robot) => {
                LoadLocation::Robot
            }
            LoadPlace::Delivered(_) => LoadLocation::Destination,
            LoadPlace::SetAside if self.random.random() => {
                world.take_back(task.number);
                LoadLocation::Pickup
            }
            LoadPlace::On(_) | LoadPlace::SetAside => LoadLocation::Elsewhere,
        };
        dispatcher.locate_load(&task.request.id, at, Box::new(drop));
    }
}

/// Waits for the answer, so that no action is lost with a controller that dies.
fn act(dispatcher: &mut Dispatcher, action: OperatorAction) {
    dispatcher.act(action, Box::new(drop));
    dispatcher.conclude();
}

/// Whether the robot carries something that no unfinished task is for.
fn has_stray_load(world: &World, dispatcher: &Dispatcher, robot: u32) -> bool {
    let load = world.load_on(own_id(dispatcher, robot));
    load.is_some_and(|task| !dispatcher.journal().stored().open.contains_key(&task))
}

/// The number that is painted on the robot which the controller knows by this id.
fn own_id(dispatcher: &Dispatcher, robot: u32) -> u32 {
    let topics = dispatcher.journal().stored().addresses.get(&robot).cloned();
    let name = topics.unwrap_or_else(|| dispatcher.name_of(RobotId(robot)));
    name.rsplit(['/', ' ']).next().and_then(|serial| serial.parse().ok()).unwrap_or(robot)
}
