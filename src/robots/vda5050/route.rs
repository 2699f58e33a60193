//! The route that the controller has given a robot, kept on the robot's behalf.
//!
//! The controller expects routes that only grow. When a robot has lost its order, that is reported
//! as a reboot, and the controller has it brought to rest on a new route.

use std::collections::VecDeque;

use super::context::{Context, OVERTAKING_MS};
use super::halt::Halt;
use super::incoming::State;
use super::locator::Locator;
use super::mailbox::Mailbox;
use super::order::VdaOrder;
use super::stops::StopTracker;
use crate::engine::control::{Command, Step};
use crate::model::TaskId;
use crate::model::floor::Pose;

enum RouteMode {
    Following,
    /// The route to take up at rest is not known until the controller has named one.
    Halting {
        halt: Halt,
        next: Option<u32>,
    },
}

/// The counts of a [`crate::engine::control::Report`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RouteCounts {
    pub boot: u32,
    pub route: u32,
    pub known: u32,
    pub done: u32,
}

pub(super) struct VdaRoute {
    counts: RouteCounts,
    mode: RouteMode,
    order: Option<VdaOrder>,
    /// The steps that are in no order yet, and the poses that are planned beyond them.
    unsent: VecDeque<Step>,
    horizon: Vec<Pose>,
    /// For each step that is not done, whether it is a turn on a layout. Those are in no order: the
    /// robot makes one by itself, before its next edge.
    is_implied: VecDeque<bool>,
    /// As of the last command.
    task: Option<TaskId>,
}

impl VdaRoute {
    /// What a robot does when it is first heard is not known, so it begins with a halt.
    pub(super) fn new(context: &Context) -> Self {
        Self {
            counts: RouteCounts { boot: 1, route: 0, known: 0, done: 0 },
            mode: RouteMode::Halting { halt: Halt::new(context), next: None },
            order: None,
            unsent: VecDeque::new(),
            horizon: Vec::new(),
            is_implied: VecDeque::new(),
            task: None,
        }
    }

    pub(super) fn counts(&self) -> RouteCounts {
        self.counts
    }

    pub(super) fn task(&self) -> Option<TaskId> {
        self.task
    }

    pub(super) fn order(&self) -> Option<&VdaOrder> {
        self.order.as_ref()
    }

    pub(super) fn order_mut(&mut self) -> Option<&mut VdaOrder> {
        self.order.as_mut()
    }

    pub(super) fn halt(&self) -> Option<&Halt> {
        match &self.mode {
            RouteMode::Following => None,
            RouteMode::Halting { halt, .. } => Some(halt),
        }
    }

    /// The halt, once the controller has asked for it.
    pub(super) fn ordered_halt(&mut self) -> Option<&mut Halt> {
        match &mut self.mode {
            RouteMode::Halting { halt, next: Some(_) } => Some(halt),
            _ => None,
        }
    }

    pub(super) fn has_steps(&self) -> bool {
        self.halt().is_none() && self.counts.done < self.counts.known
    }

    pub(super) fn obey(&mut self, context: &Context, command: &Command, locator: &Locator) {
        self.task = command.task;
        match &mut self.mode {
            RouteMode::Halting { next, .. } if command.route > self.counts.route => {
                *next = (*next).max(Some(command.route));
            }
            RouteMode::Following if command.route > self.counts.route => {
                self.mode =
                    RouteMode::Halting { halt: Halt::new(context), next: Some(command.route) };
            }
            RouteMode::Following if command.route == self.counts.route => {
                let repeated = self.counts.known.checked_sub(command.first);
                let new = repeated.and_then(|repeated| command.steps.get(repeated as usize..));
                let new = new.unwrap_or_default();
                for step in new {
                    let is_implied = step.serve.is_none() && locator.is_implied(context, step);
                    self.is_implied.push_back(is_implied);
                    self.unsent.extend((!is_implied).then_some(step));
                }
                self.counts.known = self.counts.known.saturating_add(new.len() as u32);
                self.horizon = command.horizon.to_vec();
            }
            RouteMode::Following | RouteMode::Halting { .. } => {}
        }
    }

    /// Gives the route up, unless it is ending already.
    pub(super) fn give_up(&mut self, context: &Context) {
        if self.halt().is_none() {
            let boot = self.counts.boot.wrapping_add(1).max(1);
            self.counts = RouteCounts { boot, route: 0, known: 0, done: 0 };
            self.mode = RouteMode::Halting { halt: Halt::new(context), next: None };
        }
    }

