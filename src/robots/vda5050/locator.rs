//! Where a robot is, and how far from there it may have got.

use super::context::Context;
use super::ids::IdStyle;
use super::incoming::{Position, State};
use crate::engine::control::{Command, Place, Step};
use crate::model::VehicleId;
use crate::model::floor::{Cell, GridCell, GridPose, Motion, Pose};
use crate::model::layout::Level;
use crate::robots::layout::MetricPose;
use crate::robots::on_network::SentMoves;

/// How long a visualization outranks a state that has no newer position.
const SIGHTING_MS: u64 = 3000;
/// A robot that somebody drives is given the room for this much longer, until the next word of it.
const LOOKAHEAD_MS: u64 = 1000;

/// The robot's last word on where it is.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Fix {
    #[default]
    Unknown,
    At(MetricPose),
    /// It gives no position, and is at its last node or on its way from there.
    AtNode(Cell),
    OtherMap(String),
}

/// Whether it moves in a way that no order of ours accounts for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Roaming {
    #[default]
    No,
    Yes,
    /// It did for this long since it last knew where it was.
    Did {
        for_ms: u64,
    },
    /// It did when the last controller died, however long ago that was.
    Unbounded,
}

/// For a robot that gives no position: where it was going, when it last came to rest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Onward {
    #[default]
    Nowhere,
    Into(Cell),
    Unknown,
}

#[derive(Default)]
pub(super) struct Locator {
    vehicle: VehicleId,
    fix: Fix,
    level: Level,
    sent: SentMoves,
    /// The place of the fix, unless that is a node of a grid.
    measured: Place,
    /// When the last fix that was of any use was made, on the site's clock and on the robot's.
    fixed_ms: u64,
    stamp_ms: i64,
    /// When a visualization last gave one.
    sighted_ms: Option<u64>,
    roaming: Roaming,
    heading: Onward,
    /// Its last node from before it was driven away.
    stale_node: Option<String>,
    /// Where the last step that is done began and ended.
    trail: [Option<Pose>; 2],
    is_under_way: bool,
}

impl Locator {
    /// For a robot that may have been anywhere on a route when the controller restarted.
    pub(super) fn remembered(was_driven: bool) -> Self {
        let roaming = if was_driven { Roaming::Unbounded } else { Roaming::No };
        Self { roaming, heading: Onward::Unknown, ..Self::default() }
    }

    pub(super) fn vehicle(&self) -> VehicleId {
        self.vehicle
    }

    pub(super) fn set_vehicle(&mut self, vehicle: VehicleId) {
        self.vehicle = vehicle;
    }

    pub(super) fn note(&mut self, command: &Command) {
        self.sent.note(command);
    }

    pub(super) fn note_done(&mut self, route: u32, done: u32) {
        self.sent.note_done(route, done);
    }

    /// Whether the step goes nowhere on a layout: a turn, or a stay on the node that the robot is on.
    pub(super) fn is_implied(&self, context: &Context, step: &Step) -> bool {
        let motion = context.roadmap.edges[step.way].motion;
        let is_there = || self.measured.is_only_at(&context.floor, step.cell);
        context.floor.network().is_some()
            && (matches!(motion, Motion::Turn { .. }) || motion == Motion::Stay && is_there())
    }

    pub(super) fn fix(&self) -> &Fix {
        &self.fix
    }

    pub(super) fn is_roaming(&self) -> bool {
        matches!(self.roaming, Roaming::Yes | Roaming::Unbounded)
    }

    pub(super) fn has_strayed(&self) -> bool {
        self.roaming != Roaming::No
    }

    pub(super) fn place(&self) -> Place {
        let (&Fix::AtNode(cell), None) = (&self.fix, self.measured.pose) else {
            return self.measured.clone();
        };
        let [before, last] = self.trail;
        let pose = last.filter(|pose| pose.cell() == cell).unwrap_or(cell.poses()[0]);
        let mut place = Place::exactly(pose);
        // It is taken to have left a cell one node later.
        let left = before.map(Pose::cell).filter(|&left| self.is_under_way && left != cell);
        place.grazes.extend(left.map(Cell::tile));
        place.exact = self.heading == Onward::Nowhere;
        if let Onward::Into(ahead) = self.heading
            && !place.grazes.contains(&ahead.tile())
        {
            place.grazes.extend([ahead.tile()]);
        }
        place
    }

    /// Whether it is larger than a cell and names only its node, which does not say what it is over.
    pub(super) fn lacks_heading(&self, context: &Context) -> bool {
        matches!(self.fix, Fix::AtNode(_)) && !context.roadmap.fits_cell(self.vehicle)
    }

    /// How many moves from its last known place it may be.
    pub(super) fn drift(&self, context: &Context) -> u16 {
        let unseen_ms = match self.roaming {
            Roaming::No => {
                return u16::from(
                    self.heading == Onward::Unknown && matches!(self.fix, Fix::AtNode(_)),
                );
            }
            Roaming::Yes => context.now_ms - self.fixed_ms + LOOKAHEAD_MS,
            Roaming::Did { for_ms } => for_ms,
            Roaming::Unbounded => return u16::MAX,
        };
        let metres = context.settings.manual_speed_m_s * unseen_ms as f64 / 1e3;
        context.moves_in(metres)
    }

