//! Decides which robots may plan their way into the areas that take only so many.
//!
//! A robot is admitted at once to all such areas that its route passes without leaving them, so that
//! robots in two of them seldom wait for each other. Never allocates after `new`.

use super::fields::Fields;
use super::intent::Intent;
use super::path::Mover;
use crate::model::floor::Pose;
use crate::model::{AreaSet, Atlas, RobotId, Snapshot};
use crate::support::id::{Id, Table};

/// A robot asks once it is this near, at full speed. More keeps places empty for longer, and less has
/// robots brake at the border.
const NEAR_S: f32 = 10.0;
const MOST_MOVES: usize = 192;
/// The nearest goes first. It counts as this much nearer if it was admitted in the last tick, if it takes up a
/// place in another area meanwhile, and for each second that it has waited.
const KEPT_S: f32 = 3.0;
const INSIDE_ANOTHER_S: f32 = 100.0;
const PER_SECOND_WAITED: f32 = 0.05;
/// One that waits in one area for another gives its place up after this long.
const LONGEST_WAIT_INSIDE_MS: u64 = 60_000;

#[derive(Clone, Copy, Default)]
struct Application {
    areas: AreaSet,
    since_ms: u64,
    is_admitted: bool,
}

pub(super) struct Admission {
    applications: Table<RobotId, Application>,
    order: Vec<(f32, RobotId)>,
}

impl Admission {
    pub(super) fn new(robots: usize) -> Self {
        Self {
            applications: Table::filled(robots, Application::default()),
            order: Vec::with_capacity(robots),
        }
    }

    pub(super) fn reset(&mut self) {
        self.applications.fill(Application::default());
    }

    pub(super) fn has_waited_too_long(&self, robot: RobotId, now_ms: u64) -> bool {
        let Application { areas, since_ms, is_admitted } = self.applications[robot];
        !areas.is_empty() && !is_admitted && now_ms > since_ms + LONGEST_WAIT_INSIDE_MS
    }

    /// Says in each intent which areas are barred to it.
    pub(super) fn run(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        fields: &Fields,
        intents: &mut Table<RobotId, Intent>,
    ) {
        let areas = &snapshot.areas;
        if areas.capped().is_empty() {
            return self.reset();
        }
        self.order.clear();
        for (robot, view) in snapshot.active() {
            let mover = Mover::new(&atlas.roadmap, snapshot, robot, view);
            let inside = mover.areas_at(view.pose);
            intents[robot].barred = areas.guarded_from(inside);
            let (wanted, away_s) = wanted(atlas, fields, mover, view.pose, &intents[robot]);
            let application = &mut self.applications[robot];
            if !application.areas.meets(wanted) {
                *application = Application { since_ms: snapshot.now_ms, ..Application::default() };
            }
            application.areas = wanted;
            let waited_s = snapshot.now_ms.saturating_sub(application.since_ms) as f32 / 1e3;
            let head_start_s = KEPT_S * f32::from(application.is_admitted)
                + INSIDE_ANOTHER_S * f32::from(inside.meets(areas.capped()))
                + PER_SECOND_WAITED * waited_s;
            self.order.extend((!wanted.is_empty()).then_some((away_s - head_start_s, robot)));
        }
        self.order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut counts = snapshot.area_counts;
        for &(_, robot) in &self.order {
            let application = &mut self.applications[robot];
            let new = application
                .areas
                .without(snapshot.robots[robot].map_or(AreaSet::NONE, |view| view.areas));
            application.is_admitted = areas.has_room(new, &counts);
            intents[robot].is_kept_out = !application.is_admitted;
            if application.is_admitted {
                intents[robot].barred = intents[robot].barred.without(application.areas);
                for area in new.iter() {
                    counts[area.index()] += 1;
                }
            }
        }
    }
}

/// The barred areas that the robot's route soon enters, or then goes on into, and how far away the first is.
fn wanted(
    atlas: &Atlas,
    fields: &Fields,
    mover: Mover<'_>,
    mut pose: Pose,
    intent: &Intent,
) -> (AreaSet, f32) {
    let mut wanted = AreaSet::NONE;
    let mut away_s = 0.0;
    for (nth, target) in intent.targets().zip(intent.is_loaded).enumerate() {
        for way in fields.guide(atlas, mover, target).route(mover, pose).take(MOST_MOVES) {
            pose = mover.roadmap.edges[way].to;
            wanted = wanted.with(mover.areas.over(mover.map.entered(way)).among(intent.barred));
            let is_outside = !mover.areas_at(pose).meets(mover.areas.capped());
            if is_outside && (!wanted.is_empty() || away_s > NEAR_S) {
                return (wanted, away_s);
            } else if wanted.is_empty() {
                away_s += mover.dynamics.cruising_s(mover.motion(way));
            }
        }
        if mover.cell_of(pose) != target.0 {
            break;
        } else if wanted.is_empty() {
            away_s += intent.stops.get(nth).map_or(0.0, |stop| stop.handling_s);
        }
    }
    (wanted, away_s)
}
