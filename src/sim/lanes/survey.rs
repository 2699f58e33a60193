//! Chooses a floor's scheme at start-up. No one suits every floor, so it builds several and tries
//! them.
//!
//! The work is fixed, not timed, so that one floor and demand always get the same scheme.

use rand::SeedableRng;

use super::trial::{TrialSize, Trials};
use crate::engine::schedule::{FEW_ROBOTS, first_in_lockstep};
use crate::model::floor::{
    Balance, Lanes, STRICT, Tariff, Terrain, Tolls, concentration, share_of_aisles,
};
use crate::sim::league::Problem;
use crate::site::{LaneScheme, Profile};
use crate::support::{Random, parallel};

/// A larger floor is too slow to try schemes on, and is judged by its expected traffic.
const MOST_CELLS_TRIED: usize = 4096;
/// On a floor that is larger than this, even working out that traffic would take minutes.
const MOST_CELLS_ROUTED: usize = 1 << 18;
/// The steps of a first trial and of a last. Longer trials choose better, and make start-up slower.
const HEAT_STEPS: usize = 180;
const FINAL_STEPS: usize = 480;
const FINALISTS: usize = 4;
/// A last trial refines its plans a little, which makes it far less noisy.
const ROBOTS_PER_ROUND: u32 = 10;
const MOST_ROUNDS: u32 = 20;
/// A fleet that is larger than this has shorter trials, by up to so many times.
const TRIAL_ROBOTS: usize = 120;
const MOST_SHORTENED: usize = 3;
/// A short window makes trials quick.
const TRIAL_WINDOW: usize = 7;
/// Costs of a move against a lane. Open floors do best with loose lanes, and mazes with [`STRICT`] ones.
const LOOSE: u8 = 3;
const USUAL: u8 = 5;
const FIRM: u8 = 10;
/// The robots a step that the busiest gap of a large floor can pass. A queue that once forms there lowers that,
/// and then never clears.
const FLOW_AT_GAP: f64 = 0.85;
/// The same in a one-way aisle, where robots follow each other without turning.
const FLOW_IN_AISLE: f64 = 1.0;
/// The share of either that is left with clearance.
const FLOW_WITH_CLEARANCE: f64 = 0.64;
/// With this share of its cells in aisles, a floor gets no tolls. Lanes keep its traffic apart, and
/// tolls would break the ties between equal routes, and so gather the traffic of many aisles into a
/// few.
const MANY_AISLES: f64 = 0.3;
/// The tariff of a large floor, and those that are tried on a small one.
const TARIFF: Tariff = Tariff { oncoming: 30.0, dodged: 0.05, free_load: 0.4 };
const TARIFFS: [Tariff; 4] = [
    Tariff { oncoming: 20.0, dodged: 0.08, free_load: 0.55 },
    Tariff { oncoming: 30.0, dodged: 0.09, free_load: 0.5 },
    Tariff { oncoming: 40.0, dodged: 0.1, free_load: 0.6 },
    Tariff { oncoming: 60.0, dodged: 0.0, free_load: 0.4 },
];
/// Trials are noisy, so a change must beat the scheme that it came from by this much.
const MARGIN: f64 = 1.03;
/// The margin for firmer lanes. They help the hasty planner of a trial more than they do that of a run.
const FIRMER_MARGIN: f64 = 1.1;

