//! `grand generate --orders`: writes a day of orders for a floor.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::CommandError;
use super::output::OutputFile;
use super::site::{FloorArgs, load_profile, within};
use crate::engine::schedule::guidance::GuidanceKind;
use crate::service::api::rows_to_bytes;
use crate::service::console::PlaceJson;
use crate::sim::day::{Day, MadeOrder};
use crate::sim::live_site;
use crate::site::Site;
use crate::support::input::{InputError, shown};

/// The flags that only a new problem has.
const OF_PROBLEM: [&str; 9] = [
    "output",
    "columns",
    "rows",
    "shelf_length",
    "shelf_depth",
    "aisle_width",
    "vertical",
    "tasks",
    "to_stations",
];
const MOST_ORDERS: f64 = 5e6;

#[derive(clap::Args)]
#[command(next_help_heading = "A day of orders")]
pub(super) struct OrdersArgs {
    /// Writes orders for a floor that exists, in place of a problem
    #[arg(long, value_name = "FILE.csv", conflicts_with_all = OF_PROBLEM)]
    pub orders: Option<PathBuf>,
    /// The floor [default: the built-in warehouse]
    #[arg(long, value_name = "PROBLEM.json", requires = "orders")]
    problem: Option<PathBuf>,
    /// A site's own roadmap, in place of a problem
    #[arg(long, value_name = "FILE", requires = "orders", conflicts_with = "problem")]
    layout: Option<PathBuf>,
    /// A site profile, for its vehicles and stations
    #[arg(long, value_name = "SITE.toml", requires = "orders")]
    config: Option<PathBuf>,
    /// The length of the day
    #[arg(long, value_name = "H", requires = "orders", default_value_t = 8.0, value_parser = |text: &str| within(text, 0.01, 8760.0))]
    hours: f64,
    /// About what share of the fleet's time the orders take
    #[arg(long, value_name = "SHARE", requires = "orders", default_value_t = 0.35, value_parser = |text: &str| within(text, 0.001, 10.0))]
    busy: f64,
    /// Orders an hour, in place of --busy
    #[arg(long, value_name = "N", requires = "orders", conflicts_with = "busy", value_parser = |text: &str| within(text, 0.01, 1e6))]
    per_hour: Option<f64>,
    /// By what share waves raise and lower that
    #[arg(long, value_name = "SHARE", requires = "orders", default_value_t = 0.5, value_parser = |text: &str| within(text, 0.0, 1.0))]
    waves: f64,
    /// How many hot spots there are at a time
    #[arg(long, value_name = "N", requires = "orders", default_value_t = 1, value_parser = clap::value_parser!(u8))]
    hot_spots: u8,
    /// The share of the orders that begin in one
    #[arg(long, value_name = "SHARE", requires = "orders", default_value_t = 0.8, value_parser = |text: &str| within(text, 0.0, 1.0))]
    hot_share: f64,
    /// About how long one stays in its place
    #[arg(long, value_name = "M", requires = "orders", default_value_t = 15.0, value_parser = |text: &str| within(text, 1.0, 1e6))]
    hot_minutes: f64,
}

impl OrdersArgs {
    pub(super) fn write(
        &self,
        path: &Path,
        (robots, seed): (Option<usize>, u64),
        force: bool,
    ) -> Result<(), CommandError> {
        if path.symlink_metadata().is_ok() && !force {
            return Err(InputError::new(path, None, "exists; --force overwrites it").into());
        }
        let mut profile = load_profile(self.config.as_deref(), self.layout.as_deref())?;
        profile.floor.lanes = false;
        profile.floor.lanes_file = None;
        profile.scheduler.guidance = GuidanceKind::Heuristic;
        let robots = robots.map(|robots| robots.clamp(1, u32::MAX as usize) as u32);
        let floor = FloorArgs { config: self.config.clone(), robots, seed };
        let problem = floor.problem(self.problem.as_deref(), None, &profile)?;
        let robots = problem.starts.len();
        let site = live_site(profile, &problem, seed)?;
        let Self { hours, per_hour, busy, waves, hot_share, hot_minutes, .. } = *self;
        let day = Day {
            hours,
            per_hour,
            busy,
            waves,
            hot_spots: self.hot_spots.into(),
            hot_share,
            hot_minutes,
            seed,
        };
        let per_hour = day.per_hour(&site.atlas, &problem.demand, robots);
        if per_hour * hours > MOST_ORDERS {
            return Err(
                format!("that would be over {MOST_ORDERS} orders; give fewer --hours").into()
            );
        }
        let orders = day.orders(&site.atlas, &problem.demand, robots);
        if orders.is_empty() {
            return Err("no order comes in so short a time; give more --hours".into());
        }
        OutputFile::create(path)?.write(|file| file.write_all(&as_csv(&site, &orders)))?;
        let count = orders.len();
        let mut out = io::stdout();
        writeln!(
            out,
            "{count} orders in {hours} h, about {per_hour:.0} an hour, for {robots} robots: {}",
            shown(path)
        )?;
        writeln!(out, "Run them with `grand hil site --orders`, on the same floor.")?;
        Ok(())
    }
}

fn as_csv(site: &Site, orders: &[MadeOrder]) -> Vec<u8> {
    let floor = &site.atlas.floor;
    let name = |cell| {
        let station =
            site.places.stations.keys().find(|name| site.places.cells_of(name).contains(&cell));
        station.cloned().unwrap_or_else(|| PlaceJson::name_of(floor, floor.square(cell)))
    };
    let row = |(&MadeOrder { time_s, due_s, trip: [from, to] }, nth): (&MadeOrder, u32)| {
        [
            format!("order-{nth}"),
            format!("{time_s:.1}"),
            name(from),
            name(to),
            format!("{due_s:.0}"),
        ]
    };
    let header = ["id", "time_s", "from", "to", "due"].map(str::to_owned);
    rows_to_bytes([header].into_iter().chain(orders.iter().zip(1..).map(row)), true)
}
