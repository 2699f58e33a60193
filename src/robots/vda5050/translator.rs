//! Finds robots by their topics, gives them ids, and hands each message and command to its
//! robot's session.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use serde_json::Value;

use super::context::Context;
use super::incoming::{State, parse_state};
use super::session::Session;
use super::strangers::{FreeStrangerIds, Sighting};
use super::uplink::ConnectionState;
use super::{KnownRobot, Preset, VdaSettings};
use crate::engine::control::{Command, Event};
use crate::model::RobotId;
use crate::model::roadmap::Roadmap;
use crate::robots::StopBook;
use crate::robots::layout::LayoutSettings;
use crate::robots::news::{RobotNews, RosterChange};
use crate::robots::stats::{LinkStats, Rejected};
use crate::support::id::Id;
use crate::support::input::quoted;

/// A longer message is not read.
const MAX_MESSAGE_BYTES: usize = 256 << 10;
const MAX_TOPIC_BYTES: usize = 256;
/// How many robots without an id are kept track of, besides as many as have room.
const SPARE_STRANGERS: usize = 1000;
/// How long the messages that the broker has retained may take to arrive.
const RETAINED_MS: u64 = 300;
/// Of robots that have no id.
const TROUBLES_SHOWN: usize = 10;

/// The robots that a journal remembers.
#[derive(Default)]
pub(crate) struct Roster {
    pub robots: Vec<KnownRobot>,
    pub retired: BTreeSet<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Enrolment {
    Enrolled(RobotId),
    /// It gets an id with its next state, if there is one free.
    Applicant,
    /// These are avoided, and sent nothing.
    Unlisted,
    Retired,
    Undrivable,
}

struct KnownSender {
    role: Enrolment,
    session: Session,
    sighting: Sighting,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Seat {
    Free,
    /// A place in the list of robots.
    Taken(usize),
    /// The journal has a robot for it that the profile now rules out.
    Reserved,
}

pub(crate) struct VdaTranslator {
    pub stats: LinkStats,
    context: Context,
    robots: Vec<KnownSender>,
    by_name: HashMap<String, usize>,
    seats: Vec<Seat>,
    /// The ids that some robots get if they are free. Any other robot gets the lowest that is.
    pub preferred_ids: HashMap<String, RobotId>,
    retired: BTreeSet<String>,
    free_stranger_ids: FreeStrangerIds,
    /// When the present connection to the broker was made.
    connected_ms: u64,
}

impl VdaTranslator {
    pub(crate) fn new(
        roadmap: Arc<Roadmap>,
        (layout, settings): (&LayoutSettings, &VdaSettings),
        robots: usize,
        roster: Roster,
        unix_ms: i64,
    ) -> Self {
        let mut translator = Self {
            stats: LinkStats::default(),
            context: Context::new(roadmap, layout, settings, unix_ms),
            robots: Vec::new(),
            by_name: HashMap::new(),
            seats: vec![Seat::Free; robots],
            preferred_ids: HashMap::new(),
            retired: roster.retired,
            free_stranger_ids: FreeStrangerIds::default(),
            connected_ms: 0,
        };
        for known in roster.robots.iter().filter(|known| known.id.index() < robots) {
            let nth = translator.add(Session::remembered(&translator.context, known));
            translator.seats[known.id.index()] = Seat::Reserved;
            if translator.robots[nth].role == Enrolment::Applicant {
                translator.enrol(nth, known.id);
            }
        }
        translator
    }

    pub(crate) fn with_stop_book(mut self, stop_book: StopBook) -> Self {
        self.context.stop_book = stop_book;
        self
    }

    pub(crate) fn set_time(&mut self, now_ms: u64, unix_ms: i64) {
        self.context.now_ms = now_ms;
        self.context.unix_ms = unix_ms;
    }

    /// The broker is connected, and messages may have been missed until now.
    pub(crate) fn connect(&mut self) {
        self.context.is_connected = true;
        self.connected_ms = self.context.now_ms;
        for robot in &mut self.robots {
            robot.session.miss_state();
        }
    }

    pub(crate) fn disconnect(&mut self) {
        self.context.is_connected = false;
    }

    pub(crate) fn hear(&mut self, topic: &str, payload: &[u8]) {
        self.stats.received += 1;
        let Some((nth, kind)) = self.robot_for(topic) else {
            self.stats.reject(Rejected::UnknownRobot);
            return;
        };
        let read = match payload.len() {
            // That is how a retained message is cleared.
            0 => Ok(()),
            size if size > MAX_MESSAGE_BYTES => Err(format!("it has {size} bytes")),
            _ => self.read(nth, kind, payload).map_err(|error| error.to_string()),
        };
        if let Err(cause) = read {
            self.stats.reject(Rejected::Malformed);
            self.robots[nth].session.hear_bad_message(&self.context, &format!("{kind}: {cause}"));
        }
        self.advance(nth);
    }

