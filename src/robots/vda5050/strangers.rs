//! Tells the controller where the robots that it does not command are, so that it avoids them.

use super::context::Context;
use super::locator::Fix;
use super::news::SessionView;
use crate::engine::control::{Event, MAX_STRANGERS, Stranger, StrangerId};
use crate::support::id::ids;

/// The ids that no stranger has.
pub(super) struct FreeStrangerIds(Vec<StrangerId>);

/// What the controller has been told of one robot.
#[derive(Default)]
pub(super) struct Sighting {
    told: Option<(StrangerId, Stranger)>,
    /// When the state arrived that it was last told of.
    heard_ms: u64,
}

impl Default for FreeStrangerIds {
    fn default() -> Self {
        Self(ids(MAX_STRANGERS).rev().collect())
    }
}

impl Sighting {
    pub(super) fn is_on_floor(&self) -> bool {
        self.told.is_some()
    }

    /// Each state is passed on, since an operator may have said that the robot was gone.
    pub(super) fn update(
        &mut self,
        context: &mut Context,
        free: &mut FreeStrangerIds,
        seen: &SessionView<'_>,
    ) {
        let tiles = match (seen.locator.fix(), &self.told) {
            (Fix::Unknown, Some((_, last))) => last.tiles.clone(),
            _ => seen.locator.place().grazes,
        };
        if tiles.is_empty() {
            return self.end(context, free);
        }
        // Its room stops growing at the greatest, or that would undo what an operator says.
        let is_lost = context.now_ms > seen.uplink.heard_ms() + context.silence_ms();
        let drift = if is_lost && seen.locator.is_roaming() {
            u16::MAX
        } else {
            seen.locator.drift(context)
        };
        let stranger = Stranger { tiles, drift };
        let id = match &self.told {
            Some((_, last)) if *last == stranger && self.heard_ms == seen.uplink.heard_ms() => None,
            Some((id, _)) => Some(*id),
            None => free.0.pop(),
        };
        if let Some(id) = id {
            context.events.push(Event::Stranger(id, stranger.clone()));
            self.told = Some((id, stranger));
            self.heard_ms = seen.uplink.heard_ms();
        }
    }

    /// It has left the floor, or has been given an id.
    pub(super) fn end(&mut self, context: &mut Context, free: &mut FreeStrangerIds) {
        if let Some((id, _)) = self.told.take() {
            context.events.push(Event::Stranger(id, Stranger::default()));
            free.0.push(id);
        }
    }
}
