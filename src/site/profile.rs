//! The site profile: every setting that outlasts one run.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::guidance_model::built_in_model;
use super::layouts::{LayoutFile, RosMapSettings};
use super::places::PlaceSettings;
use super::settings::{JournalSettings, TaskSettings};
use super::vehicles::{VehicleDefaults, VehicleSettings};
use super::{ApiSettings, Invalid, Kinds};
use crate::engine::control::RobotSettings;
use crate::engine::plan::{PlannerKind, PlannerSettings};
use crate::engine::schedule::{BatterySettings, SchedulerSettings};
use crate::model::floor::OneWay;
use crate::model::{MAX_WINDOW, Vehicle};
use crate::robots::frames::LinkSettings;
use crate::robots::vda5050::VdaSettings;
use crate::robots::{ActionDefaults, LayoutSettings};
use crate::runtime::{Budget, RealtimeSettings};
use crate::site::PlantSettings;
use crate::site::areas::AreaSettings;
use crate::site::gates::GateSettings;
use crate::support::input::{InputError, parse_toml, read_text};

const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Profile {
    pub version: u32,
    pub tick: TickSettings,
    pub floor: FloorSettings,
    pub scheduler: SchedulerSettings,
    pub planner: PlannerSettings,
    pub robots: RobotSettings,
    pub vehicles: VehicleSettings,
    pub kinds: Kinds,
    pub places: PlaceSettings,
    /// The parameters that each action has at every station.
    pub actions: ActionDefaults,
    pub gates: BTreeMap<String, GateSettings>,
    pub areas: BTreeMap<String, AreaSettings>,
    pub plant: PlantSettings,
    pub battery: BatterySettings,
    pub tasks: TaskSettings,
    pub journal: JournalSettings,
    pub api: ApiSettings,
    pub layout: LayoutSettings,
    pub link: LinkSettings,
    pub vda5050: VdaSettings,
    pub realtime: RealtimeSettings,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TickSettings {
    pub period_ms: u64,
    /// For scheduling and planning together.
    pub budget_ms: Option<f64>,
    /// A fixed amount of refinement, in place of the clock.
    pub rounds: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FloorSettings {
    pub lanes: bool,
    /// What `grand tune` saved, in place of a survey at start-up.
    pub lanes_file: Option<PathBuf>,
    /// Whether a live site changes its lanes once demand has changed. By default it does, unless they are
    /// from a file.
    pub follow_demand: Option<bool>,
    /// Whether distances count turns.
    pub turns: bool,
    pub distance_memory_mib: usize,
    pub one_way: Vec<OneWay>,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            version: VERSION,
            tick: TickSettings::default(),
            floor: FloorSettings::default(),
            scheduler: SchedulerSettings::default(),
            planner: PlannerSettings::default(),
            robots: RobotSettings::default(),
            vehicles: VehicleSettings::default(),
            kinds: Kinds::default(),
            places: PlaceSettings::default(),
            actions: ActionDefaults::new(),
            gates: BTreeMap::new(),
            areas: BTreeMap::new(),
            plant: PlantSettings::default(),
            battery: BatterySettings::default(),
            tasks: TaskSettings::default(),
            journal: JournalSettings::default(),
            api: ApiSettings::default(),
            vda5050: VdaSettings::default(),
            layout: LayoutSettings::default(),
            link: LinkSettings::default(),
            realtime: RealtimeSettings::default(),
        }
    }
}

impl Default for TickSettings {
    fn default() -> Self {
        Self { period_ms: 1000, budget_ms: None, rounds: None }
    }
}

impl TickSettings {
    /// How long a live site's stages have, in the site's time. Unless it is set to less, the
    /// period.
    pub(crate) fn live_budget_ms(&self) -> f64 {
        self.budget_ms.unwrap_or(f64::INFINITY).min(self.period_ms as f64)
    }

    /// The same in real time, for a site whose time runs `speed` times as fast.
    pub(crate) fn live_budget(&self, speed: f64) -> Budget {
        match self.rounds {
            Some(rounds) => Budget::Rounds(rounds),
            None => Budget::Time(Duration::from_secs_f64(self.live_budget_ms() / 1e3 / speed)),
        }
    }

