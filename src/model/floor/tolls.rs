//! Tolls: what traffic makes each move cost, once routes have adapted to the tolls.
//!
//! A move pays for the robots that come the other way, and for entering a busy cell. So lanes form
//! where traffic is heavy enough to need them, and some of it goes round a bottleneck.

use rand::seq::IndexedRandom;

use super::traffic::Traffic;
use super::{Cell, Costs, Floor, GridPose, Pockets, Pose, UNREACHABLE};
use crate::support::Random;
use crate::support::id::Table;

/// The dearest toll, in steps. It is one digit in a lanes file.
pub(crate) const MOST_TOLL: u8 = 35;
/// Each round routes everything to a few goals: as many as make this many poses, within the range.
const ROUNDS: usize = 60;
const POSES_PER_ROUND: usize = 120_000;
const GOALS_PER_ROUND: (usize, usize) = (10, 30);
/// The toll for each robot that a cell is expected to hold, beyond those that are free.
const CROWDING: f32 = 7.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tariff {
    /// The toll for one oncoming robot a step. More makes stricter lanes, with longer detours.
    pub oncoming: f32,
    /// How many oncoming robots a step are free, since the planner can dodge them.
    pub dodged: f32,
    /// The share of the time for which a cell can be taken before it has a toll.
    pub free_load: f32,
}

/// For each arc, the steps that it costs beyond its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Tolls(pub Table<Pose, u8>);

pub(crate) struct Balance {
    pub tolls: Tolls,
    /// The most robots a step that must then pass between two cells, both ways together.
    pub busiest: f32,
}

impl Tolls {
    pub(crate) fn none(floor: &Floor) -> Self {
        Self(Table::filled(floor.pose_count(), 0))
    }

    pub(crate) fn are_none(&self) -> bool {
        self.0.iter().all(|&toll| toll == 0)
    }

    pub(crate) fn added_to(&self, mut costs: Costs) -> Costs {
        for (arc, &toll) in self.0.entries() {
            costs.set_forward(arc, toll.saturating_add(costs.forward(arc) as u8));
        }
        costs
    }
}

impl Tariff {
    /// Routes `robots` between `stops` and sets the tolls in turn, by the method of successive
    /// averages.
    pub(crate) fn balance(
        self,
        floor: &Floor,
        pockets: &Pockets,
        stops: &[Cell],
        robots: usize,
        random: &mut Random,
    ) -> Balance {
        let goals =
            (POSES_PER_ROUND / floor.pose_count()).clamp(GOALS_PER_ROUND.0, GOALS_PER_ROUND.1);
        let arcs = || floor.poses().filter_map(|arc| Some((arc, floor.forward(arc)?)));
        let mut traffic = Traffic::new(floor);
        let mut tolls = Tolls::none(floor);
        let mut busiest = 0.0;
        for round in 0..ROUNDS {
            let costs = tolls.added_to(Costs::plain(floor, true));
            traffic.fade(round as f32 / (round + 2) as f32);
            for _ in 0..goals {
                if let Some(&goal) = stops.choose(random) {
                    traffic.route(floor, &costs, stops, goal);
                }
            }
            let scale = robots as f32 / traffic.steps().max(1.0);
            busiest = 0.0;
            for (arc, to) in arcs() {
                let oncoming = traffic.flow[to.reversed()] * scale;
                let load = traffic.steps_in(to.cell()) * scale;
                busiest = f32::max(busiest, oncoming + traffic.flow[arc] * scale);
                // There is no way round a bridge.
                if !pockets.is_bridge(arc.cell(), to.cell()) {
                    let toll = self.oncoming * (oncoming - self.dodged).max(0.0)
                        + CROWDING * (load - self.free_load).max(0.0);
                    tolls.0[arc] = (toll.round() as u8).min(MOST_TOLL);
                }
            }
        }
        let routes_fit = traffic.longest < u32::from(UNREACHABLE) / 2;
        Balance { tolls: if routes_fit { tolls } else { Tolls::none(floor) }, busiest }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::model::floor::pose::{GridCell, Heading};

    fn balance(floor: &Floor, robots: usize) -> Balance {
        let tariff = Tariff { oncoming: 30.0, dodged: 0.08, free_load: 0.5 };
        let stops = Vec::from_iter(floor.cells());
        tariff.balance(floor, &Pockets::new(floor), &stops, robots, &mut Random::seed_from_u64(1))
    }

    #[test]
    fn two_doors_become_one_each_way_but_only_under_traffic() {
        let floor = Floor::draw("....@.... ......... ....@.... ......... ....@....");
        let Tolls(tolls) = balance(&floor, 12).tolls;
        let leads_east = |row| {
            let toll = |heading| tolls[floor.at(row, 4).facing(heading)];
            toll(Heading::West).cmp(&toll(Heading::East))
        };
        assert!(leads_east(1).is_ne() && leads_east(1) == leads_east(3).reverse());
        assert!(balance(&floor, 1).tolls.are_none());
    }

    #[test]
    fn a_single_door_is_free_and_about_twice_as_busy_as_each_of_two() {
        let one = Floor::draw("....@.... ....@.... ......... ....@.... ....@....");
        let two = Floor::draw("....@.... ......... ....@.... ......... ....@....");
        let Balance { tolls, busiest } = balance(&one, 12);
        assert_eq!(tolls.0[one.at(2, 4).facing(Heading::East)], 0);
        let ratio = busiest / balance(&two, 12).busiest;
        assert!((1.6..2.4).contains(&ratio), "{ratio}");
    }
}
