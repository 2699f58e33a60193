//! One order and its updates. Each step is a node, and an order ends at a stop.
//!
//! A layout has no edge from a node to itself, so there a stop where the robot stands is on the first
//! node of a new order.
//!
//! One message is on its way at a time, and is sent again unchanged until a state shows it.

use std::collections::VecDeque;

use super::context::Context;
use super::factsheet::OptionalField;
use super::incoming::{RobotError, State};
use super::locator::{Fix, Locator};
use super::mailbox::Mailbox;
use super::on_layout;
use super::outgoing::{self, Node};
use super::retry::{Backoff, Retry};
use super::stops::StopTracker;
use crate::engine::control::{Serve, Step};
use crate::model::VehicleId;
use crate::model::floor::{Cell, Pose};

const BACKOFF: Backoff = Backoff { first_ms: 1000, steady_tries: 5, longest_ms: 30_000 };
/// How far a robot may be from an order's first node, in cells: one that gives its position, and
/// one that may have stopped anywhere short of the next node.
const FIRST_DEVIATION: f64 = 0.5;
const FIRST_DEVIATION_UNSEEN: f64 = 1.0;
/// More attempts at one stop than a robot could list.
const MOST_ATTEMPTS: u32 = 1000;

/// Whether the robot has the order's last message.
enum Delivery {
    Unsent,
    Unanswered { message: Vec<u8>, retry: Retry },
    Shown,
}

/// What a state says of the order.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Standing {
    InOrder,
    /// A reboot or a person has wiped it.
    Wiped,
    /// The robot would not take it, or cannot go on with it, for this reason.
    Refused(String),
}

pub(super) struct VdaOrder {
    id: String,
    update: u64,
    /// The id that the robot showed before, unless it may have restarted since.
    previous_id: Option<String>,
    /// Whether the robot has ever shown it.
    is_known: bool,
    delivery: Delivery,
    /// The last node that is released, and the steps up to it that are not done.
    end: Node,
    steps: VecDeque<Step>,
    has_horizon: bool,
    vehicle: VehicleId,
}

impl VdaOrder {
    /// An order that has only its first node. `None` if the robot's place is not known.
    pub(super) fn begin(
        context: &Context,
        mailbox: &mut Mailbox,
        state: &State,
        locator: &Locator,
        (first, last_stop): (&Step, Option<Serve>),
    ) -> Option<Self> {
        let place = locator.place();
        let centre = context.grid.metric(&context.floor, place.pose?);
        let cell = place.pose.map(|pose| context.floor.cell_of(pose));
        let takes_deviation = mailbox.dialect.takes(OptionalField::DeviationXy);
        let (cell, pose, within_cells) = match *locator.fix() {
            Fix::At(_) if place.exact && takes_deviation => (cell, centre, FIRST_DEVIATION),
            Fix::At(pose) => (cell.filter(|_| place.exact), pose, FIRST_DEVIATION),
            _ => (cell, centre, FIRST_DEVIATION_UNSEEN),
        };
        let (cell, pose, within_m) = match (context.floor.network(), locator.fix()) {
            (Some(network), &Fix::At(at)) => {
                let way = on_layout::drive_to(network, locator.vehicle(), first.way)
                    .filter(|_| !is_in_place(context, first));
                let from = way.map_or(first.to, |way| network.edges[way].from);
                let pose = context.grid.metric(&context.floor, from);
                let [dx, dy] = [0, 1].map(|axis| pose.position_m()[axis] - at.position_m()[axis]);
                (Some(context.floor.cell_of(from)), pose, dx.hypot(dy) + FIRST_DEVIATION)
            }
            _ => (cell, pose, within_cells * context.layout.pitch_m),
        };
        let end = Node {
            id: mailbox.dialect.id_style().node(&context.floor, cell),
            cell,
            way: None,
            limit_mm_s: None,
            sequence: 0,
            pose,
            within_m,
            released: true,
            stop: None,
        };
        Some(Self {
            id: mailbox.new_order_id(context, last_stop),
            update: 0,
            previous_id: Some(state.order_id.clone()),
            is_known: false,
            delivery: Delivery::Unsent,
            end,
            steps: VecDeque::new(),
            has_horizon: false,
            vehicle: locator.vehicle(),
        })
    }

    pub(super) fn steps(&self) -> &VecDeque<Step> {
        &self.steps
    }

    pub(super) fn is_known(&self) -> bool {
        self.is_known
    }

    pub(super) fn is_unanswered(&self) -> bool {
        matches!(self.delivery, Delivery::Unanswered { .. })
    }

    pub(super) fn has_horizon(&self) -> bool {
        self.has_horizon
    }

    pub(super) fn can_be_extended(&self) -> bool {
        !self.is_unanswered() && self.end.stop.is_none()
    }

