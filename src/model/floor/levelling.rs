//! Turns lanes round until the busiest passage carries as little as it can.
//!
//! Traffic that is left to settle finds short routes. On a floor of few passages, such as a maze, one of them then
//! carries so much that it alone decides how much the fleet does.

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};

use super::lanes::through_corridors;
use super::traffic::Traffic;
use super::{Cell, Floor, GridCell, GridPose, Lanes, Pockets, Pose};
use crate::support::Random;

/// How many goals stand for all. With fewer, chance decides which passage seems the busiest.
const GOALS: usize = 192;
/// How many changes are tried, unless that would sweep more poses than this.
const MOST_TRIES: usize = 150;
const MOST_POSES_SWEPT: usize = 150 << 20;
/// How many robots one counts for that drives against a lane, wherever that is.
const AGAINST: f32 = 5.0;
/// The same for one that turns off into a pocket, and so holds up its lane on the way in and on the way out.
const TURNING_OFF: f32 = 3.0;

impl Lanes {
    /// Tries reversing corridors and rings of them at random, and keeps what does not add to the peak. Of two
    /// with the same peak, that with the shorter routes is the better.
    pub(crate) fn levelled(
        &self,
        floor: &Floor,
        pockets: &Pockets,
        (stops, wrong_way): (&[Cell], u8),
        random: &mut Random,
    ) -> Self {
        let corridors = through_corridors(floor, pockets);
        let peak = |lanes: &Self| {
            let costs = lanes.costs(floor, pockets, wrong_way);
            let flow = Traffic::to_goals(floor, &costs, stops, GOALS).flow;
            let turning_off = |cell: Cell| -> f32 {
                let is_way_in = |&arc: &Pose| {
                    floor.forward(arc).is_some_and(|to| pockets.is_bridge(cell, to.cell()))
                };
                cell.poses().into_iter().filter(is_way_in).map(|arc| flow[arc]).sum()
            };
            let arcs = || corridors.iter().flatten().flatten().copied();
            let along = arcs().map(|arc| flow[arc] + TURNING_OFF * turning_off(arc.cell()));
            let against = arcs().filter(|&arc| lanes.is_against(arc)).map(|arc| flow[arc]);
            let mean = arcs().map(|arc| flow[arc]).sum::<f32>() / arcs().count().max(1) as f32;
            along.fold(0.0, f32::max) + AGAINST * against.fold(0.0, f32::max) + mean
        };
        let mut best = (peak(self), self.clone());
        for _ in 0..(MOST_POSES_SWEPT / GOALS / floor.pose_count()).min(MOST_TRIES) {
            let mut lanes = best.1.clone();
            for _ in 0..random.random_range(1..=2) {
                let Some(corridor) = corridors.choose(random) else { return best.1 };
                let arcs = match random.random() {
                    true => corridor.clone(),
                    false => lanes.ring_after(floor, pockets, corridor[0][0].cell(), random),
                };
                for arc in arcs.into_iter().flatten() {
                    lanes.set_against(arc, !lanes.is_against(arc));
                }
            }
            let load = peak(&lanes);
            if load <= best.0 {
                best = (load, lanes);
            }
        }
        best.1
    }

    /// The first ring that a random walk along the lanes closes, as pairs of opposite arcs, unless it gets stuck.
    fn ring_after(
        &self,
        floor: &Floor,
        pockets: &Pockets,
        mut cell: Cell,
        random: &mut Random,
    ) -> Vec<[Pose; 2]> {
        let mut walk: Vec<[Pose; 2]> = Vec::new();
        loop {
            if let Some(first) = walk.iter().position(|arcs| arcs[0].cell() == cell) {
                return walk.split_off(first);
            }
            let exits = cell.poses().into_iter();
            let exits = exits.filter_map(|arc| Some([arc, floor.forward(arc)?.reversed()]));
            let is_lane = |&[there, back]: &[Pose; 2]| {
                !self.is_against(there) && !pockets.is_bridge(cell, back.cell())
            };
            let Some(arcs) = exits.filter(is_lane).choose(random) else { return Vec::new() };
            walk.push(arcs);
            cell = arcs[1].cell();
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::model::floor::Heading;

    #[test]
    fn of_three_passages_between_two_places_two_come_to_lead_opposite_ways() {
        let floor = Floor::draw("....... .@@@@@. ....... .@@@@@. .......");
        let pockets = Pockets::new(&floor);
        let mut all_one_way = Lanes::none(&floor);
        for corridor in through_corridors(&floor, &pockets) {
            let is_eastwards = corridor[0][0].cell() == floor.at(2, 0);
            for arcs in corridor {
                all_one_way.set_against(arcs[usize::from(is_eastwards)], true);
            }
        }
        let eastwards = |lanes: &Lanes| {
            let arcs = [0, 2, 4].map(|row| floor.at(row, 3).facing(Heading::East));
            arcs.into_iter().filter(|&arc| !lanes.is_against(arc)).count()
        };
        let stops = Vec::from_iter(floor.cells());
        let random = &mut Random::seed_from_u64(1);
        let levelled = all_one_way.levelled(&floor, &pockets, (&stops, 100), random);
        assert_eq!(eastwards(&all_one_way), 3);
        assert!([1, 2].contains(&eastwards(&levelled)));
    }
}