    /// `times_ms` are the message's, on the robot's clock and on the site's.
    pub(super) fn hear_sighting(
        &mut self,
        context: &Context,
        position: &Position,
        times_ms: (i64, u64),
    ) {
        if times_ms.0 > self.stamp_ms {
            self.set_position(context, position, times_ms);
            self.sighted_ms = Some(context.now_ms);
        }
    }

    /// `is_free` is whether somebody else is in control of it.
    pub(super) fn hear_state(
        &mut self,
        context: &Context,
        state: &State,
        style: IdStyle,
        times_ms: (i64, u64),
        is_free: bool,
    ) {
        let covered = self.place().covers;
        let is_driven = is_free && state.driving;
        let is_stale = is_driven || self.stale_node.as_ref() == Some(&state.last_node_id);
        self.stale_node = is_stale.then(|| state.last_node_id.clone());
        let is_sighted = self.sighted_ms.is_some_and(|at_ms| context.now_ms < at_ms + SIGHTING_MS);
        match &state.agv_position {
            Some(_) if is_sighted && self.stamp_ms > times_ms.0 => {}
            Some(position) => self.set_position(context, position, times_ms),
            None if is_sighted => {}
            None => {
                let cell = style.cell_named(&context.floor, &state.last_node_id);
                let fix = cell.filter(|_| !is_stale).map_or(Fix::Unknown, Fix::AtNode);
                self.set_fix(context, fix, times_ms);
            }
        }
        // Not every robot that is pushed says that it drives.
        let now_covered = self.place().covers;
        let is_pushed = is_free
            && !covered.is_empty()
            && !now_covered.iter().any(|cell| covered.contains(cell));
        if is_driven || is_pushed && matches!(self.fix, Fix::At(_)) {
            self.roaming = Roaming::Yes;
            self.heading = Onward::Nowhere;
        } else {
            self.stand(times_ms.1);
        }
    }

    /// Nothing in a state is valid while its robot starts up, but it does not move meanwhile.
    pub(super) fn hear_start_up(&mut self, made_ms: u64) {
        self.fix = Fix::Unknown;
        self.measured = Place::default();
        self.stand(made_ms);
    }

    pub(super) fn set_under_way(&mut self, is_under_way: bool) {
        self.is_under_way = is_under_way;
    }

    pub(super) fn begin_order(&mut self) {
        self.trail[1] = self.place().pose;
    }

    pub(super) fn finish_step(&mut self, to: Pose) {
        self.trail = [self.trail[1], Some(to)];
        self.heading = Onward::Nowhere;
    }

    /// It has come to rest, somewhere along the cells of the steps that it had left.
    pub(super) fn stop_along(&mut self, cells: impl Iterator<Item = Cell>) {
        let (&Fix::AtNode(at), None) = (&self.fix, self.measured.pose) else { return };
        let mut way: Vec<Cell> = self.trail[1].map(Pose::cell).into_iter().chain(cells).collect();
        way.dedup();
        let mut onward = way.windows(2).filter(|leg| leg[0] == at).map(|leg| leg[1]);
        self.heading = match (onward.next(), onward.next()) {
            (None, _) => self.heading,
            (Some(next), None) if self.heading == Onward::Nowhere => Onward::Into(next),
            (Some(_), _) => Onward::Unknown,
        };
    }

    fn stand(&mut self, made_ms: u64) {
        self.roaming = match self.roaming {
            _ if self.fix != Fix::Unknown => Roaming::No,
            Roaming::Yes => {
                Roaming::Did { for_ms: made_ms.saturating_sub(self.fixed_ms) + LOOKAHEAD_MS }
            }
            other => other,
        };
    }

    /// A robot that names no map is taken to be on the same as before, which is the safe guess.
    fn set_position(&mut self, context: &Context, position: &Position, times_ms: (i64, u64)) {
        let map = position.map_id.as_deref().filter(|map| !map.is_empty());
        let fix = match map.map_or(Some(self.level), |map| context.levels.get(map).copied()) {
            _ if position.position_initialized == Some(false) => Fix::Unknown,
            Some(level) => {
                self.level = level;
                Fix::At(MetricPose::nearest(position.x, position.y, position.theta))
            }
            None => Fix::OtherMap(map.unwrap_or_default().to_owned()),
        };
        self.set_fix(context, fix, times_ms);
    }

    fn set_fix(&mut self, context: &Context, fix: Fix, (stamp_ms, made_ms): (i64, u64)) {
        self.stamp_ms = stamp_ms;
        self.measured = match fix {
            Fix::At(pose) => {
                context.grid.locate(&context.roadmap, self.vehicle, (pose, self.level), &self.sent)
            }
            Fix::AtNode(cell) if let Some(network) = context.floor.network() => {
                let pose = context.floor.poses_of(cell).next().unwrap_or_default();
                let at = (context.grid.metric(&context.floor, pose), network.grounds[cell].level);
                context.grid.locate(&context.roadmap, self.vehicle, at, &self.sent)
            }
            _ => Place::default(),
        };
        if fix != Fix::Unknown {
            self.fixed_ms = made_ms;
        }
        self.fix = fix;
    }
}
