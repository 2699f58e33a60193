//! What the robots are like, what goes wrong, and what is expected. See `docs/scenarios.md`.
//!
//! Whatever a file leaves out is ideal. No file makes parsing, or the world that it describes,
//! panic.

use serde::Deserialize;

use super::dynamics::Dynamics;
use super::expect::{Expect, SETTLING_SHARE};
use super::faults::Faults;
use super::network::Network;
use super::people::People;
use super::script::ScriptedEvent;
use super::{Hazard, ScenarioSite, bounds};
use crate::hil::gates::GateTimes;
use crate::support::input::parse_toml;

const DEFAULT_SECONDS: f64 = 600.0;

macro_rules! shipped {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../scenarios/", $name, ".toml")))),*]
    };
}

const SHIPPED: [(&str, &str); 14] = shipped![
    "ideal",
    "delays",
    "realistic",
    "storm",
    "site",
    "site-storm",
    "chaos",
    "gates",
    "two_way_lane",
    "junction",
    "dies_in_aisle",
    "returns_elsewhere",
    "reboots_loaded",
    "silent"
];

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Scenario {
    #[serde(default, deserialize_with = "bounds::version")]
    version: (),
    #[serde(default)]
    pub description: String,
    /// How long it runs unless told otherwise.
    #[serde(default = "default_seconds", deserialize_with = "bounds::run_s")]
    pub seconds: f64,
    pub site: Option<ScenarioSite>,
    #[serde(default)]
    pub(super) robots: Dynamics,
    #[serde(default)]
    pub(super) network: Network,
    #[serde(default)]
    pub gates: GateTimes,
    #[serde(default)]
    pub(super) faults: Faults,
    #[serde(default)]
    pub(super) people: People,
    #[serde(default)]
    pub(super) events: Vec<ScriptedEvent>,
    #[serde(default)]
    pub(super) expect: Expect,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct ScenarioError {
    pub line: Option<usize>,
    pub cause: String,
}

impl Scenario {
    pub(crate) fn parse(text: &str) -> Result<Self, ScenarioError> {
        let scenario: Self =
            parse_toml(text).map_err(|(line, cause)| ScenarioError { line, cause })?;
        scenario.validate().map_err(|cause| ScenarioError { line: None, cause })?;
        Ok(scenario)
    }

    /// The scenario that is shipped as `hil/scenarios/NAME.toml`.
    pub(crate) fn built_in(name: &str) -> Option<Self> {
        let (_, text) = SHIPPED.iter().find(|(shipped, _)| *shipped == name)?;
        Some(Self::parse(text).expect("shipped scenarios are tested"))
    }

    pub(crate) fn built_in_names() -> impl Iterator<Item = &'static str> {
        SHIPPED.iter().map(|(name, _)| *name)
    }

    /// The same robots and latency, with nothing going wrong.
    pub(crate) fn without_faults(&self) -> Self {
        let network = self.network.without_faults();
        let people = People::default();
        Self { network, faults: Faults::default(), people, events: Vec::new(), ..self.clone() }
    }

    pub(crate) fn restarts_controller(&self) -> bool {
        self.faults.controller_restarts.is_possible()
    }

    /// Whether anybody but the robots may serve a stop, or say that one was served.
    pub(crate) fn has_people(&self) -> bool {
        self.people != People::default()
    }

    /// How often an operator steps in, at that fraction of the run.
    pub(crate) fn operator_hazard(&self, progress: f64) -> Option<Hazard> {
        self.faults.are_active(progress).then_some(self.people.operate)
    }

    /// Whether somebody sees to alarms at that fraction of the run. They leave before recovery is
    /// measured.
    pub(crate) fn is_staffed(&self, progress: f64) -> bool {
        self.has_people() && progress < self.recovered_from().max(self.faults.window[1])
    }

    /// The fraction of the run by which the fleet must have recovered.
    pub(super) fn recovered_from(&self) -> f64 {
        self.calm_from() + (1.0 - self.calm_from()) * SETTLING_SHARE
    }

    /// The chance that the plan begun at `time_s` comes too late, in a run of `seconds`.
    pub(crate) fn overrun_chance(&self, time_s: f64, seconds: f64) -> f64 {
        if self.faults.are_active(time_s / seconds) { self.faults.planner_overrun } else { 0.0 }
    }

    /// The fraction of the run after which nothing more goes wrong.
    pub(super) fn calm_from(&self) -> f64 {
        let random = self.faults != Faults::default()
            || self.network != self.network.without_faults()
            || self.has_people();
        let end = if random { self.faults.window[1] } else { 0.0 };
        self.events.iter().map(|event| event.at).fold(end, f64::max)
    }

    /// Checks what no single value shows.
    fn validate(&self) -> Result<(), String> {
        if self.needs_baseline() && self.calm_from() >= 1.0 {
            return Err(
                "expect.recovery needs faults.window and every event to end before 1".into()
            );
        }
        let robots = self.site.as_ref().map_or(usize::MAX, |site| site.starts.len());
        match self.events.iter().find(|event| event.robot as usize >= robots) {
            Some(ScriptedEvent { robot, .. }) => {
                Err(format!("an event names robot {robot}, but the site has 0 to {}", robots - 1))
            }
            None => Ok(()),
        }
    }
}

