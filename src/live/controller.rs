//! All of a site's controller on one thread and a virtual clock: adapter, core, stages and desk.

use std::sync::Arc;

use super::{execution, manager};
use crate::control::{Activity, Command, Event, Execution, View};
use crate::desk::{Alarm, Desk, Level};
use crate::hil::{Protocol, World};
use crate::input::InputError;
use crate::journal::Journal;
use crate::league::Problem;
use crate::link::vda::Manager;
use crate::link::{RosterChange, Translator};
use crate::runtime::{Core, Job, Stages};
use crate::site::Site;

pub(crate) struct Controller {
    pub core: Core,
    pub desk: Desk,
    pub execution: Execution,
    pub(super) stages: Stages,
    pub(super) job: Box<Job>,
    view: Box<View>,
    adapter: Adapter,
    /// Whether the adapter knows the broker to be up.
    is_connected: bool,
    /// The world's time when it started, from which its own counts.
    began_ms: u64,
}

enum Adapter {
    Frames(Box<Translator>),
    Vda(Box<Manager>),
}

pub(super) fn world_ms(world: &World) -> u64 {
    (world.time_s() * 1e3).round() as u64
}

impl Controller {
    pub(super) fn new(
        site: &Site,
        (problem, generate): (&Arc<Problem>, bool),
        protocol: &Protocol,
        journal: Journal,
        began_ms: u64,
    ) -> Result<Self, InputError> {
        let execution = execution(&site.profile, problem, &journal);
        let desk =
            Desk::new(site, journal, generate.then(|| problem.clone()), 1.0, began_ms as i64)?;
        let adapter = match protocol {
            Protocol::Vda5050 { .. } => Adapter::Vda(Box::new(manager(&desk))),
            Protocol::Frames(key) => {
                let (floor, layout) = (problem.floor.clone(), site.profile.layout.clone());
                Adapter::Frames(Box::new(Translator::new(
                    floor,
                    layout,
                    site.capacity.robots,
                    key.clone(),
                )))
            }
        };
        let mut core = site.core(execution);
        core.begin_auditing();
        Ok(Self {
            core,
            desk,
            execution,
            stages: site.stages(execution),
            job: site.job(),
            view: site.view(),
            adapter,
            is_connected: false,
            began_ms,
        })
    }

    /// Whether it is passing on what robots say, which it does not while it starts.
    pub(super) fn is_showing_robots(&self) -> bool {
        let mut robots = self.desk.picture.robots.iter();
        robots.any(|robot| {
            !matches!(robot.activity, Activity::Absent | Activity::Silent) && robot.pose.is_some()
        })
    }

    pub(super) fn now_ms(&self, world: &World) -> u64 {
        world_ms(world) - self.began_ms
    }

    /// Runs the world for one time step, and answers all that comes of it.
    pub(super) fn listen(&mut self, world: &mut World) {
        let mut frames = Vec::new();
        world.advance(|frame| frames.push(frame.to_vec()));
        self.desk.now_ms = world_ms(world) as i64;
        self.tell_of_desk(world);
        let (now_ms, mut events) = (self.now_ms(world), Vec::new());
        match &mut self.adapter {
            Adapter::Frames(translator) => {
                events.extend(frames.iter().filter_map(|frame| translator.hear(frame).ok()))
            }
            Adapter::Vda(manager) => {
                manager.set_time(now_ms, self.desk.now_ms);
                match (
                    std::mem::replace(&mut self.is_connected, world.is_broker_up()),
                    self.is_connected,
                ) {
                    (false, true) => {
                        manager.connect();
                        frames.splice(..0, world.retained().map(<[u8]>::to_vec));
                    }
                    (true, false) => manager.disconnect(),
                    _ => {}
                }
                for frame in frames.iter().map(|frame| String::from_utf8_lossy(frame)) {
                    frame
                        .split_once('\n')
                        .into_iter()
                        .for_each(|(topic, body)| manager.hear(topic, body.as_bytes()));
                }
                manager.poll();
            }
        }
        self.pass_on(world, Vec::new());
        events.into_iter().for_each(|event| self.tell(world, event));
    }

    /// Takes a message from the broker that no simulated robot has sent.
    #[cfg(feature = "unstable")]
    pub(crate) fn overhear(&mut self, topic: &str, body: &[u8]) {
        if let Adapter::Vda(manager) = &mut self.adapter {
            manager.hear(topic, body);
        }
    }

    pub(super) fn tell(&mut self, world: &mut World, event: Event) {
        let mut commands = Vec::new();
        self.core.hear(self.now_ms(world), event, |command| commands.push(command));
        self.pass_on(world, commands);
    }

    pub(super) fn pass_on(&mut self, world: &mut World, commands: Vec<Command>) {
        match &mut self.adapter {
            Adapter::Frames(translator) => {
                commands.iter().for_each(|command| world.deliver(&translator.say(command)))
            }
            Adapter::Vda(manager) => {
                commands.iter().for_each(|command| manager.say(command));
                for (topic, body) in manager.messages() {
                    world.deliver(&[topic.as_bytes(), &body].join(&b'\n'));
                }
                Vec::from_iter(manager.events())
                    .into_iter()
                    .for_each(|event| self.tell(world, event));
            }
        }
    }

    /// The desk's turn, after a tick.
    pub(super) fn tend(&mut self, world: &mut World) {
        self.core.show(&mut self.view, Some(&self.job));
        if let Adapter::Vda(manager) = &self.adapter {
            self.desk.hear_of(manager.news());
            let troubles = manager.troubles().into_iter();
            self.desk.outside_alarms =
                troubles.map(|text| Alarm::new(Level::Error, text)).collect();
        }
        self.desk.see(&self.view);
        self.desk.conclude();
        self.tell_of_desk(world);
    }

    fn tell_of_desk(&mut self, world: &mut World) {
        for change in self.desk.roster_changes.drain(..) {
            match (&mut self.adapter, change) {
                (Adapter::Frames(translator), RosterChange::Retire(robot)) => {
                    translator.forget(robot)
                }
                (Adapter::Frames(_), _) => {}
                (Adapter::Vda(manager), change) => manager.change_roster(&change),
            }
        }
        self.pass_on(world, Vec::new());
        while let Some(event) = self.desk.events.pop_front() {
            self.tell(world, event);
        }
    }
}
