//! One robot: passes what it says to the parts that keep track of it, has them act in turn, and
//! makes a report of them for the controller.

use std::sync::Arc;

use super::charging::{ChargingGoal, ChargingTracker};
use super::context::{Context, OVERTAKING_MS};
use super::dialect::Version;
use super::factsheet::Factsheet;
use super::halt::{Circumstances, HaltPhase};
use super::incoming::{ActionStatus, Notice, RobotError, State, cut, milliseconds};
use super::locator::{Fix, Locator};
use super::mailbox::Mailbox;
use super::master::Master;
use super::news::{PAUSED_AT_ROBOT, SessionView};
use super::obstruction::{Obstruction, Signs};
use super::order::Standing;
use super::pause::{Pause, PauseDemand};
use super::reporter::Reporter;
use super::requests::{Need, Requests};
use super::route::VdaRoute;
use super::setbacks::{KeptFrom, Setbacks};
use super::stops::{Evidence, StopTracker, StopVerdict};
use super::uplink::{ConnectionState, Uplink};
use crate::engine::control::{
    Command, Condition, Event, Load, Place, Posture, RememberedRobot, Report, TaskFailure,
};
use crate::model::floor::Floor;
use crate::model::{RobotId, vehicle_of};
use crate::robots::news::{PauseOwner, RobotNotes};

/// A robot that a journal remembers.
pub(crate) struct KnownRobot {
    pub id: RobotId,
    /// Its version, a space, and its topics up to the last level.
    pub address: String,
    pub memory: RememberedRobot,
    pub notes: RobotNotes,
    /// Whether an operator had it, or the fleet, stand still.
    pub is_held: bool,
}

pub(super) struct Session {
    uplink: Uplink,
    mailbox: Mailbox,
    /// The newest state, unless the robot has sent none or is starting up.
    state: Option<Arc<State>>,
    locator: Locator,
    route: VdaRoute,
    stops: StopTracker,
    pause: Pause,
    /// Who has paused it, as far as the journal knows.
    journalled_pause: PauseOwner,
    charger: ChargingTracker,
    requests: Requests,
    setbacks: Setbacks,
    master: Master,
    posture: Posture,
    obstruction: Option<Obstruction>,
    /// How many orders in a row it has never shown.
    orders_ignored: u32,
    reporter: Reporter,
}

impl Session {
    pub(super) fn new(context: &Context, base: &str, version: &str) -> Self {
        let mut requests = Requests::default();
        requests.miss_state();
        Self {
            uplink: Uplink::default(),
            mailbox: Mailbox::new(context, base, version),
            state: None,
            locator: Locator::default(),
            route: VdaRoute::new(context),
            stops: StopTracker::default(),
            pause: Pause::Unknown { owner: PauseOwner::Nobody },
            journalled_pause: PauseOwner::Nobody,
            charger: ChargingTracker::default(),
            requests,
            setbacks: Setbacks::default(),
            master: Master::Unknown,
            posture: Posture::Ready,
            obstruction: None,
            orders_ignored: 0,
            reporter: Reporter::default(),
        }
    }

    pub(super) fn remembered(context: &Context, known: &KnownRobot) -> Self {
        let KnownRobot { memory, notes, .. } = known;
        let (version, base) = known.address.split_once(' ').unwrap_or_default();
        let mut session = Self {
            locator: Locator::remembered(notes.is_driven),
            stops: StopTracker::remembered(
                &context.floor,
                memory,
                notes.senses_loads,
                notes.is_driven,
            ),
            pause: Pause::Unknown { owner: notes.pause },
            journalled_pause: notes.pause,
            posture: if known.is_held { Posture::Stopped } else { Posture::Ready },
            ..Self::new(context, base, version)
        };
        session.mailbox.shows_answers = notes.shows_answers;
        session.mailbox.expect_order();
        session
    }

