//! The features of version 1: the traffic, and the free robots and tasks.

use super::{NEIGHBOURS, Observation, Version};
use std::f32::consts::TAU;

use crate::engine::schedule::SchedulerInput;
use crate::model::floor::{Cell, Region};
use crate::model::{Atlas, RobotId};
use crate::support::id::{Id, Table};

const PER_REGION: usize = Version::Reaches.per_region();
/// A region's neighbours are within this distance.
const NEIGHBOURHOOD: u32 = 28;
/// The period of the time encoding, in ticks, and the scale of lengths, in steps.
const TIME_PERIOD: u64 = 150;
const LENGTH_SCALE: f32 = 32.0;
/// The share of the running averages that each tick replaces.
const SMOOTHING: f32 = 0.1;

#[derive(Clone, Copy, Default)]
struct RegionCounts {
    robots: f32,
    tasks: f32,
    inflow: f32,
    outflow: f32,
    /// The robots with a task that stayed in their cells, and the distances to their next stops.
    standing: f32,
    to_go: f32,
}

pub(crate) struct TrafficFeatures {
    observation: Observation,
    /// Position, through traffic, size and the share of cells in pockets.
    fixed: Table<Region, [f32; 7]>,
    /// For each edge, the cells of a shortest route between the seeds.
    corridors: Table<Region, [Vec<Cell>; NEIGHBOURS]>,
    /// Whether robots may be reassigned, and whether they keep clearance.
    rules: [f32; 2],
    counts: Table<Region, RegionCounts>,
    standing: Table<Region, f32>,
    occupied: Table<Cell, bool>,
    last_cells: Table<RobotId, Option<Cell>>,
}

impl TrafficFeatures {
    pub(crate) fn new(atlas: &Atlas, robots: usize, reassign: bool, clearance: bool) -> Self {
        let Atlas { floor, regions, pockets, .. } = atlas;
        let mut observation = Observation::blank(Version::Reaches, regions.count());
        let mut corridors = Table::filled(regions.count(), <[Vec<Cell>; NEIGHBOURS]>::default());
        for from in regions.ids() {
            let near = regions
                .nearest_to(from)
                .into_iter()
                .take_while(|&to| regions.distance(from, to) <= NEIGHBOURHOOD);
            for (nth, to) in near.take(NEIGHBOURS).enumerate() {
                let length = regions.distance(from, to) as f32;
                observation.neighbours[from.index()][nth] = to.0.into();
                observation.mask[from.index()][nth] = 1.0;
                observation.edges[from.index()][nth] =
                    [length / LENGTH_SCALE, 1.0 / (1.0 + length), 0.0, 0.0];
                corridors[from][nth] = corridor(atlas, from, to).collect();
            }
        }
        let traffic = through_traffic(atlas);
        let fixed = |region| {
            let seed = floor.on_lattice(regions.seed(region));
            let cells = regions.cells(region);
            let x = seed.col as f32 / floor.lattice_size()[0];
            let y = seed.row as f32 / floor.lattice_size()[1];
            let (sin_x, cos_x) = (TAU * x).sin_cos();
            let (sin_y, cos_y) = (TAU * y).sin_cos();
            let size = (cells.len() * regions.count()) as f32 / floor.node_count() as f32;
            let in_pockets = cells.iter().filter(|&&cell| pockets.depth(cell) > 0).count() as f32;
            [
                sin_x,
                cos_x,
                sin_y,
                cos_y,
                (traffic[region] + 0.1).ln(),
                size.ln(),
                in_pockets / cells.len() as f32,
            ]
        };
        Self {
            observation,
            fixed: regions.ids().map(fixed).collect(),
            corridors,
            rules: [reassign, clearance].map(f32::from),
            counts: Table::filled(regions.count(), RegionCounts::default()),
            standing: Table::filled(regions.count(), 0.0),
            occupied: Table::filled(floor.cell_count(), false),
            last_cells: Table::filled(robots, None),
        }
    }

    pub(crate) fn observation(&self) -> &Observation {
        &self.observation
    }