    /// The robot is at rest, and takes up the route that the controller has named.
    pub(super) fn restart(&mut self, locator: &mut Locator) {
        let RouteMode::Halting { next: Some(route), .. } = self.mode else { return };
        if let Some(order) = self.order.take() {
            locator.stop_along(order.steps().iter().map(|step| step.cell));
        }
        self.counts = RouteCounts { route, known: 0, done: 0, ..self.counts };
        self.mode = RouteMode::Following;
        self.unsent.clear();
        self.is_implied.clear();
        self.horizon.clear();
    }

    /// A step is done once the robot has reached its node and served its stop.
    pub(super) fn count_steps(
        &mut self,
        context: &Context,
        state: &State,
        locator: &mut Locator,
        stops: &mut StopTracker,
    ) {
        while self.counts.done < self.counts.known {
            if self.is_implied.pop_front_if(|is_implied| *is_implied).is_some() {
                self.counts.done += 1;
                continue;
            }
            let centre = locator.place().pose.map(|pose| context.floor.cell_of(pose));
            let Some(order) = &mut self.order else { return };
            let Some(step) = order.reached_step(state, centre) else { return };
            match step.serve.filter(|serve| serve.number > stops.served()) {
                Some(serve) if serve.has_action() => return,
                Some(_) => stops.visit(context),
                None => {}
            }
            order.finish_step();
            self.is_implied.pop_front();
            self.order.take_if(|_| step.serve.is_some());
            locator.finish_step(step.to);
            self.counts.done += 1;
            locator.note_done(self.counts.route, self.counts.done);
        }
    }

    /// Sends the order message that is due, if any.
    pub(super) fn send_steps(
        &mut self,
        context: &mut Context,
        mailbox: &mut Mailbox,
        (state, made_ms): (&State, u64),
        locator: &mut Locator,
        stops: &mut StopTracker,
    ) {
        let since_ms = mailbox.ms_since_order(context);
        let interval_ms = mailbox.dialect.facts().map_or(0, |facts| facts.order_interval_ms);
        if self.halt().is_some() || since_ms < interval_ms {
            return;
        }
        // The load of its last drop may only be slow to go from its states, or it may be another.
        let next_stop = self.unsent.iter().find_map(|step| step.serve);
        let is_held_back =
            next_stop.is_some_and(|serve| serve.work.loads()) && state.is_loaded() == Some(true);
        let has_steps = !self.unsent.is_empty() && !is_held_back;
        let must_end = |order: &VdaOrder| {
            self.unsent.front().is_some_and(|next| !order.can_take(context, next))
        };
        let has_steps = has_steps
            && self.order.as_ref().is_none_or(|order| !must_end(order) || order.steps().is_empty());
        self.order.take_if(|order| must_end(order) && order.steps().is_empty());
        // A robot would take a stray copy of the last order for a new one.
        if let Some(first) = self
            .unsent
            .front()
            .filter(|_| self.order.is_none() && has_steps && since_ms >= OVERTAKING_MS)
        {
            self.order = VdaOrder::begin(context, mailbox, state, locator, (first, stops.named()));
            locator.begin_order();
        }
        let Some(order) = &mut self.order else { return };
        let is_horizon_void =
            order.has_horizon() && self.horizon.is_empty() && order.steps().is_empty();
        if order.can_be_extended() && !is_held_back && (has_steps || is_horizon_void) {
            order.extend(context, mailbox, state, (&mut self.unsent, &self.horizon), stops);
        } else {
            order.send_if_due(context, mailbox, made_ms);
        }
    }

    /// For a robot that will not cancel, since it takes no new order while it has a horizon.
    pub(super) fn drop_horizon(
        &mut self,
        context: &mut Context,
        mailbox: &mut Mailbox,
        (state, made_ms): (&State, u64),
        stops: &mut StopTracker,
    ) {
        let Some(order) = self.order.as_mut().filter(|order| order.is_known()) else { return };
        if order.has_horizon() && order.can_be_extended() {
            order.extend(context, mailbox, state, (&mut VecDeque::new(), &[]), stops);
        } else if order.is_undelivered(state) && stops.pending().is_none() {
            order.send_if_due(context, mailbox, made_ms);
        }
    }
}