impl Default for Scenario {
    fn default() -> Self {
        Self::built_in("realistic").expect("it is shipped")
    }
}

fn default_seconds() -> f64 {
    DEFAULT_SECONDS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_scenario_in_the_folder_is_built_in_and_documented() {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/hil/scenarios");
        assert_eq!(std::fs::read_dir(folder).unwrap().count(), SHIPPED.len());
        for name in Scenario::built_in_names() {
            assert!(!Scenario::built_in(name).unwrap().description.is_empty());
            assert!(include_str!("../../docs/scenarios.md").contains(&format!("`{name}`")));
        }
    }

    #[test]
    fn the_storm_without_its_faults_is_the_realistic_scenario() {
        let storm = Scenario::built_in("storm").unwrap();
        let realistic = Scenario::default();
        let calm = storm.without_faults();
        assert_eq!((calm.robots, calm.network), (realistic.robots, realistic.network));
        assert!(storm.overrun_chance(30.0, 100.0) > 0.0);
        assert_eq!([storm.overrun_chance(90.0, 100.0), calm.overrun_chance(30.0, 100.0)], [0.0; 2]);
    }

    #[test]
    fn a_bad_file_is_refused_with_the_line_and_the_cause() {
        let site = "[site]\nmap = ['.@.']\ntasks = [[[0, 0]]]\n";
        for (text, line, cause) in [
            ("version = 2", Some(1), "only 1 is known"),
            ("\nseconds = 1e300", Some(2), "from 1 to 10000000"),
            ("[robots]\n\nspeed_m_s = nan", Some(3), "found NaN"),
            ("[robots]\nsped = 1", Some(2), "unknown field `sped`"),
            ("\"\\u001b[2J\" = 1", Some(1), "unknown field ` [2J`"),
            ("[network]\nloss = -0.1", Some(2), "from 0 to 1"),
            ("[faults]\nstalls = { chance = 1, lasts_s = [5, 1] }", Some(2), "from 5 to 3600"),
            ("[network]\nloss = 0.1\n[expect]\nrecovery = 0.8", None, "faults.window"),
            (&format!("{site}starts = [[0, 1]]"), Some(1), "row 0, column 1"),
            (&format!("{site}starts = [[0, 0], [0, 0]]"), Some(1), "two robots"),
            (
                &format!("{site}starts = [[0, 0]]\n[[events]]\nat = 0\nrobot = 1\nwhat = 'dies'"),
                None,
                "robot 1",
            ),
        ] {
            let error = Scenario::parse(text).unwrap_err();
            assert!(error.line == line && error.cause.contains(cause), "{text}: {error:?}");
        }
    }
}