    /// Either flag replaces both of the profile's settings.
    pub(crate) fn set_budget(&mut self, budget_ms: Option<f64>, rounds: Option<u32>) {
        if budget_ms.is_some() || rounds.is_some() {
            self.budget_ms = budget_ms;
            self.rounds = rounds;
        }
    }
}

impl Default for FloorSettings {
    fn default() -> Self {
        Self {
            lanes: true,
            lanes_file: None,
            follow_demand: None,
            turns: true,
            distance_memory_mib: 2048,
            one_way: Vec::new(),
        }
    }
}

fn has_null(value: &Value) -> bool {
    match value {
        Value::Array(elements) => elements.iter().any(has_null),
        Value::Object(fields) => fields.values().any(has_null),
        other => other.is_null(),
    }
}

fn check_version(version: i64) -> Result<(), Invalid> {
    let cause = || format!("this release reads version {VERSION}, not {version}");
    if version == i64::from(VERSION) { Ok(()) } else { Err(Invalid::new("version", cause())) }
}

impl Profile {
    /// Files that the profile names are found from its own folder.
    /// `layout` takes the place of its own, and so decides what is valid.
    pub(crate) fn load(path: &Path, layout: Option<&Path>) -> Result<Self, InputError> {
        let text = read_text(path)?;
        let mut profile = Self::parse(&text).map_err(|(line, cause)| {
            // A later version may have keys that this one would call misspelt.
            let table = text.parse::<toml::Table>().ok();
            let version = table.and_then(|table| table.get("version")?.as_integer());
            match version.map(check_version) {
                Some(Err(invalid)) => invalid.in_file(path),
                _ => InputError::new(path, line, cause),
            }
        })?;
        for file in profile.paths() {
            *file = path.with_file_name("").join(&file);
        }
        profile.layout.file = layout.map(Path::to_owned).or(profile.layout.file);
        profile.validate().map_err(|invalid| invalid.in_file(path))?;
        Ok(profile)
    }

