//! Where the robots' time goes, how much each cell is used as a station, and whether all get on.
//!
//! It looks about once a second, at what the robots really do.

use std::ops::ControlFlow;

use serde::Serialize;

use crate::hil::{Doing, Sighting, World};
use crate::model::RobotId;
use crate::model::floor::{Cell, Costs, Floor, Graph, Square, Sweep};
use crate::service::dispatcher::{Dispatcher, RobotState};
use crate::site::Site;
use crate::support::id::Table;

/// Not a whole second, or it would always see robots that keep step with the tick in the same phase.
const PERIOD_S: f64 = 1.14;

/// A robot that has come no nearer by the lanes for this long may be going against them.
const DOUBT_S: f64 = 20.0;

/// Seconds, over all robots.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct RobotTime {
    pub driving_loaded: f64,
    pub driving_empty: f64,
    pub turning: f64,
    pub handling: f64,
    /// Standing, with a task.
    pub held_up: f64,
    /// With no task: parked, or on the way to park.
    pub idle: f64,
    pub charging: f64,
    pub out_of_service: f64,
}

/// A robot's least distance from its stop so far, and since when it has come no nearer.
#[derive(Clone, Copy)]
struct Headway {
    stop: Square,
    is_loaded: bool,
    nearest: u32,
    /// Where it last made progress.
    cell: Cell,
    since_s: f64,
}

pub(crate) struct Usage {
    pub robot_time: RobotTime,
    /// The time of the robots that had a task, before its first stop and after.
    pub to_task_s: f64,
    pub in_task_s: f64,
    /// For how long a robot has been serving a stop in each cell.
    pub handling_s: Table<Cell, f64>,
    pub longest_without_progress_s: f64,
    headways: Table<RobotId, Option<Headway>>,
    last_s: f64,
    without_lanes: Costs,
    sweep: Sweep,
}

impl Usage {
    pub(super) fn new(site: &Site) -> Self {
        Self {
            robot_time: RobotTime::default(),
            to_task_s: 0.0,
            in_task_s: 0.0,
            handling_s: Table::filled(site.atlas.floor.cell_count(), 0.0),
            longest_without_progress_s: 0.0,
            headways: Table::filled(site.capacity.robots, None),
            last_s: 0.0,
            without_lanes: Costs::plain(&site.atlas.floor, false),
            sweep: Sweep::new(&site.atlas.floor),
        }
    }

    pub(super) fn observe(&mut self, world: &World, dispatcher: &Dispatcher) {
        if world.time_s() < self.last_s + PERIOD_S {
            return;
        }
        let span_s = world.time_s() - std::mem::replace(&mut self.last_s, world.time_s());
        let robots = self.headways.len();
        for seen in world.sightings().filter(|seen| (seen.robot as usize) < robots) {
            let id = RobotId(seen.robot);
            let (state, _) = dispatcher.state_of(id);
            let is_in_service = seen.doing.is_some() && state <= RobotState::Charging;
            let stop = dispatcher.next_stop_of(id).filter(|_| is_in_service);
            let time = &mut self.robot_time;
            *match (seen.doing, stop) {
                _ if !is_in_service => &mut time.out_of_service,
                (Some(Doing::Handling), _) => &mut time.handling,
                (_, None) if state == RobotState::Charging => &mut time.charging,
                (_, None) => &mut time.idle,
                (Some(Doing::Driving), _) if seen.is_loaded => &mut time.driving_loaded,
                (Some(Doing::Driving), _) => &mut time.driving_empty,
                (Some(Doing::Turning), _) => &mut time.turning,
                (Some(Doing::Standing) | None, _) => &mut time.held_up,
            } += span_s;
            if stop.is_some() {
                *if seen.is_loaded { &mut self.in_task_s } else { &mut self.to_task_s } += span_s;
            }
            self.follow(dispatcher.site(), &seen, stop, span_s);
        }
    }

    fn follow(&mut self, site: &Site, seen: &Sighting, stop: Option<Square>, span_s: f64) {
        let floor = &site.atlas.floor;
        let cell = floor.cell_on(seen.square);
        let is_handling = seen.doing == Some(Doing::Handling);
        if let Some(cell) = cell.filter(|_| is_handling) {
            self.handling_s[cell] += span_s;
        }
        let headway = &mut self.headways[RobotId(seen.robot)];
        let trip = stop.and_then(|stop| Some((stop, floor.cell_on(stop)?, cell?)));
        let Some((stop, to, from)) = trip.filter(|_| !is_handling) else { return *headway = None };
        let nearest = site.atlas.distances.to(to).at_cell(from);
        let fresh =
            Headway { stop, is_loaded: seen.is_loaded, nearest, cell: from, since_s: self.last_s };
        let next = match *headway {
            Some(old) if old.stop == stop && nearest >= old.nearest => {
                let is_in_doubt = from != old.cell && self.last_s > old.since_s + DOUBT_S;
                let graph = self.without_lanes.on(floor);
                let is_nearer = is_in_doubt
                    && is_nearer(&mut self.sweep, (floor, &graph), to, [from, old.cell]);
                if is_nearer { Headway { nearest: old.nearest, ..fresh } } else { old }
            }
            // Being handed another task is no progress.
            Some(old) if old.stop != stop && old.is_loaded == seen.is_loaded && old.nearest > 1 => {
                Headway { since_s: old.since_s, ..fresh }
            }
            _ => fresh,
        };
        *headway = Some(next);
        self.longest_without_progress_s =
            self.longest_without_progress_s.max(self.last_s - next.since_s);
    }
}

/// Whether the first of two cells is nearer to the stop than the second.
fn is_nearer(
    sweep: &mut Sweep,
    (floor, graph): (&Floor, &impl Graph),
    stop: Cell,
    cells: [Cell; 2],
) -> bool {
    let mut distances = [None; 2];
    sweep.run(graph, [stop], |pose, distance| {
        if let Some(nth) = cells.iter().position(|&cell| cell == floor.cell_of(pose)) {
            distances[nth].get_or_insert(distance);
        }
        if distances.contains(&None) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    distances[0] < distances[1]
}