    pub(crate) fn observe(&mut self, input: &SchedulerInput<'_>) -> &Observation {
        self.count(input);
        let &SchedulerInput { atlas, snapshot, market } = input;
        let (sin_t, cos_t) =
            (TAU * (snapshot.tick % TIME_PERIOD) as f32 / TIME_PERIOD as f32).sin_cos();
        for (region, row) in
            atlas.regions.ids().zip(self.observation.regions.chunks_mut(PER_REGION))
        {
            let counts = self.counts[region];
            let cells = atlas.regions.cells(region).len() as f32;
            self.standing[region] += SMOOTHING * (counts.standing - self.standing[region]);
            let [free_robots, free_tasks] =
                [&market.robots_in, &market.tasks_in].map(|all| all.get(region).len() as f32);
            let RegionCounts { robots, tasks, inflow, outflow, to_go, .. } = counts;
            let per_cell = [
                robots,
                free_robots,
                tasks,
                free_tasks,
                cells - robots,
                inflow,
                outflow,
                self.standing[region],
                to_go / LENGTH_SCALE,
            ];
            let free_share =
                free_robots * atlas.regions.count() as f32 / market.robots.len().max(1) as f32;
            let others = [
                free_share.ln_1p(),
                market.robots.len() as f32 / snapshot.robots.len() as f32,
                sin_t,
                cos_t,
            ];
            let all = per_cell
                .map(|count| (count / cells).min(4.0))
                .into_iter()
                .chain(others)
                .chain(self.fixed[region])
                .chain(self.rules);
            for (feature, value) in row.iter_mut().zip(all) {
                *feature = value;
            }
        }
        self.describe_edges(input);
        &self.observation
    }

    fn count(&mut self, &SchedulerInput { atlas, snapshot, .. }: &SchedulerInput<'_>) {
        self.counts.fill(RegionCounts::default());
        self.occupied.fill(false);
        for (robot, view) in snapshot.active() {
            let cell = view.cell;
            let here = atlas.regions.of(cell);
            let stood = self.last_cells[robot].replace(cell) == Some(cell);
            self.occupied[cell] = true;
            self.counts[here].robots += 1.0;
            if let Some(&stop) = snapshot.task_of(view).and_then(|task| task.stops_left().first()) {
                let crosses = f32::from(atlas.regions.of(stop) != here);
                self.counts[atlas.regions.of(stop)].inflow += crosses;
                self.counts[here].outflow += crosses;
                self.counts[here].standing += f32::from(stood);
                self.counts[here].to_go += atlas.distances.to(stop).at(view.pose) as f32;
            }
        }
        for &stop in snapshot.pool().filter_map(|(_, task)| task.stops_left().first()) {
            self.counts[atlas.regions.of(stop)].tasks += 1.0;
        }
    }

    fn describe_edges(&mut self, &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>) {
        let Observation { neighbours, edges, .. } = &mut self.observation;
        for ([_, _, hint, load], cells) in
            edges.iter_mut().flatten().zip(self.corridors.iter().flatten())
        {
            *hint = 0.0;
            *load = cells.iter().filter(|&&cell| self.occupied[cell]).count() as f32
                / cells.len().max(1) as f32;
        }
        // The hint counts the free tasks of one region whose nearest free robot is in the other.
        for task in &market.tasks {
            let field = atlas.distances.to(task.first);
            let Some(nearest) = market.robots.iter().min_by_key(|robot| field.at(robot.pose))
            else {
                return;
            };
            let from = atlas.regions.of(nearest.cell).index();
            let to = atlas.regions.of(task.first);
            if let Some(nth) =
                neighbours[from].iter().position(|&neighbour| neighbour == i64::from(to.0))
            {
                edges[from][nth][2] += 1.0 / atlas.regions.cells(to).len() as f32;
            }
        }
    }
}

fn corridor(atlas: &Atlas, from: Region, to: Region) -> impl Iterator<Item = Cell> {
    // Headings vary, so that equally short routes share the traffic.
    let mut poses = atlas.floor.poses_of(atlas.regions.seed(from));
    let start = poses.nth((from.index() + to.index()) % poses.len().max(1)).unwrap_or_default();
    atlas
        .route(atlas.distances.to(atlas.regions.seed(to)), start)
        .map(|pose| atlas.floor.cell_of(pose))
}

/// How much of the traffic between all cells passes each cell of a region, against the average.
fn through_traffic(atlas: &Atlas) -> Table<Region, f32> {
    let regions = &atlas.regions;
    let size = |region| atlas.regions.cells(region).len() as f32;
    let mut traffic: Table<Region, f32> = Table::filled(regions.count(), 0.0);
    for (from, to) in regions.ids().flat_map(|from| regions.ids().map(move |to| (from, to))) {
        for passed in corridor(atlas, from, to).map(|cell| regions.of(cell)) {
            traffic[passed] += size(from) * size(to) / size(passed);
        }
    }
    let mean = (traffic.iter().sum::<f32>() / regions.count() as f32).max(f32::EPSILON);
    traffic.iter().map(|traffic| traffic / mean).collect()
}