    pub(super) fn observe(&self) -> SessionView<'_> {
        let Self { uplink, mailbox, locator, route, stops, pause, charger, setbacks, .. } = self;
        let state = self.state.as_deref();
        SessionView { uplink, mailbox, state, locator, route, stops, pause, charger, setbacks }
    }

    /// Returns whether the topics are the robot's. One that has been upgraded may leave retained
    /// messages on its old ones, so only a state moves it.
    pub(super) fn is_at(&mut self, base: &str, kind: &str) -> bool {
        if kind == "state" {
            base.clone_into(&mut self.mailbox.base);
        }
        self.mailbox.base == base
    }

    /// Comes whenever messages may have been missed.
    pub(super) fn miss_state(&mut self) {
        self.requests.miss_state();
    }

    pub(super) fn hear_journalled(&mut self, notes: RobotNotes) {
        self.journalled_pause = notes.pause;
    }

    pub(super) fn hear_bad_message(&mut self, context: &Context, cause: &str) {
        if self.setbacks.add_bad_message(context, cut(cause)) {
            let robot = self.mailbox.name();
            tracing::warn!(?robot, cause = ?cut(cause), "a bad message; any more are only counted");
        }
    }

    pub(super) fn hear_factsheet(&mut self, factsheet: Factsheet) {
        self.mailbox.dialect.hear_facts(factsheet.into());
    }

    /// Returns a state that was taken for an old one, and must be heard after all.
    pub(super) fn hear_connection(&mut self, context: &Context, notice: &Notice) -> Option<State> {
        if !self.uplink.has_heard_state() {
            self.mailbox.dialect.hear_version(notice.version.as_deref());
        }
        if let Some(connection) = &notice.connection_state {
            self.uplink.hear_connection(connection, notice.timestamp.as_deref());
            self.requests.miss_state();
            if let Some(order) = self.route.order_mut() {
                order.suspect_restart();
            }
        }
        self.uplink.take_state_of_restart(context)
    }

    pub(super) fn hear_visualization(&mut self, context: &Context, notice: &Notice) {
        let stamp_ms = milliseconds(notice.timestamp.as_deref()).filter(|_| self.state.is_some());
        if let (Some(position), Some(stamp_ms)) = (&notice.agv_position, stamp_ms) {
            let made_ms = self.uplink.site_time_of(context, stamp_ms);
            self.locator.hear_sighting(context, position, (stamp_ms, made_ms));
        }
    }

    /// Returns false for a state that a newer one has overtaken. `id` is `None` for a stranger.
    pub(super) fn hear_state(
        &mut self,
        context: &mut Context,
        id: Option<RobotId>,
        state: State,
    ) -> bool {
        if !self.uplink.hear_state(context, &state) {
            return false;
        }
        self.mailbox.dialect.hear_version(state.version.as_deref());
        self.requests.hear_state(&state);
        let number = id.map_or(u32::MAX, |id| id.0);
        self.locator.set_vehicle(vehicle_of(
            &context.roadmap.vehicles,
            number,
            &self.mailbox.name(),
        ));
        let before = self.state.take();
        if state.is_starting_up() {
            self.locator.hear_start_up(self.uplink.made_ms());
            self.route.give_up(context);
            if let Some(order) = self.route.order_mut() {
                order.suspect_restart();
            }
            return true;
        }
        let state = Arc::new(state);
        self.state = Some(state.clone());
        let new_errors = state.errors_since(before.as_deref());
        self.mailbox.hear_state(context, &state, &new_errors);
        if let Some(sent_ms) = self.mailbox.answered_ms() {
            self.uplink.correct(context, sent_ms);
        }
        if self.master.hear_state(context, &self.mailbox, &state, before.as_deref()) {
            self.setbacks.note_rival(context);
        }
        self.locate(context, &state, id.is_none());
        let Some(id) = id else { return true };
        for error in new_errors.iter().filter(|_| before.is_some()) {
            self.mailbox.dialect.hear_error(error);
        }
        if !state.takes_orders() {
            self.setbacks.forgive(context);
        }
        self.pause.hear_state(&state, &self.mailbox);
        // A robot that hides its pause while it is idle shows it with each order, until that is
        // cancelled.
        let was_idle =
            before.is_some_and(|old| old.node_states.is_empty() && old.paused != Some(true));
        if was_idle && !state.node_states.is_empty() && matches!(self.pause, Pause::ByPerson) {
            self.setbacks.add(context, PAUSED_AT_ROBOT.to_owned(), KeptFrom::Orders);
        }
        self.charger.hear_state(&state);
        self.check_order(context, id, &state, &new_errors);
        true
    }

    pub(super) fn obey(&mut self, context: &Context, command: &Command) {
        if command.boot != self.route.counts().boot {
            return;
        }
        if command.posture == Posture::Paused {
            // An operator who pauses it is taken to have seen to it.
            self.setbacks.forgive(context);
        }
        self.posture = command.posture;
        self.stops.follow_task(command.task);
        self.locator.note(command);
        self.route.obey(context, command, &self.locator);
    }

    /// Does all that is due for a robot that has an id.
    pub(super) fn advance(&mut self, context: &mut Context, id: RobotId) {
        let mut need = Need::Routine;
        if let Some(state) = self.state.clone() {
            self.route.count_steps(context, &state, &mut self.locator, &mut self.stops);
            if context.is_connected && !self.uplink.is_silent(context) {
                self.give_up_at_obstruction(context, id);
                self.come_to_rest(context, id, &state);
                need = self.command(context, &state);
            }
            self.locator.set_under_way(state.driving || self.route.has_steps());
        }
        self.report(context, id);
        self.ask_for_state(context, need, false);
    }

    /// For a robot that would be given an id if it were heard, or if there were room.
    pub(super) fn ask_applicant(&mut self, context: &mut Context) {
        self.ask_for_state(context, Need::Routine, true);
    }

    fn locate(&mut self, context: &Context, state: &State, is_stranger: bool) {
        let stamp_ms = milliseconds(state.timestamp.as_deref()).unwrap_or(context.unix_ms);
        let is_free = is_stranger || !state.takes_orders() || self.master == Master::Rival;
        let style = self.mailbox.dialect.id_style();
        let before = self.locator.fix().clone();
        self.locator.hear_state(context, state, style, (stamp_ms, self.uplink.made_ms()), is_free);
        if self.locator.is_roaming() && *self.locator.fix() != before {
            self.requests.note_progress();
        }
    }

    fn check_order(
        &mut self,
        context: &mut Context,
        id: RobotId,
        state: &State,
        new_errors: &[&RobotError],
    ) {
        let standing = match self.route.order_mut() {
            Some(order) => order.hear(context, &mut self.mailbox, state, new_errors),
            // It has taken a stray copy of an old order, or one from somebody else.
            None if state.driving && !state.node_states.is_empty() => Standing::Wiped,
            None => Standing::InOrder,
        };
        if self.route.order().is_some_and(|order| order.is_known()) {
            self.orders_ignored = 0;
        }
        let place = self.locator.place();
        let floor = context.floor.clone();
        let evidence = self.evidence(&floor, state, &place);
        if self.stops.hear(context, evidence) {
            self.setbacks.end_run();
        }
        if self.route.halt().is_some() {
            self.obstruction = None;
            return;
        }
        self.watch_for_obstruction(context, state, new_errors);
        let has_miscarried = self.stops.has_miscarried(state);
        match standing {
            Standing::InOrder if !has_miscarried => return,
            Standing::Refused(_)
                if let Some(Obstruction { cell, .. }) = self.obstruction.take() =>
            {
                context.events.push(Event::Obstructed(id, cell));
            }
            Standing::Refused(cause) if !has_miscarried || !place_has_stop(&place, &self.route) => {
                tracing::warn!(robot = ?self.mailbox.name(), ?cause, "an order has failed");
                self.set_back(context, id, cause);
            }
            Standing::InOrder | Standing::Wiped | Standing::Refused(_) => {}
        }
        self.route.give_up(context);
    }

    fn set_back(&mut self, context: &mut Context, id: RobotId, cause: String) {
        self.setbacks.add(context, cause, KeptFrom::Orders);
        context.events.extend(self.route.task().map(|task| Event::Shun(id, task)));
    }

    fn watch_for_obstruction(
        &mut self,
        context: &Context,
        state: &State,
        new_errors: &[&RobotError],
    ) {
        let place = self.locator.place();
        let own = place.pose.map(|pose| context.floor.cell_of(pose)).filter(|_| place.exact);
        self.obstruction = self.route.order().and_then(|order| {
            let signs = Signs { state, new_errors, order, own };
            Obstruction::after(self.obstruction, context, &self.mailbox, signs)
        });
    }

    fn give_up_at_obstruction(&mut self, context: &mut Context, id: RobotId) {
        let heard_ms = self.uplink.heard_ms();
        if let Some(obstruction) = self.obstruction.take_if(|found| found.has_lasted(heard_ms)) {
            context.events.push(Event::Obstructed(id, obstruction.cell));
            self.route.give_up(context);
        }
    }

    fn come_to_rest(&mut self, context: &mut Context, id: RobotId, state: &State) {
        let made_ms = self.uplink.made_ms();
        let pending = self.stops.pending();
        let is_taking_order = self.mailbox.ms_since_order(context) < OVERTAKING_MS;
        let is_cancel_unsafe =
            (is_taking_order || !self.pause.is_over()) && self.mailbox.dialect.has_fragile_cancel();
        let circumstances = Circumstances {
            state_made_ms: made_ms,
            is_unanswered: self.route.order().is_some_and(|order| order.is_unanswered()),
            is_abandoned: pending.is_none_or(|serve| Some(serve.task) != self.route.task()),
            may_cancel: !is_cancel_unsafe,
        };
        let Some(halt) = self.route.ordered_halt() else { return };
        let phase = halt.advance(context, &mut self.mailbox, state, circumstances);
        if halt.is_defied(state) {
            self.route.drop_horizon(context, &mut self.mailbox, (state, made_ms), &mut self.stops);
        }
        if phase != HaltPhase::AtRest {
            return;
        }
        let place = self.locator.place();
        let floor = context.floor.clone();
        let Some(verdict) = self.stops.verdict(context, self.evidence(&floor, state, &place))
        else {
            return;
        };
        self.act_on(context, id, verdict);
        self.stops.apply_verdict(context, verdict);
        if self.route.order().is_some_and(|order| !order.is_known() && order.is_undelivered(state))
        {
            self.orders_ignored += 1;
            // One may have been lost.
            if self.orders_ignored > 1
                && self.setbacks.keep_from(context, KeptFrom::Orders).is_none()
            {
                self.set_back(
                    context,
                    id,
                    "it does not take its orders, and does not say why".to_owned(),
                );
            }
        }
        self.route.restart(&mut self.locator);
        self.master = Master::Ours;
    }

    /// The controller must hear of these before the report of rest, which frees the task.
    fn act_on(&mut self, context: &mut Context, id: RobotId, verdict: StopVerdict) {
        let Some(serve) = self.stops.pending() else { return };
        match verdict {
            StopVerdict::Served => self.setbacks.end_run(),
            StopVerdict::NotServed => {}
            StopVerdict::Failed => {
                context.count_failure(serve);
                self.setbacks.add_failed_stop(context, serve.work.loads());
                context.events.push(
                    match context.failures_of(serve) >= context.settings.attempts {
                        true => Event::Fail(serve.task, TaskFailure::Refused),
                        false => Event::Shun(id, serve.task),
                    },
                );
            }
            StopVerdict::InDoubt(failure) => {
                context.events.push(Event::Fail(serve.task, failure));
                context.events.push(Event::MayBeLoaded(id, true));
            }
        }
    }

    /// Sends the instant actions and the order that are due. Returns how much a newer state
    /// matters.
    fn command(&mut self, context: &mut Context, state: &State) -> Need {
        let made_ms = self.uplink.made_ms();
        let halt = self.route.halt();
        let is_urgent = halt.is_some() || self.locator.is_roaming();
        if !state.takes_orders() {
            return if is_urgent { Need::Urgent } else { Need::Awaited };
        }
        let is_idle = halt.is_none() && !self.route.has_steps() && state.node_states.is_empty();
        let is_held = matches!(self.posture, Posture::Paused | Posture::Stopped);
        let must_rest_first = self.mailbox.dialect.has_fragile_cancel();
        let is_halting = halt.is_some_and(|halt| must_rest_first || !halt.is_overdue(context));
        let demand = PauseDemand {
            is_wanted: is_held,
            is_journalled: self.journalled_pause == PauseOwner::Controller,
            is_driving: state.driving,
            state_made_ms: made_ms,
        };
        let lacks_state =
            !(is_held && is_halting) && self.pause.pursue(context, &mut self.mailbox, demand);
        let aim = match self.posture {
            _ if self.route.has_steps() => ChargingGoal::Leave,
            Posture::Charging if is_idle => ChargingGoal::Charge,
            _ => ChargingGoal::Neither,
        };
        if self.pause.is_over() {
            self.charger.pursue(context, &mut self.mailbox, aim);
        }
        self.requests.ask_for_factsheet(context, &mut self.mailbox);
        // Its list shows whose a pause is.
        if !is_urgent && !is_held && !self.pause.is_changing() {
            self.requests.clear_actions(context, &mut self.mailbox, state);
        }
        let is_receptive = self.observe().trouble(context).is_none()
            && self.pause.is_over()
            && self.charger.lets_go()
            && !state.safety_state.field_violation;
        if is_receptive {
            self.route.send_steps(
                context,
                &mut self.mailbox,
                (state, made_ms),
                &mut self.locator,
                &mut self.stops,
            );
        }
        let is_awaited = self.route.has_steps()
            || self.pause.is_changing()
            || self.charger.is_changing()
            || !self.locator.place().exact && self.locator.place().grazes.len() > 1;
        match (is_urgent || lacks_state, is_awaited) {
            (true, _) => Need::Urgent,
            (false, true) => Need::Awaited,
            (false, false) => Need::Routine,
        }
    }

    fn ask_for_state(&mut self, context: &mut Context, need: Need, is_applicant: bool) {
        // Version 3 forbids the request unless the robot takes orders.
        let takes_orders = self
            .state
            .as_ref()
            .map_or(!self.uplink.has_heard_state(), |state| state.takes_orders());
        let is_deaf = self.mailbox.dialect.version() == Version::V3 && !takes_orders;
        let connection = self.uplink.connection();
        if !context.is_connected || is_deaf || connection == ConnectionState::Hibernating {
            return;
        }
        let is_lacking = self.uplink.is_in_doubt() || self.uplink.is_silent(context);
        let need = if is_lacking { Need::Urgent } else { need };
        // One that has never answered may be no more than a message that the broker has retained.
        let may_be_gone = connection == ConnectionState::Offline || is_applicant;
        self.requests.ask_for_state(context, &mut self.mailbox, &self.uplink, need, may_be_gone);
    }

    fn evidence<'a>(&self, floor: &'a Floor, state: &'a State, place: &'a Place) -> Evidence<'a> {
        Evidence {
            state,
            made_ms: self.uplink.made_ms(),
            floor,
            place,
            load: self.said_load(state),
            is_undelivered: self.route.order().is_some_and(|order| order.is_undelivered(state)),
            is_cancelled: self.route.halt().is_some_and(|halt| halt.has_cancelled()),
        }
    }

    fn said_load(&self, state: &State) -> Load {
        match state.is_loaded() {
            Some(true) => Load::Loaded,
            Some(false) if self.mailbox.dialect.means_empty() || self.stops.senses_loads() => {
                Load::Empty
            }
            Some(false) | None => Load::Unknown,
        }
    }

    fn condition(&self, context: &Context, place: &Place) -> Condition {
        let state = self.state.as_deref();
        let percent = state.and_then(|state| state.battery_state.battery_charge);
        let said = state.map_or(Load::Unknown, |state| self.said_load(state));
        Condition {
            takes_limits: true,
            charge: percent.map(|percent| (percent.clamp(0.0, 100.0) * 10.0) as u16),
            charging: self.charger.condition(),
            load: self.stops.load(said, self.uplink.made_ms(), place, self.route.halt().is_some()),
            unfit: self.observe().trouble(context).is_some(),
            excused: self.setbacks.keep_from(context, KeptFrom::Tasks).is_some()
                || self.setbacks.is_gripper_broken(context),
            driven: self.locator.is_roaming(),
            lost: *self.locator.fix() == Fix::Unknown,
            vehicle: self.locator.vehicle(),
            factsheet: self.mailbox.dialect.facts().map(|facts| facts.figures).unwrap_or_default(),
            handling: state.is_some_and(|state| state.has_order_action(ActionStatus::Running)),
        }
    }

    /// A silent robot is not reported, but the room that it may have reached goes on growing.
    fn report(&mut self, context: &mut Context, robot: RobotId) {
        let drift = self.locator.drift(context).saturating_add(self.observe().overhang(context));
        let is_heard = self.uplink.has_heard_state() && !self.uplink.is_silent(context);
        if is_heard && !context.is_gathering {
            let place = self.locator.place();
            let counts = self.route.counts();
            let report = Report {
                robot,
                boot: counts.boot,
                route: counts.route,
                known: counts.known,
                done: counts.done,
                served: self.stops.served(),
                condition: self.condition(context, &place),
                place,
            };
            if self.reporter.send_report(context, report) {
                self.requests.note_progress();
            }
        }
        self.reporter.send_drift(context, robot, drift);
    }
}

/// Whether the robot stands at the stop that its order ends with.
fn place_has_stop(place: &Place, route: &VdaRoute) -> bool {
    let last = route.order().and_then(|order| order.steps().back());
    last.is_some_and(|step| place.covers.contains(&step.cell.tile()))
}