    /// Only an order that has nothing in it yet can take a stop on its first node.
    pub(super) fn can_take(&self, context: &Context, step: &Step) -> bool {
        !is_in_place(context, step)
            || self.steps.is_empty() && matches!(self.delivery, Delivery::Unsent)
    }

    /// Whether the state proves that the robot has never had the last message.
    pub(super) fn is_undelivered(&self, state: &State) -> bool {
        self.is_unanswered()
            && match self.is_known {
                true => state.order_id == self.id,
                false => self.previous_id.as_ref() == Some(&state.order_id),
            }
    }

    /// A robot that had no order would look the same if it had done this one and restarted.
    pub(super) fn suspect_restart(&mut self) {
        self.previous_id.take_if(|id| id.is_empty());
    }

    /// Releases steps up to the first stop, and sends them with the horizon beyond.
    pub(super) fn extend(
        &mut self,
        context: &mut Context,
        mailbox: &mut Mailbox,
        state: &State,
        (steps, horizon): (&mut VecDeque<Step>, &[Pose]),
        stops: &mut StopTracker,
    ) {
        let most_nodes = mailbox.dialect.facts().and_then(|facts| facts.most_nodes);
        let mut nodes = vec![self.end.clone()];
        let has_room =
            |nodes: &[Node], end: &Node| end.stop.is_none() && most_nodes != Some(nodes.len());
        while has_room(&nodes, &self.end)
            && let Some(step) = steps.pop_front_if(|step| self.can_take(context, step))
        {
            let mut node = node_after(context, mailbox, &self.end, step.to);
            node.released = true;
            node.limit_mm_s = step.limit_mm_s;
            node.way = context
                .floor
                .network()
                .and_then(|network| on_layout::drive_to(network, self.vehicle, step.way));
            if is_in_place(context, &step) {
                nodes.clear();
                node = self.end.clone();
            }
            if let Some(serve) = step.serve {
                let first = stops.next_attempt(serve).max(context.failures_of(serve).into());
                let attempt = unlisted_attempt(mailbox, state, serve, first);
                let action_id = mailbox.dialect.id_style().stop_action(serve, attempt);
                stops.expect(step, attempt, action_id.clone());
                node.stop = Some((serve, action_id));
            }
            self.steps.push_back(step);
            self.end = node.clone();
            nodes.push(node);
        }
        for &pose in horizon
            .iter()
            .filter(|_| mailbox.dialect.takes_horizon() && context.floor.network().is_none())
        {
            if has_room(&nodes, &self.end) {
                nodes.push(node_after(context, mailbox, &nodes[nodes.len() - 1], pose));
            }
        }
        self.has_horizon = nodes.iter().any(|node| !node.released);
        self.update += u64::from(self.is_known);
        let body = outgoing::order(
            context,
            &mailbox.dialect,
            (&self.id, self.update),
            self.vehicle,
            &nodes,
        );
        let message = mailbox.seal_order(context, body);
        self.delivery = Delivery::Unanswered { message, retry: Retry::default() };
        self.send_if_due(context, mailbox, context.now_ms);
    }

    /// A robot that has rebooted would do a pick again. So a message with one in it is sent again
    /// only after a newer state has shown that the robot lacks it.
    pub(super) fn send_if_due(
        &mut self,
        context: &mut Context,
        mailbox: &mut Mailbox,
        state_made_ms: u64,
    ) {
        let has_action = self.end.stop.as_ref().is_some_and(|(serve, _)| serve.has_action());
        if let Delivery::Unanswered { message, retry } = &mut self.delivery
            && retry.is_due(BACKOFF, context.now_ms)
            && (!has_action || retry.last_ms() < Some(state_made_ms))
        {
            retry.count(context.now_ms);
            mailbox.send_order(context, message.clone());
        }
    }

    pub(super) fn hear(
        &mut self,
        context: &Context,
        mailbox: &mut Mailbox,
        state: &State,
        new_errors: &[&RobotError],
    ) -> Standing {
        let is_shown = state.order_id == self.id;
        self.is_known |= is_shown;
        if let Delivery::Unanswered { retry, .. } = self.delivery
            && is_shown
            && state.order_update_id == self.update
        {
            self.delivery = Delivery::Shown;
            if retry.tries() == 1 {
                mailbox.confirm_orders(context);
            }
        }
        let is_cut_short = !self.is_unanswered()
            && state.node_states.is_empty()
            && !state.driving
            && state.last_node_sequence_id < self.end.sequence;
        if !state.takes_orders() || !is_shown && !self.is_undelivered(state) {
            Standing::Wiped
        } else if let Some(error) = self.rejection(mailbox, state, new_errors) {
            Standing::Refused(format!("it rejected an order: {}", error.describe()))
        } else if let Some(error) = new_errors.iter().find(|error| error.is_critical()) {
            Standing::Refused(format!("it cannot go on with its order: {}", error.describe()))
        } else if is_cut_short {
            Standing::Refused("it gave its order up".to_owned())
        } else {
            Standing::InOrder
        }
    }

