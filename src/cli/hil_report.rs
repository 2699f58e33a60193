//! The page that `grand hil --report` writes.

use crate::hil::{Doing, vda_name};
use crate::model::floor::Cell;
use crate::model::vehicle_of;
use crate::service::console::{ReportPage, Share};
use crate::sim::virtual_clock::VirtualRun;
use crate::support::id::Table;

/// On a floor that names no station, this many of the busiest cells stand in.
const BUSIEST_CELLS: usize = 20;

pub(super) struct HilReport {
    page: ReportPage,
    ticks: u64,
    seconds: f64,
    conflicts: Table<Cell, u32>,
}

impl HilReport {
    pub(super) fn new(run: &VirtualRun, seconds: f64) -> Self {
        let tick_s = run.site.profile.tick.period_ms as f64 / 1e3;
        let vehicles = &run.site.atlas.roadmap.vehicles;
        let name = |id| vehicles[vehicle_of(vehicles, id, &vda_name(id))].name.clone();
        let names = (0..run.world.robot_count() as u32).map(name).collect();
        let page = ReportPage::live((seconds / tick_s) as u64, tick_s, names);
        Self {
            page,
            ticks: 0,
            seconds: 0.0,
            conflicts: Table::filled(run.site.atlas.floor.cell_count(), 0),
        }
    }

    /// Comes after each of the world's steps.
    pub(super) fn watch(&mut self, run: &VirtualRun) {
        let is_new = std::mem::replace(&mut self.ticks, run.timing().ticks) < self.ticks;
        let Some(tick) = run.last_tick.filter(|_| is_new) else { return };
        self.seconds = run.world.time_s();
        self.page.add_tick(&tick, run.counts().tasks_finished);
        self.page.add_poses(run.world.sightings().map(|seen| {
            let moves = seen.doing.is_some_and(|doing| doing != Doing::Standing);
            ([seen.row, seen.col, seen.quarter_turns], moves, seen.is_loaded, seen.level)
        }));
        for &cell in run.controller.job.plan.held_up.iter().filter(|_| !tick.missed) {
            self.conflicts[cell] += 1;
        }
    }

    pub(super) fn page(
        mut self,
        run: &VirtualRun,
        title: &str,
        summary: &[(String, String)],
    ) -> String {
        let time = run.usage.robot_time;
        let parts = [
            ("Driving loaded", time.driving_loaded),
            ("Driving to a task", time.driving_empty),
            ("Turning", time.turning),
            ("Picking and dropping", time.handling),
            ("Held up", time.held_up),
            ("Parked or idle", time.idle),
            ("Charging", time.charging),
            ("Out of service", time.out_of_service),
        ];
        let total_s = parts.iter().map(|(_, seconds)| seconds).sum::<f64>().max(f64::EPSILON);
        let robot_time = parts.map(|(label, seconds)| Share {
            label: label.to_owned(),
            share: seconds / total_s,
            note: format!("{:.1} h", seconds / 3600.0),
        });
        self.page.set_usage(robot_time.into(), self.stations(run));
        self.page.page(&run.site, (title, summary), None, &self.conflicts)
    }

    /// The busiest first.
    fn stations(&self, run: &VirtualRun) -> Vec<Share> {
        let floor = &run.site.atlas.floor;
        let stop_times = &run.controller.dispatcher.fleet_state().stop_times;
        let stops = |cell: Cell| stop_times[cell].iter().map(|time| time.count).sum::<u32>();
        let named = &run.site.places.stations;
        let mut stations: Vec<(String, Cell)> = match named.is_empty() {
            true => floor.nodes().map(|cell| (floor.describe(floor.square(cell)), cell)).collect(),
            false => named.clone().into_iter().collect(),
        };
        let busy_s = &run.usage.handling_s;
        stations
            .sort_by(|a, b| busy_s[b.1].total_cmp(&busy_s[a.1]).then(stops(b.1).cmp(&stops(a.1))));
        stations.truncate(if named.is_empty() { BUSIEST_CELLS } else { usize::MAX });
        let share = |(label, cell)| Share {
            label,
            share: busy_s[cell] / self.seconds.max(f64::EPSILON),
            note: format!("{} served", stops(cell)),
        };
        stations.into_iter().map(share).collect()
    }
}
