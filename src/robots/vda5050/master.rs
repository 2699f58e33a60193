//! Whose commands a robot follows. Another controller shows in an order or an instant action that
//! this one did not send.

use super::context::Context;
use super::ids::is_instant_action;
use super::incoming::State;
use super::mailbox::Mailbox;

/// Until then, a strange command may be a late one of the last controller's.
const HANDOVER_MS: u64 = 5000;

/// Whose order the robot shows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Master {
    /// It has not been at rest since it was first heard.
    Unknown,
    Ours,
    Rival,
}

impl Master {
    /// Returns whether the state shows a command of a rival's that the one before did not.
    pub(super) fn hear_state(
        &mut self,
        context: &Context,
        mailbox: &Mailbox,
        state: &State,
        before: Option<&State>,
    ) -> bool {
        let Some(before) = before.filter(|_| *self != Self::Unknown) else { return false };
        let is_strange = !state.order_id.is_empty() && !mailbox.is_own_order(&state.order_id);
        let has_strange_order = is_strange && state.order_id != before.order_id;
        if has_strange_order {
            *self = Self::Rival;
        } else if !is_strange {
            *self = Self::Ours;
        }
        let has_strange_action = state.all_actions().any(|action| {
            let id = &action.action_id;
            let is_command =
                is_instant_action(id) || action.action_type.as_deref() == Some("cancelOrder");
            is_command && before.action(id).is_none() && !mailbox.is_own_action(id)
        });
        (has_strange_order || has_strange_action) && context.now_ms > HANDOVER_MS
    }
}