    /// Every file and folder that it names.
    pub(crate) fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let model = Some(&mut self.scheduler.model).filter(|model| built_in_model(model).is_none());
        let broker = &mut self.vda5050;
        let others = [
            &mut self.floor.lanes_file,
            &mut self.layout.file,
            &mut self.layout.keepout_file,
            &mut self.link.key_file,
            &mut self.journal.data_dir,
            &mut self.api.tokens_file,
            &mut broker.password_file,
            &mut broker.ca_file,
            &mut broker.certificate_file,
            &mut broker.key_file,
        ];
        model.into_iter().chain(others.into_iter().flatten())
    }

    /// The default comes first.
    pub(crate) fn vehicles(&self) -> Vec<Vehicle> {
        self.vehicles.resolve(self.vehicle_defaults())
    }

    pub(crate) fn read_layout(&self, file: &Path) -> Result<LayoutFile, InputError> {
        let radii_m = self
            .vehicles()
            .into_iter()
            .map(|vehicle| vehicle.footprint.radius_m() + vehicle.margin_m);
        let keepout_file = self.layout.keepout_file.clone();
        LayoutFile::read(
            file,
            &RosMapSettings { radius_m: radii_m.fold(0.0, f64::max), keepout_file },
        )
    }

    fn vehicle_defaults(&self) -> VehicleDefaults<'_> {
        VehicleDefaults {
            layout: &self.layout,
            period_s: self.tick.period_ms as f64 / 1e3,
            handling_s: self.robots.handling_s,
            endurance_s: self.battery.endurance_s,
        }
    }

    /// The error is a line and a cause.
    pub(crate) fn parse(text: &str) -> Result<Self, (Option<usize>, String)> {
        parse_toml(text)
    }

    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        let Self { tick, floor, scheduler, planner, robots, battery, tasks, vda5050, .. } = self;
        check_version(self.version.into())?;
        let ranges: [(_, Option<f64>, RangeInclusive<f64>); _] = [
            ("tick.period_ms", Some(tick.period_ms as f64), 10.0..=60_000.0),
            ("tick.budget_ms", tick.budget_ms, 0.001..=60_000.0),
            (
                "floor.distance_memory_mib",
                Some(floor.distance_memory_mib as f64),
                1.0..=1_048_576.0,
            ),
            ("scheduler.length_weight", Some(scheduler.length_weight.into()), 0.0..=10.0),
            ("scheduler.keep_bonus", Some(scheduler.keep_bonus.into()), 0.0..=1000.0),
            ("scheduler.lookahead", Some(scheduler.lookahead.into()), 0.0..=100.0),
            ("planner.window", planner.window.map(|window| window as f64), 3.0..=MAX_WINDOW as f64),
            ("scheduler.most_working", scheduler.most_working.map(|most| most as f64), 1.0..=1e6),
            ("battery.endurance_s", Some(battery.endurance_s), 60.0..=1e7),
            ("battery.reserve", Some(battery.reserve), 0.0..=0.9),
            ("battery.low", Some(battery.low), battery.reserve..=0.9),
            ("battery.ready", Some(battery.ready), battery.low..=0.95),
            ("tasks.queue_limit", Some(tasks.queue_limit as f64), 1.0..=1e6),
            ("tasks.max_wait_s", Some(tasks.max_wait_s), 1.0..=1e8),
            ("tasks.due_lead_s", Some(tasks.due_lead_s), 0.0..=1e8),
            ("journal.keep_finished", Some(self.journal.keep_finished as f64), 100.0..=1e7),
            ("vda5050.silence_s", Some(vda5050.silence_s), 1.0..=3600.0),
            ("vda5050.attempts", Some(vda5050.attempts.into()), 1.0..=100.0),
            ("robots.spare", Some(robots.spare as f64), 0.0..=10_000.0),
            ("robots.handling_s", Some(robots.handling_s), 0.0..=3600.0),
            ("robots.stall_s", Some(robots.stall_s), 0.1..=3600.0),
            ("robots.silence_s", Some(robots.silence_s), 0.1..=3600.0),
            ("robots.obstructed_s", Some(robots.obstructed_s), 1.0..=3600.0),
            ("vda5050.manual_speed_m_s", Some(vda5050.manual_speed_m_s), 0.1..=10.0),
            ("robots.round_trip_s", Some(robots.round_trip_s.into()), 0.005..=5.0),
            ("robots.send_ahead_s", robots.send_ahead_s.map(f64::from), 0.0..=3600.0),
            ("robots.join_s", Some(robots.join_s), 0.0..=3600.0),
        ];
        for (key, value, range) in ranges {
            if let Some(value) = value.filter(|value| !range.contains(value)) {
                return Err(Invalid::new(
                    key,
                    format!("is {value}, but must be from {} to {}", range.start(), range.end()),
                ));
            }
        }
        self.layout.validate().map_err(|cause| Invalid::new("layout", cause))?;
        self.vehicles.validate(self.vehicle_defaults())?;
        self.kinds.validate()?;
        self.plant.validate()?;
        // JSON has no number that is not finite, and would take one for a null.
        let tables = self
            .places
            .parameters
            .values()
            .map(|all| ("places.parameters", all))
            .chain([("actions", &self.actions)]);
        for (key, defaults) in tables {
            if defaults.values().flat_map(|parameters| parameters.values()).any(has_null) {
                return Err(Invalid::new(key, "a number must be finite"));
            }
        }
        vda5050.validate().map_err(|(key, cause)| Invalid::new(key, cause))?;
        let tfgp = planner.kind == PlannerKind::Tfgp;
        let conflicts = [
            (!floor.lanes && floor.lanes_file.is_some(), "floor.lanes_file", "needs lanes = true"),
            (
                tick.budget_ms.is_some() && tick.rounds.is_some(),
                "tick.rounds",
                "give this or budget_ms, not both",
            ),
            (
                tfgp && planner.clearance,
                "planner.kind",
                "tfgp cannot keep clearance, which real robots need; use \"fast\"",
            ),
            (
                !tfgp && !floor.turns,
                "floor.turns",
                "the fast planner needs distances that count turns",
            ),
            (
                floor.lanes && !floor.turns,
                "floor.turns",
                "lanes need distances that count turns; set lanes = false",
            ),
        ];
        conflicts
            .into_iter()
            .find(|conflict| conflict.0)
            .map_or(Ok(()), |(_, key, cause)| Err(Invalid::new(key, cause)))
    }
}
