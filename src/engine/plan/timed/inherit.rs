//! Times the committed steps, and what is left of the last plan, from where robots are now.
//!
//! Every robot passes each tile in the same order as before, and as early as it can. A path ends
//! before a step that can no longer be made, and then so do those that needed its robot out of the
//! way. This is already a valid plan.

use super::intent::Intent;
use super::objective::TickContext;
use super::path::Exit;
use super::path::Mover;
use super::timetable::Timetable;
use crate::model::floor::{Motion, Move, Tile};
use crate::model::roadmap::Line;
use crate::model::roadmap::Roadmap;
use crate::model::{MAX_ROUTE, PlannedStep, RobotId, Snapshot};
use crate::support::id::Table;

/// How often a tile may be entered, which leaves the timetable room for the searches.
const MOST_VISITS: u8 = 14;

#[derive(Clone, Copy, Default)]
struct Use {
    holder: Option<RobotId>,
    /// The robot that last left it, and with which of its legs.
    left_by: Option<(RobotId, u8)>,
    left_when_committed: Option<(RobotId, u8)>,
    visits: u8,
}

#[derive(Clone, Copy, Default)]
struct Progress {
    is_cut: bool,
    is_loose: bool,
    served: usize,
}

pub(super) struct Inheritance {
    uses: Table<Tile, Use>,
    progress: Table<RobotId, Progress>,
    /// Places in the snapshot's committed steps.
    order: Vec<u32>,
}

/// What is the same for every step of one tick.
struct Replay<'a> {
    tick: &'a TickContext<'a>,
    roadmap: &'a Roadmap,
    snapshot: &'a Snapshot,
    timetable: &'a mut Timetable,
    uses: &'a mut Table<Tile, Use>,
}

impl Inheritance {
    pub(super) fn new(robots: usize, tiles: usize) -> Self {
        Self {
            uses: Table::filled(tiles, Use::default()),
            progress: Table::filled(robots, Progress::default()),
            order: Vec::with_capacity(robots * MAX_ROUTE),
        }
    }

    pub(super) fn run(&mut self, tick: &TickContext<'_>, timetable: &mut Timetable) {
        let TickContext { snapshot, intents, opens_s, .. } = *tick;
        let roadmap = &tick.atlas.roadmap;
        self.uses.fill(Use::default());
        self.progress.fill(Progress::default());
        self.order.clear();
        self.order.extend(0..snapshot.committed.len() as u32);
        self.order.sort_unstable_by_key(|&nth| {
            // A step that was sent out of turn is before those that it has passed.
            let step = &snapshot.committed[nth as usize];
            (step.sent_s.is_none(), step.sequence, nth)
        });
        let mut replay = Replay { tick, roadmap, snapshot, timetable, uses: &mut self.uses };
        replay.play_committed(&self.order);
        for step in &snapshot.planned {
            let progress = &mut self.progress[step.robot];
            // It was pushed with another target in mind, and might never get back to this one.
            progress.is_loose |= intents[step.robot].is_new && tick.is_one_way[step.way];
            let step = &PlannedStep { is_pinned: step.is_pinned && !progress.is_loose, ..*step };
            progress.is_cut = progress.is_cut
                || !replay.play_planned(step, &intents[step.robot], &mut progress.served, opens_s);
        }
        replay.reserve_all();
    }
}