    /// Errors linger, so one counts only if it names this message, or is new and names no other.
    fn rejection<'a>(
        &self,
        mailbox: &Mailbox,
        state: &'a State,
        new_errors: &[&'a RobotError],
    ) -> Option<&'a RobotError> {
        let names_order = |error: &RobotError| error.references("orderid").any(|id| id == self.id);
        let names_update = |error: &RobotError| {
            error.references("orderupdateid").any(|update| update == self.update.to_string())
        };
        let lacks = |error: &RobotError, key| error.references(key).next().is_none();
        let may_mean_it = |error: &&RobotError| {
            let is_of_instant_action =
                error.references("actionid").any(|id| mailbox.is_own_action(&id))
                    || error.references("topic").any(|topic| !topic.ends_with("order"));
            !is_of_instant_action
                && (names_order(error) || lacks(error, "orderid") && error.is_rejection())
                && (names_update(error) || lacks(error, "orderupdateid"))
        };
        let named = state.errors.iter().rfind(|error| names_order(error) && names_update(error));
        named.or(new_errors.iter().copied().rfind(may_mean_it)).filter(|_| self.is_unanswered())
    }

    /// The first step, if the robot names its node or a later one, and is past the middle.
    pub(super) fn reached_step(&self, state: &State, centre: Option<Cell>) -> Option<Step> {
        let step = *self.steps.front()?;
        let named = state.last_node_sequence_id;
        // The state that shows a new order may still have the last node of the old one.
        let is_named = state.order_id == self.id
            && (self.first_sequence()..=self.end.sequence).contains(&named)
            && state.node_states.first().is_none_or(|next| next.sequence_id > named);
        (is_named && self.steps.iter().any(|step| Some(step.cell) == centre)).then_some(step)
    }

    pub(super) fn finish_step(&mut self) {
        self.steps.pop_front();
    }

    /// The cell ahead, other than the one that the robot is in, whose node or edge the error names.
    pub(super) fn cell_named_by(
        &self,
        context: &Context,
        mailbox: &Mailbox,
        error: &RobotError,
        own: Option<Cell>,
    ) -> Option<Cell> {
        // A rejection may name any node that it finds fault with.
        if error.is_rejection() && !error.is_no_route() {
            return None;
        }
        let style = mailbox.dialect.id_style();
        let description = error.error_description.as_deref().unwrap_or_default();
        let words = description.split(|c: char| !c.is_ascii_alphanumeric());
        let is_named = |cell: Cell, sequence: u64| {
            let node = style.node(&context.floor, Some(cell));
            error.references("nodeid").any(|id| id == node)
                || error.references("edgeid").any(|id| id == style.edge(sequence - 1))
                || node.starts_with('r')
                    && words.clone().chain(error.reference_texts()).any(|word| word == node)
        };
        let cells = self.steps.iter().map(|step| step.cell);
        let mut ahead = cells.zip((self.first_sequence()..).step_by(2));
        ahead
            .find(|&(cell, sequence)| Some(cell) != own && is_named(cell, sequence))
            .map(|(cell, _)| cell)
    }

    /// Of the first step that is not done.
    fn first_sequence(&self) -> u64 {
        self.end.sequence + 2 - 2 * self.steps.len() as u64
    }
}

fn node_after(context: &Context, mailbox: &Mailbox, last: &Node, pose: Pose) -> Node {
    let cell = context.floor.cell_of(pose);
    Node {
        id: mailbox.dialect.id_style().node(&context.floor, Some(cell)),
        cell: Some(cell),
        way: None,
        limit_mm_s: None,
        sequence: last.sequence + 2,
        pose: context.grid.metric(&context.floor, pose),
        within_m: context.layout.tolerance_m,
        released: false,
        stop: None,
    }
}

/// Whether it is a stop on a layout that no drive leads up to.
fn is_in_place(context: &Context, step: &Step) -> bool {
    step.serve.is_some()
        && context.floor.network().is_some_and(|network| network.drives[step.way].is_none())
}

/// Some robots refuse an id that they still list, and its old status would be taken for the new.
fn unlisted_attempt(mailbox: &Mailbox, state: &State, serve: Serve, first: u32) -> u32 {
    let style = mailbox.dialect.id_style();
    let mut attempts = (first..MOST_ATTEMPTS).chain(0..first.min(MOST_ATTEMPTS));
    let is_unlisted = |&attempt: &u32| state.action(&style.stop_action(serve, attempt)).is_none();
    attempts.find(is_unlisted).unwrap_or(MOST_ATTEMPTS)
}
