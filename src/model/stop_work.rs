//! What a robot does at each stop of a task, and what that leaves it carrying.

use serde::{Deserialize, Serialize};

use super::{Handling, MAX_STOPS};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum StopAction {
    #[default]
    Visit,
    Pick,
    Drop,
    /// One that only the robot's maker knows. It changes no load.
    Vendor,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StopWork {
    pub action: StopAction,
    /// Whether the robot stays there afterwards, until somebody confirms the stop.
    pub needs_confirmation: bool,
    /// Whether it carries a load of the task before the stop, and after it.
    pub was_loaded: bool,
    pub leaves_loaded: bool,
}

/// For each stop. Those beyond the task's last are visits.
pub(crate) type TaskWork = [StopWork; MAX_STOPS];

impl StopAction {
    pub(crate) fn named(name: &str) -> Self {
        match name {
            "visit" => Self::Visit,
            "pick" => Self::Pick,
            "drop" => Self::Drop,
            _ => Self::Vendor,
        }
    }

    /// A vendor's action has no name here.
    pub(crate) fn name(self) -> Option<&'static str> {
        match self {
            Self::Visit => Some("visit"),
            Self::Pick => Some("pick"),
            Self::Drop => Some("drop"),
            Self::Vendor => None,
        }
    }
}

impl StopWork {
    /// For that many stops that name no action.
    pub(crate) fn plain(stops: usize) -> TaskWork {
        Self::of_task(&[None; MAX_STOPS][..stops.min(MAX_STOPS)])
    }

    /// A stop that names no action is a visit, except that the first and the last make up a pick and
    /// a drop where the others do not.
    pub(crate) fn of_task(named: &[Option<StopAction>]) -> TaskWork {
        let mut work = TaskWork::default();
        for (stop, action) in work.iter_mut().zip(named) {
            stop.action = action.unwrap_or_default();
        }
        let names = |action| named.contains(&Some(action));
        if let [first, .., last] = named[..named.len().min(MAX_STOPS)] {
            if first.is_none()
                && !names(StopAction::Pick)
                && (last.is_none() || names(StopAction::Drop))
            {
                work[0].action = StopAction::Pick;
            }
            let has_pick = work.iter().any(|stop| stop.action == StopAction::Pick);
            if last.is_none() && !names(StopAction::Drop) && has_pick {
                work[named.len().min(MAX_STOPS) - 1].action = StopAction::Drop;
            }
        }
        Self::follow_loads(&mut work);
        work
    }

    /// Each drop puts one load down, and the last puts down all that are left.
    fn follow_loads(work: &mut TaskWork) {
        let last_drop = work.iter().rposition(|stop| stop.action == StopAction::Drop);
        let mut loads = 0_usize;
        for (nth, stop) in work.iter_mut().enumerate() {
            stop.was_loaded = loads > 0;
            loads = match stop.action {
                StopAction::Pick => loads + 1,
                StopAction::Drop if Some(nth) == last_drop => 0,
                StopAction::Drop => loads.saturating_sub(1),
                StopAction::Visit | StopAction::Vendor => loads,
            };
            stop.leaves_loaded = loads > 0;
        }
    }

    /// Which of a robot's two times the stop is expected to take.
    pub(crate) fn handling(self) -> Handling {
        if self.action == StopAction::Drop { Handling::Drop } else { Handling::Pick }
    }

    /// Whether a robot that was empty is loaded afterwards, which shows that it has served the stop.
    pub(crate) fn loads(self) -> bool {
        !self.was_loaded && self.leaves_loaded
    }

    pub(crate) fn unloads(self) -> bool {
        self.was_loaded && !self.leaves_loaded
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each stop's action, with a `+` if it leaves the robot loaded. `-` names none.
    fn work(actions: &str) -> String {
        let named = actions.split(' ').map(|name| (name != "-").then(|| StopAction::named(name)));
        let named = Vec::from_iter(named);
        let word = |stop: &StopWork| {
            let load = if stop.leaves_loaded { "+" } else { "" };
            format!("{}{load}", stop.action.name().unwrap_or("vendor"))
        };
        Vec::from_iter(StopWork::of_task(&named)[..named.len()].iter().map(word)).join(" ")
    }

    #[test]
    fn stops_that_name_no_action_mean_what_they_always_have() {
        assert_eq!(work("-"), "visit");
        assert_eq!(work("- -"), "pick+ drop");
        assert_eq!(work("- - -"), "pick+ visit+ drop");
    }

    #[test]
    fn no_pick_or_drop_is_made_up_that_would_lack_its_partner() {
        assert_eq!(work("- pick -"), "visit pick+ drop");
        assert_eq!(work("- drop -"), "pick+ drop visit");
        assert_eq!(work("- scan"), "visit vendor");
        assert_eq!(work("scan -"), "vendor visit");
    }

    #[test]
    fn a_robot_with_several_loads_is_empty_after_the_last_drop() {
        assert_eq!(work("pick pick drop drop"), "pick+ pick+ drop+ drop");
        assert_eq!(work("pick pick drop"), "pick+ pick+ drop");
        assert_eq!(work("pick drop pick drop"), "pick+ drop pick+ drop");
    }
}
