//! Whether a robot says that it cannot get into a cell of its order.

use super::context::Context;
use super::incoming::{RobotError, State};
use super::mailbox::Mailbox;
use super::order::VdaOrder;
use crate::model::floor::Cell;

/// A robot that names a node in a warning is given this long to get past it after all.
const PATIENCE_MS: u64 = 2000;

#[derive(Clone, Copy)]
pub(super) struct Obstruction {
    pub cell: Cell,
    since_ms: u64,
}

/// A robot's newest state, and what it is read against.
pub(super) struct Signs<'a> {
    pub state: &'a State,
    pub new_errors: &'a [&'a RobotError],
    pub order: &'a VdaOrder,
    /// The cell whose centre it is at, if it is at one.
    pub own: Option<Cell>,
}

impl Obstruction {
    /// An error may linger long after its cause, so an old one counts only while the robot stands.
    /// An update of the order may also clear it, while the robot goes on standing.
    pub(super) fn after(
        earlier: Option<Self>,
        context: &Context,
        mailbox: &Mailbox,
        Signs { state, new_errors, order, own }: Signs<'_>,
    ) -> Option<Self> {
        let is_standing = !state.driving && !order.is_unanswered() && state.paused != Some(true);
        let named = state.errors.iter().find_map(|error| {
            let cell = order.cell_named_by(context, mailbox, error, own)?;
            let is_fresh = is_standing || new_errors.contains(&error);
            let lasting = earlier.filter(|earlier| earlier.cell == cell);
            lasting.or(is_fresh.then_some(Self { cell, since_ms: context.now_ms }))
        });
        let is_ahead = |&Self { cell, .. }: &Self| {
            Some(cell) != own && order.steps().iter().any(|step| step.cell == cell)
        };
        named.or(earlier.filter(|_| !state.driving).filter(is_ahead))
    }

    pub(super) fn has_lasted(self, heard_ms: u64) -> bool {
        heard_ms >= self.since_ms + PATIENCE_MS
    }
}
