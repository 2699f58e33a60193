//! Traffic lanes: a preferred direction for each passage, derived from the floor and its demand.
//!
//! Lanes are soft. Driving against one is dear, never forbidden, and a bridge has no lane.

use rand::seq::IndexedRandom;

use super::runs::runs;
use super::traffic::Traffic;
use super::{Cell, Costs, Floor, GridCell, GridPose, Heading, Pockets, Pose};
use crate::support::Random;
use crate::support::id::Table;

/// The cost of a move against a lane while traffic settles.
const WRONG_WAY: u8 = 10;
/// How far, through racks and walls, a run looks for the parallel one that it should oppose.
const LOOK_ACROSS: usize = 12;
/// Robots that meet in a passage of up to this many moves see each other in time.
const LONG_PASSAGE: usize = 8;
/// Flow settles over this many rounds, each of which routes everything to this many goals.
const SETTLING_ROUNDS: usize = 40;
const GOALS_PER_ROUND: usize = 12;
/// The share of earlier flow that a round keeps.
const FLOW_MEMORY: f32 = 0.8;

/// For each arc, whether it goes against a lane.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lanes(Table<Pose, bool>);

impl Lanes {
    pub(crate) fn none(floor: &Floor) -> Self {
        Self(Table::filled(floor.pose_count(), false))
    }

    pub(crate) fn is_against(&self, arc: Pose) -> bool {
        self.0[arc]
    }

    pub(crate) fn set_against(&mut self, arc: Pose, against: bool) {
        self.0[arc] = against;
    }

    /// Makes one straight run, which may have had no lane, lead the other way from its first
    /// cell's.
    pub(crate) fn reverse_a_run(&mut self, floor: &Floor, random: &mut Random) {
        let both = [Heading::East, Heading::South].map(|along| (along, runs(floor, along)));
        let all: Vec<_> = both
            .iter()
            .flat_map(|(along, runs)| runs.iter().map(move |run| (*along, run)))
            .collect();
        let Ok(&(along, run)) = all.choose_weighted(random, |(_, run)| run.len() - 1) else {
            return;
        };
        let against = !self.0[run[0].facing(along)];
        for arc in run.iter().map(|cell| cell.facing(along)) {
            self.0[arc] = against;
            self.0[arc.reversed()] = !against;
        }
    }

    /// Each straight run opposes the one before it. `flipped` reverses the first run of each axis.
    pub(crate) fn alternating(floor: &Floor, flipped: [bool; 2]) -> Self {
        let mut lanes = Self::none(floor);
        let axes = [(Heading::East, Heading::North), (Heading::South, Heading::West)];
        for ((along, back), flipped) in axes.into_iter().zip(flipped) {
            let mut sense: Table<Cell, i32> = Table::filled(floor.cell_count(), 0);
            for run in runs(floor, along).iter().filter(|run| run.len() > 1) {
                let before = |&cell: &Cell| {
                    let line = std::iter::successors(Some(floor.square(cell)), |&s| {
                        Some(back.ahead_of(s))
                    });
                    let cells = line.take(LOOK_ACROSS).filter_map(|square| floor.cell_on(square));
                    cells.map(|cell| sense[cell]).find(|&sense| sense != 0)
                };
                let votes: i32 = run.iter().filter_map(before).sum();
                let forwards = if votes == 0 { !flipped } else { votes < 0 };
                for &cell in run {
                    sense[cell] = if forwards { 1 } else { -1 };
                    let ahead = cell.facing(along);
                    lanes.0[if forwards { ahead.reversed() } else { ahead }] = true;
                }
            }
        }
        lanes
    }

    /// Routes the traffic between `stops` again and again, with contraflow ever dearer, and gives
    /// each corridor the direction that most of its traffic settled on.
    pub(crate) fn relaxed(
        &self,
        floor: &Floor,
        pockets: &Pockets,
        stops: &[Cell],
        random: &mut Random,
    ) -> Self {
        let corridors = through_corridors(floor, pockets);
        let mut costs = self.costs(floor, pockets, WRONG_WAY);
        let mut traffic = Traffic::new(floor);
        let mut lanes = self.clone();
        for round in 1..=SETTLING_ROUNDS {
            traffic.fade(FLOW_MEMORY);
            // From no lanes, contraflow starts cheap, so that the first routes do not decide
            // everything.
            let ramp = if self.0.contains(&true) {
                1.0
            } else {
                2.0 * round as f32 / SETTLING_ROUNDS as f32
            };
            let dearest = f32::from(WRONG_WAY) * ramp.min(1.0);
            for _ in 0..GOALS_PER_ROUND {
                let Some(&goal) = stops.choose(random) else { return lanes };
                traffic.route(floor, &costs, stops, goal);
            }
            for corridor in &corridors {
                let flow =
                    |side: usize| corridor.iter().map(|arcs| traffic.flow[arcs[side]]).sum::<f32>();
                let flows = [flow(0), flow(1)];
                for (arcs, side) in corridor.iter().flat_map(|arcs| [(arcs, 0), (arcs, 1)]) {
                    let opposed = flows[1 - side] / (flows[0] + flows[1]).max(f32::EPSILON);
                    lanes.0[arcs[side]] = opposed > 0.5;
                    costs.set_forward(arcs[side], (1.0 + (dearest - 1.0) * opposed).round() as u8);
                }
            }
        }
        lanes
    }

    /// A lower `wrong_way` lets more robots meet head-on, and a higher one forces longer detours.
    pub(crate) fn costs(&self, floor: &Floor, pockets: &Pockets, wrong_way: u8) -> Costs {
        let mut costs = Costs::plain(floor, true);
        for pose in floor.poses().filter(|&pose| self.0[pose]) {
            if let Some(ahead) = floor.forward(pose)
                && floor.forward(ahead.reversed()).is_some()
                && !pockets.is_bridge(pose.cell(), ahead.cell())
            {
                costs.set_forward(pose, wrong_way);
            }
        }
        costs
    }
}

