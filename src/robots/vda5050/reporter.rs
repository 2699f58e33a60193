//! Tells the controller of one robot: at once of what has changed, and now and then of what has not.

use super::context::Context;
use crate::engine::control::{Event, Report};
use crate::model::RobotId;

const HEARTBEAT_MS: u64 = 500;

#[derive(Default)]
pub(super) struct Reporter {
    /// What the controller was last told, and when.
    reported: Option<(Report, u64)>,
    drift: u16,
}

impl Reporter {
    /// Returns whether the robot has made progress since the last report.
    pub(super) fn send_report(&mut self, context: &mut Context, report: Report) -> bool {
        let progress = |report: &Report| {
            (report.boot, report.route, report.known, report.done, report.condition.unfit)
        };
        let has_progressed = match &self.reported {
            Some((old, at_ms)) if *old == report && context.now_ms < at_ms + HEARTBEAT_MS => {
                return false;
            }
            Some((old, _)) => progress(old) != progress(&report),
            None => true,
        };
        context.events.push(Event::Report(report.clone()));
        self.reported = Some((report, context.now_ms));
        has_progressed
    }

    /// It must not shrink before the controller has the place that it is reckoned from.
    pub(super) fn send_drift(&mut self, context: &mut Context, robot: RobotId, drift: u16) {
        if drift > self.drift || drift < self.drift && !context.is_gathering {
            self.drift = drift;
            context.events.push(Event::Drift(robot, drift));
        }
    }
}