    pub(crate) fn say(&mut self, command: &Command) {
        if let Some(&Seat::Taken(nth)) = self.seats.get(command.robot.index()) {
            self.robots[nth].session.obey(&self.context, command);
            self.advance(nth);
        }
    }

    /// Does what only the passing of time calls for. It is due several times a second.
    pub(crate) fn poll(&mut self) {
        self.context.is_gathering = self.context.is_gathering && self.awaits_robots();
        for nth in 0..self.robots.len() {
            self.advance(nth);
        }
    }

    pub(crate) fn change_roster(&mut self, change: &RosterChange) {
        match change {
            &RosterChange::Journalled(id, notes) => {
                if let Some(&Seat::Taken(nth)) = self.seats.get(id.index()) {
                    self.robots[nth].session.hear_journalled(notes);
                    self.advance(nth);
                }
                return;
            }
            RosterChange::Retire(id) => {
                let Some(seat) = self.seats.get_mut(id.index()) else { return };
                if let Seat::Taken(nth) = std::mem::replace(seat, Seat::Free) {
                    self.retired.insert(self.robots[nth].session.observe().mailbox.name());
                    self.start_afresh(nth);
                }
            }
            RosterChange::Reinstate(name) => {
                if self.retired.remove(name)
                    && let Some(&nth) = self.by_name.get(name)
                {
                    self.start_afresh(nth);
                }
            }
        }
        for robot in self.robots.iter_mut().filter(|robot| robot.role == Enrolment::Applicant) {
            robot.session.miss_state();
        }
    }

    pub(crate) fn events(&mut self) -> impl Iterator<Item = Event> {
        self.context.events.drain(..)
    }

    /// Topics and payloads.
    pub(crate) fn messages(&mut self) -> Vec<(String, Vec<u8>)> {
        self.stats.sent += self.context.messages.len() as u64;
        std::mem::take(&mut self.context.messages)
    }

    pub(crate) fn news(&self) -> Vec<(u32, RobotNews)> {
        let news_of = |robot: &KnownSender| match robot.role {
            Enrolment::Enrolled(id) => Some((id.0, robot.session.observe().news(&self.context))),
            _ => None,
        };
        self.robots.iter().filter_map(news_of).collect()
    }

    /// What is wrong with robots that have no id to show it against.
    pub(crate) fn troubles(&self) -> Vec<String> {
        self.robots.iter().filter_map(|robot| self.trouble_of(robot)).take(TROUBLES_SHOWN).collect()
    }

    fn trouble_of(&self, robot: &KnownSender) -> Option<String> {
        let seen = robot.session.observe();
        let is_online = seen.uplink.connection() == ConnectionState::Online;
        let is_heard = seen.uplink.has_heard_state();
        let is_on_floor = robot.sighting.is_on_floor();
        let trouble = match robot.role {
            Enrolment::Applicant if is_heard && (is_online || is_on_floor) => {
                "there is no id for it; retire a robot, or raise robots.spare".to_owned()
            }
            Enrolment::Applicant => seen.setbacks.warnings(&self.context).next()?,
            Enrolment::Retired if is_on_floor => {
                "it is retired, but is on the floor; take it off, or reinstate it".to_owned()
            }
            Enrolment::Undrivable if is_online || is_on_floor => {
                "its software drives nodes that are not released, so it is given no order"
                    .to_owned()
            }
            Enrolment::Enrolled(_)
            | Enrolment::Unlisted
            | Enrolment::Retired
            | Enrolment::Undrivable => return None,
        };
        Some(format!("{}: {trouble}", quoted(&seen.mailbox.name())))
    }

    /// Nobody may move until each robot that is online has had its chance to say where it is.
    fn awaits_robots(&self) -> bool {
        let is_awaited = |robot: &KnownSender| {
            let seen = robot.session.observe();
            matches!(robot.role, Enrolment::Enrolled(_) | Enrolment::Applicant)
                && seen.uplink.connection() == ConnectionState::Online
                && !seen.uplink.has_heard_state()
                && seen.setbacks.bad_messages().is_none()
        };
        let waited_ms = self.context.now_ms - self.connected_ms;
        !self.context.is_connected
            || waited_ms < RETAINED_MS
            || waited_ms <= self.context.silence_ms()
                && (self.robots.is_empty() || self.robots.iter().any(is_awaited))
    }

