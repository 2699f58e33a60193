//! Judges a run against its scenario.

use super::expect::Expect;
use super::tally::PARTS;
use super::{Scenario, Tally};

/// A run this long in which no robot heard a command had no controller.
const CONTACT_S: f64 = 5.0;
/// Recovery is measured over no less time and no fewer stops than this. With less, chance alone
/// would fail sound runs; with more, small fleets would go unjudged.
const MIN_RECOVERY_S: f64 = 60.0;
const MIN_RECOVERY_STOPS: u64 = 200;

impl Scenario {
    /// Whether [`Self::judge`] wants a run of [`Self::without_faults`] to compare with.
    pub(crate) fn needs_baseline(&self) -> bool {
        self.expect.recovery.is_some()
    }

    /// Whether, with no new tasks after the run, each must end or be under an alarm.
    pub(crate) fn expects_every_task_to_end(&self) -> bool {
        self.expect.every_task_ends
    }

    /// Without the expectations that only an endless backlog of tasks could meet.
    pub(crate) fn for_orders(&self) -> Self {
        let mut scenario = self.clone();
        scenario.expect =
            Expect { every_task_ends: self.expect.every_task_ends, ..Expect::default() };
        scenario
    }

    /// The expectations that the run failed. Recovery is left out if it cannot be measured.
    pub(crate) fn judge(&self, outcome: &Tally, baseline: Option<&Tally>) -> Vec<String> {
        let expect = &self.expect;
        let mut failures = Vec::new();
        for (count, what) in [
            (outcome.collisions, "collisions"),
            (outcome.trespasses, "robots in a gate that had not let them in"),
            (outcome.stops_served_twice, "stops served twice"),
            (outcome.stops_out_of_order, "stops served out of order"),
            (outcome.stops_by_wrong_robot, "stops served by the wrong robot"),
            (outcome.tasks_abandoned, "tasks abandoned"),
            (outcome.flat_batteries, "flat batteries"),
            (outcome.pauses_overridden, "robots restarted that a person had paused"),
            (outcome.faults.events_left as u64, "scripted events that never happened"),
        ] {
            if count > 0 {
                failures.push(format!("{what}: {count}, expected none"));
            }
        }
        for (count, least, what) in [
            (outcome.stops_served, expect.min_stops, "stops served"),
            (outcome.tasks_delivered, expect.min_tasks, "tasks delivered"),
        ] {
            let least = (f64::from(least) * outcome.seconds / self.seconds) as u64;
            if count < least {
                failures.push(format!("{what}: {count}, expected {least}"));
            }
        }
        if outcome.commands_heard == 0 && outcome.seconds >= CONTACT_S {
            failures.push("no robot ever heard a command: check the address and the key".into());
        }
        let standstill_s = outcome.longest_standstill_s;
        if let Some(most_s) = expect.max_standstill_s.filter(|&most_s| standstill_s > most_s) {
            failures
                .push(format!("the fleet stood still for {standstill_s:.1} s, over {most_s} s"));
        }
        if let (true, [first, ..]) = (expect.every_robot_works, &outcome.idle_robots[..]) {
            let count = outcome.idle_robots.len();
            failures.push(format!("robots idle in the last quarter: {count}, first robot {first}"));
        }
        if let (Some(least), Ok(ratio)) = (expect.recovery, self.recovery(outcome, baseline))
            && ratio < least
        {
            let [ratio, least] = [ratio, least].map(|share| share * 100.0);
            failures.push(format!("throughput recovered to {ratio:.1}%, expected {least:.0}%"));
        }
        failures
    }

    /// Throughput after the faults as a share of the baseline's, or why it cannot be measured.
    pub(crate) fn recovery(
        &self,
        outcome: &Tally,
        baseline: Option<&Tally>,
    ) -> Result<f64, &'static str> {
        let baseline = baseline.ok_or("there is no run without faults to compare with")?;
        let from = self.recovered_from();
        let [stops, usual] = [outcome, baseline].map(|run| {
            run.stops_over_time.iter().skip((from * PARTS as f64) as usize).sum::<u64>()
        });
        if outcome.seconds != baseline.seconds {
            Err("the run was cut short")
        } else if (1.0 - from) * outcome.seconds < MIN_RECOVERY_S || usual < MIN_RECOVERY_STOPS {
            Err("the run is too short, for a fleet of this size")
        } else {
            Ok(stops as f64 / usual as f64)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(seconds: f64, stops_in_each_part: u64) -> Tally {
        let stops_over_time = vec![stops_in_each_part; PARTS];
        Tally { seconds, stops_over_time, commands_heard: 1, ..Tally::default() }
    }

    #[test]
    fn recovery_is_judged_only_when_there_is_enough_to_measure() {
        let storm = Scenario::built_in("storm").unwrap();
        let judge =
            |seconds, stops, usual| storm.judge(&run(seconds, stops), Some(&run(seconds, usual)));
        assert_eq!(judge(600.0, 7, 10), ["throughput recovered to 70.0%, expected 80%"]);
        assert!(judge(600.0, 8, 10).is_empty());
        assert!(judge(60.0, 7, 10).is_empty() && judge(600.0, 1, 2).is_empty());
        assert!(storm.recovery(&run(60.0, 7), Some(&run(60.0, 10))).is_err());
    }

    #[test]
    fn each_expectation_can_fail() {
        let text = "seconds = 100\n[expect]\nmin_stops = 20\nmin_tasks = 10\n\
                    max_standstill_s = 9\nevery_robot_works = true";
        let scenario = Scenario::parse(text).unwrap();
        let good = Tally { stops_served: 10, tasks_delivered: 5, ..run(50.0, 0) };
        assert!(scenario.judge(&good, None).is_empty());
        let spoilers: [fn(&mut Tally); 13] = [
            |run| run.pauses_overridden = 1,
            |run| run.flat_batteries = 1,
            |run| run.collisions = 1,
            |run| run.stops_served_twice = 1,
            |run| run.stops_out_of_order = 1,
            |run| run.stops_by_wrong_robot = 1,
            |run| run.tasks_abandoned = 1,
            |run| run.faults.events_left = 1,
            |run| run.stops_served = 9,
            |run| run.tasks_delivered = 4,
            |run| run.commands_heard = 0,
            |run| run.longest_standstill_s = 10.0,
            |run| run.idle_robots = vec![3],
        ];
        for spoil in spoilers {
            let mut bad = good.clone();
            spoil(&mut bad);
            assert_eq!(scenario.judge(&bad, None).len(), 1, "{bad:?}");
        }
    }
}
