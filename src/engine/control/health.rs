//! The states that a robot passes through on its way to work, and what moves it between them.
//!
//! ```text
//! Absent ──▶ Halting ──▶ Resting ──▶ Squaring ──▶ Ready ──▶ Active
//!               ▲───────────┴───────────┴───────────┴─────────┘ any doubt
//! ```

/// The later ones are nearer to work, and compare as greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Health {
    /// Not on the floor.
    #[default]
    Absent,
    /// Told to come to rest. Until it says that it has, it may be anywhere on its granted route.
    Halting,
    /// At rest, with no steps.
    Resting,
    /// Moving onto the centre of its cell, or turning there to show that it can move.
    Squaring,
    /// On a pose, and waiting for those near it to be in order.
    Ready,
    Active,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum HealthEvent {
    /// It is new, has been told to stop, or has done something that its route does not explain.
    Doubted,
    /// It has taken up its new route, which it does only at rest.
    ReportedRest,
    GivenCell,
    Squared,
    /// No cordon covers a cell that it holds.
    Cleared,
    LeftFloor,
    /// A lockstep robot does as it is told, and has nothing to prove.
    JoinedLockstep,
}

impl Health {
    /// `None` if the event cannot happen in this state.
    pub(super) fn after(self, event: HealthEvent) -> Option<Self> {
        match (self, event) {
            (_, HealthEvent::Doubted) => Some(Self::Halting),
            (_, HealthEvent::LeftFloor) => Some(Self::Absent),
            (Self::Halting, HealthEvent::ReportedRest) => Some(Self::Resting),
            (Self::Resting, HealthEvent::GivenCell) => Some(Self::Squaring),
            (Self::Squaring, HealthEvent::Squared) => Some(Self::Ready),
            (Self::Ready, HealthEvent::Cleared) => Some(Self::Active),
            (Self::Absent, HealthEvent::JoinedLockstep) => Some(Self::Active),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_doubted_robot_gets_back_to_work_only_through_every_state() {
        use HealthEvent::{Cleared, Doubted, GivenCell, ReportedRest, Squared};
        let way = [Doubted, ReportedRest, GivenCell, Squared, Cleared];
        let walk = |events: &[HealthEvent]| {
            events.iter().try_fold(Health::Active, |health, &event| health.after(event))
        };
        assert_eq!(walk(&way), Some(Health::Active));
        for skipped in 1..way.len() - 1 {
            assert_eq!(walk(&[&way[..skipped], &way[skipped + 1..]].concat()), None);
        }
    }
}