    fn advance(&mut self, nth: usize) {
        let KnownSender { role, session, sighting } = &mut self.robots[nth];
        let context = &mut self.context;
        match *role {
            Enrolment::Enrolled(id) => {
                session.advance(context, id);
                if !context.is_gathering {
                    sighting.end(context, &mut self.free_stranger_ids);
                }
                return;
            }
            Enrolment::Applicant => session.ask_applicant(context),
            Enrolment::Unlisted | Enrolment::Retired | Enrolment::Undrivable => {}
        }
        sighting.update(context, &mut self.free_stranger_ids, &session.observe());
    }

    fn read(&mut self, nth: usize, kind: &str, payload: &[u8]) -> serde_json::Result<()> {
        let session = &mut self.robots[nth].session;
        match kind {
            "state" => self.hear_state(nth, parse_state(payload)?),
            "connection" => {
                let notice = serde_json::from_slice(payload)?;
                if let Some(state) = session.hear_connection(&self.context, &notice) {
                    self.hear_state(nth, state);
                }
            }
            "visualization" => {
                session.hear_visualization(&self.context, &serde_json::from_slice(payload)?)
            }
            "factsheet" => {
                // serde would also take a list for a struct.
                let object = Value::Object(serde_json::from_slice(payload)?);
                session.hear_factsheet(serde_json::from_value(object)?);
            }
            _ => {}
        }
        Ok(())
    }

    fn hear_state(&mut self, nth: usize, state: State) {
        if self.robots[nth].role == Enrolment::Applicant
            && let Some(free) = self.seats.iter().position(|&seat| seat == Seat::Free)
        {
            let name = self.robots[nth].session.observe().mailbox.name();
            let is_free = |id: &RobotId| self.seats.get(id.index()) == Some(&Seat::Free);
            let preferred = self.preferred_ids.get(&name).copied().filter(is_free);
            let id = preferred.unwrap_or(RobotId::from_index(free));
            tracing::info!(robot = id.0, ?name, "a robot has joined");
            self.enrol(nth, id);
        }
        let robot = &mut self.robots[nth];
        let id = if let Enrolment::Enrolled(id) = robot.role { Some(id) } else { None };
        if !robot.session.hear_state(&mut self.context, id, state) {
            self.stats.reject(Rejected::Stale);
        } else if id.is_none() {
            self.stats.reject(Rejected::UnknownRobot);
        }
    }

    fn enrol(&mut self, nth: usize, id: RobotId) {
        self.seats[id.index()] = Seat::Taken(nth);
        self.robots[nth].role = Enrolment::Enrolled(id);
    }

    fn robot_for<'a>(&mut self, topic: &'a str) -> Option<(usize, &'a str)> {
        let (base, kind) = topic.rsplit_once('/').filter(|_| topic.len() <= MAX_TOPIC_BYTES)?;
        let (major, name) = self.context.settings.prefixes.iter().find_map(|prefix| {
            let (major, name) = base.strip_prefix(prefix)?.strip_prefix('/')?.split_once('/')?;
            (name.split('/').count() == 2).then_some((major, name))
        })?;
        let is_crowded = self.robots.len() >= 2 * self.seats.len() + SPARE_STRANGERS;
        let is_listed = self.context.settings.robots.iter().any(|listed| listed == name);
        let nth = match self.by_name.get(name) {
            Some(&nth) => nth,
            None if is_crowded && !is_listed => return None,
            None => {
                let version = if major == "v3" { "3.0.0" } else { "2.0.0" };
                self.add(Session::new(&self.context, base, version))
            }
        };
        self.robots[nth].session.is_at(base, kind).then_some((nth, kind))
    }

    fn add(&mut self, session: Session) -> usize {
        let name = session.observe().mailbox.name();
        let role = self.role_of(&name);
        self.by_name.insert(name, self.robots.len());
        self.robots.push(KnownSender { role, session, sighting: Sighting::default() });
        self.robots.len() - 1
    }

    /// Forgets all but where the robot's topics are.
    fn start_afresh(&mut self, nth: usize) {
        let mailbox = self.robots[nth].session.observe().mailbox;
        let role = self.role_of(&mailbox.name());
        let session = Session::new(&self.context, &mailbox.base, mailbox.dialect.spelt_version());
        self.robots[nth].role = role;
        self.robots[nth].session = session;
    }

    fn role_of(&self, name: &str) -> Enrolment {
        let settings = &self.context.settings;
        if self.retired.contains(name) {
            Enrolment::Retired
        } else if !settings.robots.is_empty()
            && !settings.robots.iter().any(|listed| listed == name)
        {
            Enrolment::Unlisted
        } else if settings.preset_of(name) == Some(Preset::Isaac) {
            Enrolment::Undrivable
        } else {
            Enrolment::Applicant
        }
    }
}
