//! What happened in a run, as the robots saw it. Its size does not grow with the run's length.

use serde::Serialize;

use super::ledger::Finding;
use crate::robots::frames::wire::Serve;
use crate::support::input::quoted;

/// How many equal parts of the run stops are counted in.
pub(super) const PARTS: usize = 100;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Tally {
    pub seconds: f64,
    pub robots: usize,
    /// With robots and with walls.
    pub collisions: u64,
    /// Between two robots' centres, if any two were ever on neighbouring squares.
    pub closest_approach_m: Option<f64>,
    /// How often a robot came into a gate, and how often it was in one that had not let it in.
    pub gate_passages: u64,
    pub trespasses: u64,
    pub stops_served: u64,
    pub stops_in_last_quarter: u64,
    pub stops_served_twice: u64,
    pub stops_out_of_order: u64,
    pub stops_by_wrong_robot: u64,
    /// Tasks whose last stop was served.
    pub tasks_delivered: u64,
    /// Tasks whose robot went on to another before their last stop.
    pub tasks_abandoned: u64,
    /// How far all robots drove, and how far with no load.
    pub driven_m: f64,
    pub empty_m: f64,
    pub flat_batteries: u64,
    /// How often a robot that a person had paused was told to go on.
    pub pauses_overridden: u64,
    /// The lowest level that any battery fell to.
    pub lowest_battery: Option<f64>,
    /// The first collision, trespass, or stop that was served wrongly.
    pub first_incident: Option<String>,
    pub commands_heard: u64,
    /// The longest that no robot finished a step.
    pub longest_standstill_s: f64,
    /// The live robots that served no stop in the last quarter of the run.
    #[serde(skip)]
    pub idle_robots: Vec<u32>,
    /// The stops that were served in each hundredth of the run.
    #[serde(skip)]
    pub stops_over_time: Vec<u64>,
    pub faults: FaultCounts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct FaultCounts {
    pub stalls: u64,
    pub reboots: u64,
    pub partitions: u64,
    pub frames_lost: u64,
    pub frames_duplicated: u64,
    pub frames_reordered: u64,
    pub frames_corrupted: u64,
    pub link_faults: u64,
    pub gripper_faults: u64,
    pub charger_faults: u64,
    pub pallets: u64,
    pub gate_faults: u64,
    pub broker_restarts: u64,
    pub controller_restarts: u64,
    /// By people, to robots.
    pub visits: u64,
    pub events: u64,
    /// Scripted events whose moment has not come.
    pub events_left: usize,
}

impl Tally {
    pub(super) fn count_collision(&mut self, robot: u32, other: Option<u32>) {
        self.collisions += 1;
        let other = other.map_or("a wall".into(), |other| format!("robot {other}"));
        self.note(format!("robot {robot} hit {other}"));
    }

    pub(super) fn count_metres(&mut self, metres: f64, is_loaded: bool) {
        self.driven_m += metres;
        if !is_loaded {
            self.empty_m += metres;
        }
    }

    pub(super) fn count_trespass(&mut self, robot: u32, gate: &str) {
        self.trespasses += 1;
        self.note(format!("robot {robot} was in gate {}, which had not let it in", quoted(gate)));
    }

    /// `progress` is the fraction of the run that has passed.
    pub(super) fn count_stop(&mut self, robot: u32, serve: Serve, entry: Finding, progress: f64) {
        self.stops_served += 1;
        self.stops_over_time[((progress * PARTS as f64) as usize).min(PARTS - 1)] += 1;
        let (count, how) = match entry {
            Finding::Begun | Finding::FinishedAgain => return,
            Finding::Reopened => return self.tasks_delivered -= 1,
            Finding::Finished => return self.tasks_delivered += 1,
            Finding::Twice => (&mut self.stops_served_twice, "a second time"),
            Finding::OutOfOrder => (&mut self.stops_out_of_order, "out of order"),
            Finding::WrongRobot => (&mut self.stops_by_wrong_robot, "which another robot carries"),
            Finding::Abandoned => (&mut self.tasks_abandoned, "while it carried another"),
        };
        *count += 1;
        self.note(format!("robot {robot} served stop {} of task {} {how}", serve.stop, serve.task));
    }

    fn note(&mut self, incident: String) {
        self.first_incident.get_or_insert(format!("at {:.2} s, {incident}", self.seconds));
    }
}
