//! Chooses a floor's scheme at start-up. No one suits every floor, so it builds several and tries
//! them.
//!
//! The work is fixed, not timed, so that one floor and demand always get the same scheme.

use rand::SeedableRng;

use super::trial::{TrialSize, Trials};
use crate::model::floor::{Balance, Lanes, Tariff, Terrain, Tolls, concentration, share_of_aisles};
use crate::sim::league::Problem;
use crate::site::{LaneScheme, Profile};
use crate::support::{Random, parallel};

/// A larger floor is too slow to try schemes on, and is judged by its expected traffic.
const MOST_CELLS_TRIED: usize = 4096;
/// The length of a trial, in steps and in steps of all robots together. Longer trials choose
/// better, and make start-up slower.
const TRIAL_STEPS: usize = 300;
const TRIAL_ROBOT_STEPS: usize = 36_000;
/// A short window makes trials quick.
const TRIAL_WINDOW: usize = 7;
/// Costs of a move against a lane. Open floors do best with loose lanes, and mazes with strict
/// ones.
const LOOSE: u8 = 3;
const USUAL: u8 = 5;
const FIRM: u8 = 10;
const STRICT: u8 = 100;
/// Robots to a cell: how many are a crowd, and how many can work. With clearance each moving robot
/// needs two cells.
const CROWD: f64 = 0.45;
const BEARABLE: f64 = 0.5;
const BEARABLE_WITH_CLEARANCE: f64 = 0.32;
/// Robots a step through the busiest gap of a large floor: how many are a crowd, and how many it
/// can pass. A queue that once forms there lowers that, and then never clears.
const FLOW_AT_GAP: [f64; 2] = [0.6, 0.85];
/// The same in a one-way aisle, where robots follow each other without turning.
const FLOW_IN_AISLE: [f64; 2] = [1.0, 1.0];
/// With this share of its cells in aisles, a floor gets no tolls. Lanes keep its traffic apart, and
/// tolls would break the ties between equal routes, and so gather the traffic of many aisles into a
/// few.
const MANY_AISLES: f64 = 0.3;
/// The tariff of a large floor, and those that are tried on a small one.
const TARIFF: Tariff = Tariff { oncoming: 30.0, dodged: 0.05, free_load: 0.4 };
const TARIFFS: [Tariff; 3] = [
    Tariff { oncoming: 20.0, dodged: 0.08, free_load: 0.55 },
    Tariff { oncoming: 30.0, dodged: 0.09, free_load: 0.5 },
    Tariff { oncoming: 40.0, dodged: 0.1, free_load: 0.6 },
];
/// Beyond this the rest cannot be parked out of the way, and each takes the place of one at work.
const PARKABLE: f64 = 0.75;
/// A fleet of this size all works, however small its floor.
const FEW_ROBOTS: usize = 32;
/// Trials are noisy, so a change must beat the scheme that it came from by this much.
const MARGIN: f64 = 1.03;

