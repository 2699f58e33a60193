//! What people are told of a robot, and why one can take no order.

use std::fmt;

use super::charging::ChargingTracker;
use super::context::Context;
use super::incoming::{RobotError, State, cut};
use super::locator::{Fix, Locator};
use super::mailbox::Mailbox;
use super::pause::Pause;
use super::route::VdaRoute;
use super::setbacks::{KeptFrom, Setbacks};
use super::stops::StopTracker;
use super::uplink::{ConnectionState, Uplink};
use crate::model::Footprint;
use crate::robots::news::{RobotNews, RobotNotes};
use crate::support::input::quoted;

pub(super) const PAUSED_AT_ROBOT: &str = "it was paused at the robot; let it go on there";

const ROUNDING_M: f64 = 0.005;
const MAX_ERRORS: usize = 5;

/// The parts of a session, to be looked at.
pub(super) struct SessionView<'a> {
    pub uplink: &'a Uplink,
    pub mailbox: &'a Mailbox,
    pub state: Option<&'a State>,
    pub locator: &'a Locator,
    pub route: &'a VdaRoute,
    pub stops: &'a StopTracker,
    pub pause: &'a Pause,
    pub charger: &'a ChargingTracker,
    pub setbacks: &'a Setbacks,
}

/// Why a robot can be given no order.
pub(super) enum Trouble<'a> {
    Hibernating,
    Disconnected,
    Unheard,
    Silent,
    StartingUp,
    InMode(&'a str),
    EmergencyStop,
    Fatal(&'a RobotError),
    Setback(&'a str),
    PausedByPerson,
    OtherMap(&'a str),
    Lost,
    OffFloor,
    NoPosition,
    IdsTooShort,
    TooLarge([f64; 2]),
}

impl fmt::Display for Trouble<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const IF_GONE: &str = "if it is off the floor, remove it";
        match self {
            Self::Hibernating => write!(f, "it is hibernating"),
            Self::Disconnected => write!(f, "it is disconnected, and keeps its cells; {IF_GONE}"),
            Self::Unheard => write!(f, "it has sent no state, and keeps its cells; {IF_GONE}"),
            Self::Silent => write!(f, "it is connected but silent, and keeps its cells; {IF_GONE}"),
            Self::StartingUp => write!(f, "it is starting up"),
            Self::InMode(mode) => write!(f, "it is in mode {}", cut(mode)),
            Self::EmergencyStop => write!(f, "its emergency stop is on"),
            Self::Fatal(error) => write!(f, "it has a fatal error: {}", error.describe()),
            Self::Setback(cause) => f.write_str(cause),
            Self::PausedByPerson => f.write_str(PAUSED_AT_ROBOT),
            Self::OtherMap(map) => {
                write!(
                    f,
                    "it is on the map {}, which is not vda5050.map_id or the layout's",
                    quoted(map)
                )
            }
            Self::Lost => write!(f, "it does not know where it is; localise it, or {IF_GONE}"),
            Self::OffFloor => write!(
                f,
                "it is not on this floor, and keeps its cells; bring it back, or remove it"
            ),
            Self::NoPosition => {
                write!(
                    f,
                    "it gives no position, which one must on a layout, or if it is larger than a cell"
                )
            }
            Self::TooLarge([length_m, width_m]) => write!(
                f,
                "its factsheet makes it {length_m} by {width_m} m, which is larger than its vehicle; \
                 give it one with that length_m and width_m under [vehicles]"
            ),
            Self::IdsTooShort => {
                write!(f, "its factsheet allows no id that is long enough to drive it with")
            }
        }
    }
}

impl<'a> SessionView<'a> {
    pub(super) fn trouble(&self, context: &Context) -> Option<Trouble<'a>> {
        let state = match (self.uplink.connection(), self.state) {
            (ConnectionState::Hibernating, _) => return Some(Trouble::Hibernating),
            (ConnectionState::Offline, _) => return Some(Trouble::Disconnected),
            _ if !self.uplink.has_heard_state() => return Some(Trouble::Unheard),
            _ if self.uplink.is_silent(context) => return Some(Trouble::Silent),
            (_, None) => return Some(Trouble::StartingUp),
            (_, Some(state)) => state,
        };
        let fatal = state.errors.iter().find(|error| error.error_level == "FATAL");
        let setback = self.setbacks.keep_from(context, KeptFrom::Orders);
        Some(match (self.locator.fix(), fatal, setback) {
            (Fix::OtherMap(map), ..) => Trouble::OtherMap(map),
            _ if !state.takes_orders() => Trouble::InMode(&state.operating_mode),
            _ if state.is_emergency_stopped() => Trouble::EmergencyStop,
            (_, Some(error), _) => Trouble::Fatal(error),
            (.., Some(cause)) => Trouble::Setback(cause),
            _ if matches!(self.pause, Pause::ByPerson) => Trouble::PausedByPerson,
            (Fix::Unknown, ..) => Trouble::Lost,
            _ if self.locator.place().pose.is_none() => Trouble::OffFloor,
            _ if self.locator.lacks_heading(context) => Trouble::NoPosition,
            _ if !self.mailbox.dialect.id_style().suits(&context.floor) => Trouble::IdsTooShort,
            _ => Trouble::TooLarge(self.oversize(context)?),
        })
    }

    /// How many moves beyond its place a robot may reach whose outline there is not known.
    pub(super) fn overhang(&self, context: &Context) -> u16 {
        let footprint = match self.oversize(context) {
            Some([length_m, width_m]) => Footprint::Rectangle { length_m, width_m },
            None if self.locator.lacks_heading(context) => {
                context.roadmap.vehicles[self.locator.vehicle()].footprint
            }
            None => return 0,
        };
        // A cell on the diagonal is twice as many moves away.
        (2.0 * (footprint.radius_m() / context.layout.pitch_m).round().max(1.0)) as u16
    }

    /// Its length and width, if its factsheet shows that it needs more room than it is given. That
    /// does not say where it turns, or whether it is round, so it cannot stand in for the profile.
    fn oversize(&self, context: &Context) -> Option<[f64; 2]> {
        let size_m = self.mailbox.dialect.facts()?.size_m?;
        let vehicle = &context.roadmap.vehicles[self.locator.vehicle()];
        let layout = &context.layout;
        let room_m = match vehicle.footprint {
            Footprint::Disc { radius_m } if context.floor.network().is_some() => {
                [2.0 * radius_m; 2]
            }
            Footprint::Rectangle { length_m, width_m }
                if !context.roadmap.fits_cell(self.locator.vehicle()) =>
            {
                [length_m, width_m]
            }
            _ => [layout.pitch_m - 2.0 * layout.tolerance_m; 2],
        };
        let is_too_large =
            size_m.iter().zip(room_m).any(|(size_m, room_m)| *size_m > room_m + ROUNDING_M);
        is_too_large.then_some(size_m)
    }

    pub(super) fn news(&self, context: &Context) -> RobotNews {
        let gripper = self.setbacks.is_gripper_broken(context).then(|| {
            "its picks and drops keep failing; see to it, and pause and resume it".to_owned()
        });
        RobotNews {
            address: format!("{} {}", self.mailbox.dialect.spelt_version(), self.mailbox.base),
            name: self.mailbox.name(),
            details: self.details(),
            trouble: self.trouble(context).map(|trouble| trouble.to_string()).or(gripper),
            warnings: self.warnings(context),
            is_hibernating: self.uplink.connection() == ConnectionState::Hibernating,
            notes: RobotNotes {
                pause: self.pause.owner(),
                senses_loads: self.stops.senses_loads(),
                is_driven: self.locator.has_strayed(),
                shows_answers: self.mailbox.shows_answers,
            },
        }
    }

    fn warnings(&self, context: &Context) -> Vec<String> {
        let is_paused = !self.pause.is_over();
        let is_unseen = self.uplink.is_silent(context) || *self.locator.fix() == Fix::Unknown;
        let roaming = (self.locator.has_strayed() && is_unseen).then_some(
            "it was driven out of sight, so others keep clear of all that it could have reached; \
             have it report where it is, or take it off the floor and remove it",
        );
        let halt = self.route.halt().and_then(|halt| halt.warning(context, is_paused));
        let standing = [roaming, halt, self.pause.warning(), self.charger.warning()];
        let errors = self.state.into_iter().flat_map(|state| &state.errors);
        let pressing = errors.filter(|error| error.is_critical() || error.error_level == "URGENT");
        let pressing = pressing.take(MAX_ERRORS).map(|error| {
            format!("it has an error of level {}: {}", error.error_level, error.describe())
        });
        let standing = standing.into_iter().flatten().map(str::to_owned);
        self.setbacks.warnings(context).chain(standing).chain(pressing).collect()
    }

    fn details(&self) -> Vec<(&'static str, String)> {
        let dialect = &self.mailbox.dialect;
        let mut details = vec![("protocol", format!("VDA 5050 {}", dialect.spelt_version()))];
        let series = dialect.facts().and_then(|facts| facts.series.as_deref());
        details.extend(series.map(|series| ("series", cut(series))));
        if let Fix::OtherMap(map) = self.locator.fix() {
            details.push(("map", cut(map)));
        }
        details.extend(self.state.into_iter().flat_map(state_details));
        if let Some((count, cause)) = self.setbacks.bad_messages() {
            details.push(("bad messages", format!("{count}; the last was {cause}")));
        }
        details
    }
}

fn state_details(state: &State) -> Vec<(&'static str, String)> {
    let safety = match (&state.safety_state.e_stop, state.safety_state.field_violation) {
        (Some(stop), _) if state.is_emergency_stopped() => format!("emergency stop, {}", cut(stop)),
        (_, true) => "protective field violated".to_owned(),
        _ => "clear".to_owned(),
    };
    let load = match state.is_loaded() {
        Some(true) => "loaded",
        Some(false) => "empty",
        None => "unknown",
    };
    let mut details =
        vec![("mode", cut(&state.operating_mode)), ("safety", safety), ("load", load.to_owned())];
    details.extend(state.battery_state.charging.then(|| ("charging", "yes".to_owned())));
    let errors = state.errors.iter().rev().take(MAX_ERRORS);
    let errors: Vec<_> =
        errors.map(|error| format!("{} {}", cut(&error.error_level), error.describe())).collect();
    details.extend((!errors.is_empty()).then(|| ("errors", errors.join("; "))));
    details
}