impl<'a> Replay<'a> {
    fn mover(&self, robot: RobotId) -> Option<Mover<'a>> {
        Some(Mover::new(self.roadmap, self.snapshot, robot, self.snapshot.robots[robot].as_ref()?))
    }

    fn play_committed(&mut self, order: &[u32]) {
        for (robot, view) in self.snapshot.active() {
            self.timetable.paths[robot].restart(view);
        }
        for step in order.iter().map(|&nth| &self.snapshot.committed[nth as usize]) {
            let Some(mover) = self.mover(step.robot) else { continue };
            let sent_s = match step.sent_s {
                Some(sent_s) if mover.line(step.way) == Line::NONE => sent_s,
                sent_s => self.free_s(mover, step.way).max(sent_s.unwrap_or(0.0)),
            };
            self.add(mover, step.way, sent_s, step.handling_s);
        }
        for used in self.uses.iter_mut() {
            *used =
                Use { left_by: used.left_by, left_when_committed: used.left_by, ..Use::default() };
        }
        for (robot, view) in self.snapshot.active() {
            self.timetable.paths[robot].commit_all();
            for &tile in self.roadmap.maps[view.vehicle].resting(view.pose) {
                self.uses[tile].holder = Some(robot);
            }
        }
    }

    /// Returns whether the robot can go on.
    fn play_planned(
        &mut self,
        step: &PlannedStep,
        intent: &Intent,
        served: &mut usize,
        opens_s: f32,
    ) -> bool {
        let Some(mover) = self.mover(step.robot) else { return false };
        let edge = self.roadmap.edges[step.way];
        let path = &self.timetable.paths[step.robot];
        let is_free = |&tile: &Tile| {
            let used = self.uses[tile];
            used.holder.is_none()
                && used.visits < MOST_VISITS
                && !self.snapshot.blocked[tile.cell()]
        };
        let is_allowed =
            edge.motion == Motion::Stay || mover.map.exits(edge.from).contains(&step.way);
        let is_possible = path.room() > 0
            && path.end(mover).0 == edge.from
            && intent.allows(mover, *served as u8, step.way)
            && is_allowed
            && mover.map.entered(step.way).iter().all(is_free);
        if !is_possible {
            return false;
        }
        // The robot may have been given another task since.
        let stop = intent.stops.get(*served).filter(|stop| step.serves && stop.cell == edge.cell);
        *served += usize::from(stop.is_some());
        if stop.is_some() || edge.motion != Motion::Stay {
            let granted_s =
                mover.map.entered(step.way).iter().map(|&tile| self.tick.granted_s(tile));
            let sent_s = granted_s.fold(self.free_s(mover, step.way).max(opens_s), f32::max);
            self.add(mover, step.way, sent_s, stop.map(|stop| stop.handling_s));
        }
        if step.is_pinned {
            self.timetable.paths[step.robot].pin_all();
        }
        true
    }

    /// When the last robots will have left the tiles that the move enters.
    fn free_s(&self, mover: Mover<'_>, way: Move) -> f32 {
        let others = mover.map.entered(way).iter().filter_map(|&tile| self.uses[tile].left_by);
        others
            .map(|left_by| self.exit(left_by).frees_s(mover.line(way)))
            .fold(f32::NEG_INFINITY, f32::max)
    }

    fn exit(&self, (robot, leg): (RobotId, u8)) -> Exit {
        let exit = |mover: Mover<'_>| self.timetable.paths[robot].exit(mover, leg.into());
        self.mover(robot).map_or(Exit::at(0.0), exit)
    }

    fn add(&mut self, mover: Mover<'_>, way: Move, sent_s: f32, handling_s: Option<f32>) {
        let path = &mut self.timetable.paths[mover.id];
        let leg = path.len() as u8;
        path.add(mover, way, sent_s, handling_s);
        for &tile in mover.map.entered(way) {
            self.uses[tile].holder = Some(mover.id);
            self.uses[tile].visits = self.uses[tile].visits.saturating_add(1);
        }
        for &tile in mover.map.left(way) {
            self.uses[tile].holder = None;
            self.uses[tile].left_by = Some((mover.id, leg));
        }
    }

    fn reserve_all(&mut self) {
        for tile in self.roadmap.tiles() {
            let exit = match self.uses[tile].left_when_committed {
                _ if self.snapshot.blocked[tile.cell()] => Exit::at(f32::INFINITY),
                Some(left_by) => self.exit(left_by),
                None => Exit::at(0.0),
            };
            let granted_s = self.tick.granted_s(tile);
            self.timetable.clear(
                tile,
                Exit {
                    clear_s: exit.clear_s.max(granted_s),
                    follow_s: exit.follow_s.max(granted_s),
                    ..exit
                },
            );
        }
        for (robot, view) in self.snapshot.active() {
            let has_room =
                self.timetable.reserve(Mover::new(self.roadmap, self.snapshot, robot, view));
            debug_assert!(has_room, "no tile has more visits than room");
        }
    }
}
