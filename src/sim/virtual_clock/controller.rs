//! All of a site's controller on one thread and a virtual clock: adapter, core, stages and
//! dispatcher.

use std::sync::Arc;

use crate::engine::control::{Activity, Command, Event, Execution, View};
use crate::hil::{Protocol, World, vda_name};
use crate::model::RobotId;
use crate::robots::RosterChange;
use crate::robots::frames::FrameTranslator;
use crate::robots::vda5050::VdaTranslator;
use crate::runtime::{Core, Job, Stages};
use crate::service::dispatcher::{Alarm, Dispatcher, Level};
use crate::service::journal::Journal;
use crate::sim::league::Problem;
use crate::site::Site;
use crate::support::input::InputError;

pub(crate) struct VirtualController {
    pub core: Core,
    pub dispatcher: Dispatcher,
    pub execution: Execution,
    pub stages: Stages,
    pub job: Box<Job>,
    pub view: Box<View>,
    adapter: Translator,
    /// Whether the adapter knows the broker to be up.
    is_connected: bool,
    /// The world's time when it started, from which its own counts.
    began_ms: u64,
}

enum Translator {
    Frames(Box<FrameTranslator>),
    Vda(Box<VdaTranslator>),
}

pub(super) fn world_ms(world: &World) -> u64 {
    (world.time_s() * 1e3).round() as u64
}

impl VirtualController {
    pub(super) fn new(
        site: &Site,
        (problem, generate): (&Arc<Problem>, bool),
        protocol: &Protocol,
        journal: Journal,
        began_ms: u64,
    ) -> Result<Self, InputError> {
        let execution = site.live(problem.starts.len(), journal.folder().is_durable());
        let dispatcher = Dispatcher::new(
            site,
            journal,
            generate.then(|| problem.demand.clone()),
            1.0,
            began_ms as i64,
        )?;
        let adapter = match protocol {
            Protocol::Vda5050 { .. } => {
                let mut translator = dispatcher.vda_translator();
                // An id in the profile must mean the same robot to the simulator.
                let ids = 0..problem.starts.len() as u32;
                translator.preferred_ids.extend(ids.map(|id| (vda_name(id), RobotId(id))));
                Translator::Vda(Box::new(translator))
            }
            Protocol::Frames(key) => {
                Translator::Frames(Box::new(dispatcher.frame_translator(key.clone())))
            }
        };
        let mut core = site.core(execution);
        core.begin_auditing();
        Ok(Self {
            core,
            dispatcher,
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
        let mut robots = self.dispatcher.fleet_state().robots.iter();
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
        self.dispatcher.set_time(world_ms(world) as i64);
        self.tell_of_desk(world);
        let now_ms = self.now_ms(world);
        let mut events = Vec::new();
        match &mut self.adapter {
            Translator::Frames(translator) => {
                events.extend(frames.iter().filter_map(|frame| translator.hear(frame).ok()))
            }
            Translator::Vda(translator) => {
                translator.set_time(now_ms, world_ms(world) as i64);
                match (
                    std::mem::replace(&mut self.is_connected, world.is_broker_up()),
                    self.is_connected,
                ) {
                    (false, true) => {
                        translator.connect();
                        frames.splice(..0, world.retained().map(<[u8]>::to_vec));
                    }
                    (true, false) => translator.disconnect(),
                    _ => {}
                }
                for frame in frames.iter().map(|frame| String::from_utf8_lossy(frame)) {
                    if let Some((topic, body)) = frame.split_once('\n') {
                        translator.hear(topic, body.as_bytes());
                    }
                }
                translator.poll();
            }
        }
        self.pass_on(world, Vec::new());
        for event in events {
            self.tell(world, event);
        }
    }

    /// Takes a message from the broker that no simulated robot has sent.
    #[cfg(feature = "unstable")]
    pub(crate) fn overhear(&mut self, topic: &str, body: &[u8]) {
        if let Translator::Vda(translator) = &mut self.adapter {
            translator.hear(topic, body);
        }
    }

    pub(super) fn tell(&mut self, world: &mut World, event: Event) {
        let mut commands = Vec::new();
        self.core.hear(self.now_ms(world), event, |command| commands.push(command));
        self.pass_on(world, commands);
    }

    pub(super) fn pass_on(&mut self, world: &mut World, commands: Vec<Command>) {
        match &mut self.adapter {
            Translator::Frames(translator) => {
                for command in commands.iter() {
                    world.deliver(&translator.say(command));
                }
            }
            Translator::Vda(translator) => {
                for command in commands.iter() {
                    translator.say(command);
                }
                for (topic, body) in translator.messages() {
                    world.deliver(&[topic.as_bytes(), &body].join(&b'\n'));
                }
                for event in Vec::from_iter(translator.events()) {
                    self.tell(world, event);
                }
            }
        }
    }

    /// The dispatcher's turn, after a tick.
    pub(super) fn tend(&mut self, world: &mut World) {
        self.core.show(&mut self.view, Some(&self.job));
        if let Translator::Vda(translator) = &self.adapter {
            self.dispatcher.hear_of(translator.news());
            let troubles = translator.troubles().into_iter();
            self.dispatcher
                .set_outside_alarms(troubles.map(|text| Alarm::new(Level::Error, text)).collect());
        }
        self.dispatcher.see(&self.view);
        self.dispatcher.conclude();
        self.tell_of_desk(world);
    }

    fn tell_of_desk(&mut self, world: &mut World) {
        for change in self.dispatcher.outbox().take_roster_changes() {
            match (&mut self.adapter, change) {
                (Translator::Frames(translator), RosterChange::Retire(robot)) => {
                    translator.forget(robot)
                }
                (Translator::Frames(_), _) => {}
                (Translator::Vda(translator), change) => translator.change_roster(&change),
            }
        }
        self.pass_on(world, Vec::new());
        while let Some(event) = self.dispatcher.outbox().next_event() {
            self.tell(world, event);
        }
    }
}