/// The cells in which two robots that meet can neither pass nor soon back out: those beside a bridge,
/// and those of a long passage that has no lane.
pub(crate) fn single_track(floor: &Floor, pockets: &Pockets, costs: &Costs) -> Table<Cell, bool> {
    let has_bridge = |cell| floor.neighbours(cell).any(|near| pockets.is_bridge(cell, near));
    let mut is_single: Table<Cell, bool> = floor.cells().map(has_bridge).collect();
    let is_two_way = |arcs: &[Pose; 2]| {
        let [there, back] = arcs.map(|arc| floor.forward(arc).map(|_| costs.forward(arc)));
        there.zip(back).is_some_and(|(there, back)| there.max(back) < 2 * there.min(back))
    };
    for corridor in corridors(floor, |_, _| true) {
        if corridor.len() > LONG_PASSAGE && corridor.iter().all(is_two_way) {
            for arcs in &corridor[1..] {
                is_single[arcs[0].cell()] = true;
            }
        }
    }
    is_single
}

/// The corridors that can have a lane. They run on past the mouths of pockets, since a lane that turned round
/// there would lead nowhere.
pub(super) fn through_corridors(floor: &Floor, pockets: &Pockets) -> Vec<Vec<[Pose; 2]>> {
    corridors(floor, |from, to| !pockets.is_bridge(from, to))
}

/// The passages between junctions, each as its pairs of opposite arcs. Only neighbours that are `joined` count.
fn corridors(floor: &Floor, joined: impl Fn(Cell, Cell) -> bool) -> Vec<Vec<[Pose; 2]>> {
    let adjacent = |arc: Pose| floor.adjacent(arc).filter(|&to| joined(arc.cell(), to));
    let is_junction = |cell| floor.neighbours(cell).filter(|&to| joined(cell, to)).count() != 2;
    let mut seen = Table::filled(floor.pose_count(), false);
    let mut corridors = Vec::new();
    // A ring with no junction is entered anywhere, once the rest are done.
    for start in floor.poses().filter(|pose| is_junction(pose.cell())).chain(floor.poses()) {
        let mut corridor = Vec::new();
        let mut next = Some(start);
        while let Some((arc, cell)) =
            next.filter(|&a| !seen[a]).and_then(|a| Some((a, adjacent(a)?)))
        {
            let back = cell.facing(arc.heading()).reversed();
            seen[arc] = true;
            seen[back] = true;
            corridor.push([arc, back]);
            let onward = cell.poses().into_iter().find(|&p| p != back && adjacent(p).is_some());
            next = onward.filter(|_| !is_junction(cell));
        }
        corridors.extend((!corridor.is_empty()).then_some(corridor));
    }
    corridors
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn neighbouring_aisles_run_opposite_ways_and_a_dead_end_runs_both() {
        let floor = Floor::draw(
            ".......
             .@@.@@@
             .@@.@@@
             ....@@@
             .@@.@@@
             ....@@@",
        );
        let costs = Lanes::alternating(&floor, [false; 2]).costs(&floor, &Pockets::new(&floor), 10);
        let cost = |row, col, heading| costs.forward(floor.at(row, col).facing(heading));
        assert_eq!([0, 3, 5].map(|row| cost(row, 1, Heading::East)), [1, 10, 1]);
        assert_eq!([0, 3, 5].map(|row| cost(row, 1, Heading::West)), [10, 1, 10]);
        assert_eq!([Heading::East, Heading::West].map(|heading| cost(0, 5, heading)), [1, 1]);
    }

    #[test]
    fn traffic_on_a_ring_settles_on_one_direction() {
        let floor = Floor::draw("..... .@@@. .....");
        let pockets = Pockets::new(&floor);
        let stops = Vec::from_iter(floor.cells());
        let lanes =
            Lanes::none(&floor).relaxed(&floor, &pockets, &stops, &mut Random::seed_from_u64(1));
        let against = |row, heading| lanes.0[floor.at(row, 2).facing(heading)];
        assert_ne!(against(0, Heading::East), against(0, Heading::West));
        assert_eq!(against(0, Heading::East), against(2, Heading::West));
    }

    #[test]
    fn a_lane_keeps_its_direction_past_a_dead_end() {
        let floor = Floor::draw("@@@.@@@ @@@.@@@ ....... .@@@@@. ....... @@@.@@@ @@@.@@@");
        let pockets = Pockets::new(&floor);
        let stops = [floor.at(0, 3), floor.at(2, 0), floor.at(2, 6), floor.at(6, 3)];
        // Every lane leads to the south end.
        let mut inwards = Lanes::none(&floor);
        for (row, side) in [(2, Heading::East), (4, Heading::West)] {
            for col in 0..3 {
                inwards.set_against(floor.at(row, col + u32::from(row == 4)).facing(side), true);
                let mirrored = floor.at(row, 6 - col - u32::from(row == 4));
                inwards.set_against(mirrored.facing(side).reversed(), true);
            }
        }
        for (seed, start) in
            (0..4).flat_map(|seed| [(seed, Lanes::none(&floor)), (seed, inwards.clone())])
        {
            let lanes = start.relaxed(&floor, &pockets, &stops, &mut Random::seed_from_u64(seed));
            let against = |row, col| lanes.0[floor.at(row, col).facing(Heading::East)];
            assert_eq!([against(2, 1), against(4, 1)], [against(2, 4), against(4, 4)]);
        }
        assert_eq!(through_corridors(&floor, &pockets).len(), 1);
    }
}
