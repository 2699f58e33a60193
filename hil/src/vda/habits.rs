//! The ways in which one robot's firmware may differ from another's, within the standard or as
//! real clients are known to.

use rand::RngExt;

use crate::support::Random;

const VERSIONS: [&str; 3] = ["2.0.0", "2.1.0", "3.0.0"];

#[derive(Clone, Debug, Default)]
pub(crate) struct Habits {
    pub version: &'static str,
    pub reporting: Reporting,
    pub start_up: StartUp,
    pub conduct: Conduct,
    pub demands: Demands,
}

/// How seldom it reports, and what it leaves out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reporting {
    /// Between states, when nothing happens.
    pub interval_s: f64,
    /// It sends no state for an order that it takes, or a node that it reaches.
    pub is_terse: bool,
    pub visualizes: bool,
    pub omits_loads: bool,
    pub omits_paused: bool,
    pub omits_position: bool,
    pub omits_map: bool,
    /// It lists no request, and no cancel that it refuses.
    pub omits_requests: bool,
    /// It says that it is paused only while it has somewhere to go.
    pub hides_idle_pause: bool,
    pub names_nodes_early: bool,
    /// It lists every instant action until the next order, and not only the last few.
    pub keeps_actions: bool,
    pub counts_no_headers: bool,
    pub counts_whole_seconds: bool,
    pub load_lag_s: f64,
    /// How it reports something in its way, if at all.
    pub obstacle_level: Option<&'static str>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct StartUp {
    /// For this long it does not know where it is, and in version 3 says nothing that is valid.
    pub lasts_s: f64,
    /// How far each reboot sets its clock back.
    pub clock_loss_s: f64,
    /// The broker notices when it goes down.
    pub leaves_will: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Conduct {
    /// On a cancel it stops between nodes, and breaks off a pick or a drop.
    pub stops_dead: bool,
    pub pauses_actions: bool,
    /// It cannot be told to stop charging, and drives off regardless.
    pub charges_at_will: bool,
    /// The level at which it stops charging by itself.
    pub full_level: Option<f64>,
}

/// What it refuses.
#[derive(Clone, Debug, Default)]
pub(crate) struct Demands {
    pub fresh_action_ids: bool,
    pub known_fields: bool,
    pub heading_on_every_node: bool,
    /// These are in its factsheet.
    pub hard_controls: bool,
    pub short_numeric_ids: bool,
    pub no_heading_tolerance: bool,
    pub most_nodes: Option<usize>,
}

impl Habits {
    /// A robot that keeps to the plainest reading of the standard. Versions go in turn, by id.
    pub(in crate::hil) fn plain(id: u32) -> Self {
        let reporting = Reporting { interval_s: 30.0, ..Reporting::default() };
        Self { version: VERSIONS[id as usize % VERSIONS.len()], reporting, ..Self::default() }
    }

    pub(in crate::hil) fn draw(random: &mut Random) -> Self {
        let version = one_of(&VERSIONS, random);
        let reporting = Reporting::draw(random);
        let has_factsheet = version != "2.0.0";
        let demands = Demands {
            fresh_action_ids: random.random_bool(0.4),
            known_fields: random.random_bool(0.4),
            heading_on_every_node: random.random_bool(0.3),
            hard_controls: version == "2.1.0" && random.random_bool(0.3),
            // One that gives no position knows its nodes by their names.
            short_numeric_ids: has_factsheet
                && !reporting.omits_position
                && random.random_bool(0.25),
            no_heading_tolerance: has_factsheet && random.random_bool(0.25),
            most_nodes: (has_factsheet && random.random_bool(0.2))
                .then(|| random.random_range(3..6)),
        };
        let start_up = StartUp {
            lasts_s: one_of(&[0.0, 2.0, 8.0], random),
            clock_loss_s: one_of(&[0.0, 0.0, 20.0, 3600.0], random),
            leaves_will: random.random(),
        };
        let conduct = Conduct {
            stops_dead: random.random(),
            pauses_actions: random.random(),
            charges_at_will: random.random_bool(0.15),
            full_level: random.random_bool(0.3).then_some(0.95),
        };
        Self { version, reporting, start_up, conduct, demands }
    }

    pub(super) fn is_v3(&self) -> bool {
        self.version.starts_with('3')
    }

    pub(super) fn has_factsheet(&self) -> bool {
        let Demands { hard_controls, short_numeric_ids, no_heading_tolerance, most_nodes, .. } =
            self.demands;
        hard_controls || short_numeric_ids || no_heading_tolerance || most_nodes.is_some()
    }
}

impl Reporting {
    fn draw(random: &mut Random) -> Self {
        let omits_position = random.random_bool(0.12);
        let is_terse = random.random_bool(0.12);
        // With neither a count nor fine time, nobody could tell which of two states is the newer.
        let stamp = random.random_range(0..4);
        Self {
            interval_s: if is_terse { 5.0 } else { one_of(&[1.0, 5.0, 30.0, 30.0], random) },
            is_terse,
            visualizes: !omits_position && random.random_bool(0.25),
            omits_loads: random.random_bool(0.3),
            omits_paused: random.random_bool(0.15),
            omits_position,
            omits_map: random.random_bool(0.15),
            omits_requests: random.random_bool(0.2),
            hides_idle_pause: random.random_bool(0.15),
            names_nodes_early: !omits_position && random.random_bool(0.25),
            keeps_actions: random.random_bool(0.4),
            counts_no_headers: stamp == 0,
            counts_whole_seconds: stamp == 1,
            load_lag_s: one_of(&[0.0, 0.0, 0.8], random),
            obstacle_level: one_of(&[None, Some("WARNING"), Some("CRITICAL")], random),
        }
    }
}

fn one_of<T: Copy>(choices: &[T], random: &mut Random) -> T {
    choices[random.random_range(0..choices.len())]
}
