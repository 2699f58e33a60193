//! A whole site for a test: the real controller and simulated robots, on a virtual clock.

use std::sync::{Arc, mpsc};

use super::VirtualRun;
use crate::hil::{Protocol, Puppet, Scenario, World};
use crate::model::floor::{GridPose, Map, Square};
use crate::model::{Directive, RobotId};
use crate::service::dispatcher::{Dispatcher, Refusal, Reply, RobotState};
use crate::service::journal::{OperatorAction, TaskRecord, TaskRequest, TaskState};
use crate::sim::fleet::vda_protocol;
use crate::sim::league::Problem;
use crate::sim::setup::live_site;
use crate::site::Site;

/// No test waits longer for anything.
const PATIENCE_S: f64 = 1500.0;

pub(crate) type At = (u32, u32);

pub(crate) fn at((row, col): At) -> Square {
    Square { row, col }
}

pub(crate) fn request(id: &str, stops: [At; 2]) -> TaskRequest {
    TaskRequest::plain(id, &stops.map(at))
}

/// What a shift is made of. The controller has room for `enrolled` robots, if not for all.
#[derive(Clone, Copy, Default)]
pub(crate) struct Setup<'a> {
    pub floor: &'a str,
    pub starts: &'a [At],
    pub enrolled: Option<usize>,
    pub profile: &'a str,
    pub scenario: &'a str,
    pub vda5050: bool,
}

pub(crate) struct Shift {
    pub run: VirtualRun,
    problem: Problem,
}

impl Setup<'_> {
    /// A site in which no time has passed.
    pub(crate) fn build(self) -> Shift {
        let problem = |starts: &[At]| {
            let starts = Vec::from_iter(starts.iter().copied().map(at));
            Problem::on_squares(Map::draw(self.floor), &[], &starts, &[vec![at((0, 0))]], 1)
                .unwrap()
        };
        let enrolled = problem(&self.starts[..self.enrolled.unwrap_or(self.starts.len())]);
        let site = site(&enrolled, self.profile);
        let scenario = &Scenario::parse(self.scenario).unwrap();
        let protocol =
            if self.vda5050 { vda_protocol(&site.profile) } else { Protocol::Frames(None) };
        let run =
            VirtualRun::new(&site, Arc::new(problem(self.starts)), (scenario, protocol), 100.0);
        let mut shift = Shift { run: run.unwrap(), problem: enrolled };
        shift.restart();
        shift
    }

    /// A site whose robots are at work.
    pub(crate) fn start(self) -> Shift {
        let mut shift = self.build();
        shift.wait(4.0);
        shift
    }
}

fn site(problem: &Problem, keys: &str) -> Site {
    let profile = Site::profile(&format!("floor.lanes = false\nplanner.clearance = true\n{keys}"));
    live_site(profile, problem, 0).unwrap()
}

impl Shift {
    pub(crate) fn restart(&mut self) {
        self.run.restart(false).unwrap();
    }

    pub(crate) fn restart_with(&mut self, profile: &str) {
        self.run.site = site(&self.problem, profile);
        self.restart();
    }

    pub(crate) fn dispatcher(&mut self) -> &mut Dispatcher {
        &mut self.run.controller.dispatcher
    }

    pub(crate) fn world(&mut self) -> &mut World {
        &mut self.run.world
    }

    pub(crate) fn robot(&mut self, nth: usize) -> Puppet<'_> {
        self.world().puppet(nth)
    }

    /// Fails on a collision, or on a stop that is served wrongly.
    pub(crate) fn wait(&mut self, seconds: f64) {
        let end_s = self.world().time_s() + seconds;
        while self.world().time_s() < end_s {
            self.run.advance().unwrap();
        }
        assert_eq!(self.world().outcome().first_incident, None);
    }

    #[track_caller]
    pub(crate) fn wait_for(&mut self, mut holds: impl FnMut(&mut Self) -> bool) {
        let end_s = self.world().time_s() + PATIENCE_S;
        while !holds(self) {
            assert!(self.world().time_s() < end_s, "it never happens; alarms: {}", self.alarms());
            self.wait(0.1);
        }
    }

    #[track_caller]
    pub(crate) fn until(&mut self, id: &str, state: TaskState) -> TaskRecord {
        self.wait_for(|shift| shift.task(id).state() == state);
        self.task(id)
    }

    pub(crate) fn ask<T: Send + 'static>(
        &mut self,
        request: impl FnOnce(&mut Dispatcher, Reply<T>),
    ) -> Result<T, Refusal> {
        let (sender, answer) = mpsc::channel();
        request(self.dispatcher(), Box::new(move |answer| sender.send(answer).unwrap()));
        self.dispatcher().conclude();
        answer.try_recv().unwrap_or_else(|_| {
            self.wait(2.0);
            answer.try_recv().unwrap()
        })
    }

    pub(crate) fn submit(
        &mut self,
        requests: impl IntoIterator<Item = TaskRequest>,
    ) -> Result<bool, Refusal> {
        let requests = requests.into_iter().collect();
        self.ask(|dispatcher, reply| dispatcher.submit(requests, reply)).map(|(any_new, _)| any_new)
    }

    pub(crate) fn carry(&mut self, id: &str, from: At, to: At) {
        self.submit([request(id, [from, to])]).unwrap();
    }

    pub(crate) fn act(&mut self, action: OperatorAction) {
        self.ask(|dispatcher, reply| dispatcher.act(action, reply)).unwrap();
    }

    pub(crate) fn direct(&mut self, robot: u32, directive: Directive<Square>) {
        self.act(OperatorAction::Direct { robot, directive });
    }

    pub(crate) fn task(&mut self, id: &str) -> TaskRecord {
        self.dispatcher().find(id).unwrap()
    }

    pub(crate) fn reason(&mut self, id: &str) -> String {
        let task = self.task(id);
        self.dispatcher().reason_for(&task).unwrap()
    }

    /// Where the console shows the robot.
    pub(crate) fn square(&mut self, robot: u32) -> Square {
        let dispatcher = self.dispatcher();
        dispatcher
            .site()
            .atlas
            .floor
            .square(dispatcher.fleet_state().robots[RobotId(robot)].pose.unwrap().cell())
    }

    pub(crate) fn state_of(&mut self, robot: u32) -> (RobotState, String) {
        let (state, reason) = self.dispatcher().state_of(RobotId(robot));
        (state, reason.unwrap_or_default())
    }

    /// One to a line.
    pub(crate) fn alarms(&mut self) -> String {
        self.dispatcher().alarms().into_iter().map(|alarm| alarm.text + "\n").collect()
    }

    #[track_caller]
    pub(crate) fn wait_for_alarm(&mut self, words: &str) {
        self.wait_for(|shift| shift.alarms().contains(words));
    }
}