impl Trials<'_> {
    /// On a full floor with stops everywhere, a robot that parked would only have to move again.
    pub(super) fn usual(&self, lanes: Lanes) -> LaneScheme {
        let first = first_in_lockstep(self.floor.cell_count(), false);
        let is_full = self.robots > first && !self.profile.planner.clearance;
        let unmarked = self.stops.iter().filter(|&&stop| self.floor.terrain(stop) == Terrain::Free);
        let stops_anywhere = 2 * unmarked.count() > self.stops.len();
        let park = !(is_full && stops_anywhere);
        LaneScheme {
            robots: self.robots,
            lanes,
            wrong_way: USUAL,
            tolls: Tolls::none(self.floor),
            crowded: None,
            park,
            most_working: None,
        }
    }

    fn is_in_aisles(&self) -> bool {
        share_of_aisles(self.floor) > MANY_AISLES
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
        let tolls = self.balance(tariff, self.working(scheme), seed).tolls;
        LaneScheme { lanes: Lanes::none(self.floor), tolls, ..scheme.clone() }
    }

    /// A scheme for a large floor, on which a jam would take minutes of a trial to show.
    fn estimate(&self, lanes: Lanes) -> LaneScheme {
        let in_aisles = self.is_in_aisles();
        let floor = &**self.floor;
        let clearance = self.profile.planner.clearance;
        let mut scheme = self.usual(lanes);
        let working = self.working(&scheme);
        let Balance { tolls, busiest } = self.balance(TARIFF, working, 0);
        let bearable = if in_aisles { FLOW_IN_AISLE } else { FLOW_AT_GAP };
        let bearable = bearable * if clearance { FLOW_WITH_CLEARANCE } else { 1.0 };
        let borne = ((working as f64 * bearable / f64::from(busiest)) as usize).max(FEW_ROBOTS);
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
        if self.floor.cell_count() > MOST_CELLS_ROUTED {
            return self.usual(first);
        }
        if self.floor.cell_count() > MOST_CELLS_TRIED {
            return self.estimate(first);
        }
        let mut best = self.best_of(self.candidates([first, second]));
        // A trial is too short to show what a maze's busiest passage can carry.
        if best.wrong_way == STRICT {
            let random = &mut Random::seed_from_u64(0);
            best.lanes =
                best.lanes.levelled(self.floor, &self.pockets, (&self.stops, STRICT), random);
        }
        best
    }

    /// Lane patterns as they are and once traffic has settled on them, no lanes, and tolls.
    fn candidates(&self, patterns: [Lanes; 2]) -> Vec<LaneScheme> {
        let none = Lanes::none(self.floor);
        let bare = self.usual(none.clone());
        let starts = [(&none, 2)].into_iter().chain(patterns.iter().zip(0..)).collect();
        let relaxed = parallel::map(starts, || (), |(), (lanes, seed)| self.relax(lanes, seed));
        let strict = LaneScheme { wrong_way: STRICT, lanes: relaxed[0].clone(), ..bare.clone() };
        let tariffs = if self.is_in_aisles() { &[][..] } else { &TARIFFS };
        let tariffs = tariffs.iter().zip(0..).collect();
        let tolled =
            parallel::map(tariffs, || (), |(), (&tariff, seed)| self.toll(&bare, tariff, seed));
        let mut schemes = Vec::new();
        let lanes =
            relaxed.into_iter().chain(patterns).map(|lanes| LaneScheme { lanes, ..bare.clone() });
        for scheme in lanes.chain([bare.clone()]).chain(tolled).chain([strict]) {
            if !schemes.contains(&scheme) {
                schemes.push(scheme);
            }
        }
        schemes
    }

    /// A short trial of all, a longer one of the best few, and then the winner's with looser and firmer lanes.
    fn best_of(&self, schemes: Vec<LaneScheme>) -> LaneScheme {
        let size = |steps: usize, rounds, seed| {
            let steps =
                (steps * TRIAL_ROBOTS / self.robots.max(1)).clamp(steps / MOST_SHORTENED, steps);
            TrialSize { steps, window: Some(TRIAL_WINDOW), rounds, seed }
        };
        let rank = |schemes, size| {
            let mut ranked = self.rank(schemes, size);
            // Tolls leave quiet aisles open both ways, which shows only as a late jam.
            for (score, _) in ranked.iter_mut().filter(|(_, scheme)| !scheme.tolls.are_none()) {
                *score /= MARGIN;
            }
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            ranked
        };
        let heats = rank(schemes, size(HEAT_STEPS, 0, 0));
        let finalists = heats.into_iter().take(FINALISTS).map(|(_, scheme)| scheme).collect();
        let last = size(FINAL_STEPS, (self.robots as u32 / ROBOTS_PER_ROUND).min(MOST_ROUNDS), 1);
        let (score, best) = rank(finalists, last).swap_remove(0);
        let variants = [LOOSE, FIRM].map(|wrong_way| LaneScheme { wrong_way, ..best.clone() });
        let variants = variants.into_iter().filter(|_| best.lanes != Lanes::none(self.floor));
        let better = self.rank(variants.collect(), last);
        let margin = |variant: &LaneScheme| {
            if variant.wrong_way > best.wrong_way { FIRMER_MARGIN } else { MARGIN }
        };
        let better = better.into_iter().find(|(other, variant)| *other > score * margin(variant));
        better.map_or(best, |(_, variant)| variant)
    }
}

pub(crate) fn survey(profile: &Profile, problem: &Problem) -> LaneScheme {
    let trials = Trials::new(profile, problem);
    if profile.floor.lanes { trials.survey() } else { trials.usual(Lanes::none(trials.floor)) }
}