impl Trials<'_> {
    /// What the fleet's density alone suggests. A short trial cannot say how many should work,
    /// since it ends before the others have parked.
    pub(super) fn usual(&self, lanes: Lanes) -> LaneScheme {
        let clearance = self.profile.planner.clearance;
        let cells = self.floor.cell_count() as f64;
        let density = self.robots as f64 / cells;
        let bearable = if clearance { BEARABLE_WITH_CLEARANCE } else { BEARABLE };
        let crowded = density > CROWD && !clearance;
        let unmarked = self.stops.iter().filter(|&&stop| self.floor.terrain(stop) == Terrain::Free);
        let stops_anywhere = 2 * unmarked.count() > self.stops.len();
        let working =
            (((bearable - (density - PARKABLE).max(0.0)) * cells) as usize).max(FEW_ROBOTS);
        LaneScheme {
            robots: self.robots,
            lanes,
            wrong_way: USUAL,
            tolls: Tolls::none(self.floor),
            crowded,
            park: !(crowded && stops_anywhere),
            most_working: Some(working).filter(|&working| working < self.robots),
        }
    }

    pub(super) fn relax(&self, lanes: &Lanes, seed: u64) -> Lanes {
        lanes.relaxed(self.floor, &self.pockets, &self.stops, &mut Random::seed_from_u64(seed))
    }

    fn balance(&self, tariff: Tariff, robots: usize, seed: u64) -> Balance {
        tariff.balance(
            self.floor,
            &self.pockets,
            &self.stops,
            robots,
            &mut Random::seed_from_u64(seed),
        )
    }

    /// The scheme with tolls in place of its lanes.
    pub(super) fn toll(&self, scheme: &LaneScheme, tariff: Tariff, seed: u64) -> LaneScheme {
        let tolls = self.balance(tariff, scheme.most_working.unwrap_or(self.robots), seed).tolls;
        LaneScheme { lanes: Lanes::none(self.floor), tolls, ..scheme.clone() }
    }

    /// A scheme for a large floor, on which a jam would take minutes of a trial to show.
    fn estimate(&self, lanes: Lanes, in_aisles: bool) -> LaneScheme {
        let floor = &**self.floor;
        let clearance = self.profile.planner.clearance;
        let mut scheme = self.usual(lanes);
        let working = scheme.most_working.unwrap_or(self.robots);
        let Balance { tolls, busiest } = self.balance(TARIFF, working, 0);
        let [crowd, bearable] = if in_aisles { FLOW_IN_AISLE } else { FLOW_AT_GAP };
        let bearable = bearable * if clearance { BEARABLE_WITH_CLEARANCE / BEARABLE } else { 1.0 };
        let borne = ((working as f64 * bearable / f64::from(busiest)) as usize).max(FEW_ROBOTS);
        scheme.crowded |= f64::from(busiest) > crowd && !clearance;
        if borne < working {
            scheme.most_working = Some(borne);
        }
        let tolled = match (in_aisles, borne < working) {
            (true, _) => return scheme,
            (false, true) => self.toll(&scheme, TARIFF, 0),
            (false, false) => LaneScheme { lanes: Lanes::none(floor), tolls, ..scheme.clone() },
        };
        // Where there is no way round a bottleneck, tolls make robots pass it in single file.
        let [with, without] = [&tolled, &scheme]
            .map(|scheme| concentration(floor, &scheme.costs(floor, &self.pockets), &self.stops));
        if with < without { tolled } else { scheme }
    }

    /// Each scheme with its score, the best first.
    pub(super) fn rank(&self, schemes: Vec<LaneScheme>, size: TrialSize) -> Vec<(f64, LaneScheme)> {
        let mut ranked =
            parallel::map(schemes, || (), |(), scheme| (self.try_out(&scheme, size), scheme));

        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked
    }

    pub(super) fn survey(&self) -> LaneScheme {
        let [first, second] =
            [[false, false], [false, true]].map(|flipped| Lanes::alternating(self.floor, flipped));
        let in_aisles = share_of_aisles(self.floor) > MANY_AISLES;
        if self.floor.cell_count() > MOST_CELLS_TRIED {
            return self.estimate(first, in_aisles);
        }
        let none = Lanes::none(self.floor);
        let steps = TRIAL_STEPS.min(TRIAL_ROBOT_STEPS / self.robots.max(1));
        let size = TrialSize { steps, window: Some(TRIAL_WINDOW), rounds: 0, seed: 0 };
        // Tolls take the place of the second pattern, and of no lanes, which light traffic makes of
        // them.
        let (patterns, tariffs) = match in_aisles {
            true => (vec![&first, &second], &[][..]),
            false => (vec![&first], &TARIFFS[..]),
        };
        let starts = [(&none, 2)].into_iter().chain(patterns.iter().copied().zip(0..)).collect();
        let relaxed = parallel::map(starts, || (), |(), (lanes, seed)| self.relax(lanes, seed));
        let strict = LaneScheme { wrong_way: STRICT, ..self.usual(relaxed[0].clone()) };
        let bare = self.usual(none.clone());
        let tariffs = tariffs.iter().zip(0..).collect();
        let tolled =
            parallel::map(tariffs, || (), |(), (&tariff, seed)| self.toll(&bare, tariff, seed));
        let lanes = patterns.into_iter().cloned().chain(relaxed).map(|lanes| self.usual(lanes));
        let schemes =
            lanes.chain(in_aisles.then_some(bare)).chain(tolled).chain([strict]).collect();
        // Lanes that have not settled may lead into each other, and tolls leave quiet aisles open
        // both ways. Either shows only as a late jam.
        let worth = |(score, scheme): &(f64, LaneScheme)| {
            if [&first, &second].contains(&&scheme.lanes) || !scheme.tolls.are_none() {
                score / MARGIN
            } else {
                *score
            }
        };
        let ranked = self.rank(schemes, size).into_iter().rev();
        let (score, best) =
            ranked.max_by(|a, b| worth(a).total_cmp(&worth(b))).expect("some were tried");

        let variants = [LOOSE, FIRM].map(|wrong_way| LaneScheme { wrong_way, ..best.clone() });
        let variants = variants.into_iter().filter(|_| best.lanes != none);
        let mut better = self.rank(variants.collect(), size).into_iter();
        better.find(|(other, _)| *other > score * MARGIN).map_or(best, |(_, variant)| variant)
    }
}

pub(crate) fn survey(profile: &Profile, problem: &Problem) -> LaneScheme {
    let trials = Trials::new(profile, problem);
    if profile.floor.lanes { trials.survey() } else { trials.usual(Lanes::none(trials.floor)) }
}
