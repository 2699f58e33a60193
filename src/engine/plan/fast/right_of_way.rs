//! Who goes first when robots cannot all make progress.
//!
//! Least total cost never settles a stand-off in a single lane, where one robot's gain is the
//! other's loss. So a robot that has come no nearer to its stop for a while becomes *urgent*. It
//! then outranks all that became urgent later, until it has got through to a junction.
//!
//! No rank can push a robot out through the end of a dead end. So a robot that is leaving a pocket
//! ranks just above the most urgent one that wants to get in.

use crate::model::floor::Cell;
use crate::model::{Atlas, RobotId};
use crate::support::id::Table;

/// Ticks without progress before a robot is urgent, and the fewer in or beside a pocket. Fewer ends
/// stand-offs sooner, but lets robots barge through queues that would have cleared.
const PATIENCE: u32 = 24;
const PATIENCE_AT_POCKET: u32 = 4;
/// The same in a crowd, where every robot is slow and the order by distance settles most
/// stand-offs.
const PATIENCE_IN_CROWD: [u32; 2] = [400, 8];
/// How many steps nearer it must come before it gives up its rank.
const RELIEF: u32 = 6;
/// A rank that has brought no progress for this many ticks, or up to twice as many, is given up,
/// so that robots do not undo each other's moves in one order for ever.
const GIVE_UP: u32 = 100;

/// How strong a robot's claim is. The default is that of a robot that is not urgent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    /// For how many ticks the robot has been urgent, from 1, or else the one that it makes room
    /// for.
    pub age: u32,
    robot: RobotId,
    /// If it makes room for another, one more than its own age.
    leaving: u32,
}

#[derive(Clone, Copy, Default)]
struct Headway {
    stop: Option<Cell>,
    nearest: u32,
    waited: u32,
    /// For how many ticks it has been urgent, and its distance when it became so.
    age: u32,
    urgent_at: u32,
}

pub(super) struct RightOfWay {
    headways: Table<RobotId, Headway>,
    is_crowded: bool,
    /// For the first cell of each pocket, the highest rank among the robots with a stop in it.
    wanted: Table<Cell, Option<Rank>>,
}

impl RightOfWay {
    pub(super) fn new(robots: usize, cells: usize) -> Self {
        Self {
            is_crowded: false,
            headways: Table::filled(robots, Headway::default()),
            wanted: Table::filled(cells, None),
        }
    }

    pub(super) fn reset(&mut self) {
        self.headways.fill(Headway::default());
    }

    pub(super) fn begin_tick(&mut self, is_crowded: bool) {
        // Ranks that the search has handed out would jam a crowd.
        if is_crowded && !self.is_crowded {
            for headway in self.headways.iter_mut() {
                headway.age = 0;
            }
        }
        self.is_crowded = is_crowded;
        self.wanted.fill(None);
    }

    /// How many robots have come no nearer for as long as the search would wait.
    pub(super) fn stalled(&self) -> usize {
        self.headways.iter().filter(|headway| headway.waited >= PATIENCE).count()
    }

    /// Notes that the robot has nowhere to go.
    pub(super) fn release(&mut self, robot: RobotId) {
        self.headways[robot] = Headway::default();
    }

    /// Notes that a robot in `cell` is `distance` from its stop.
    pub(super) fn observe(
        &mut self,
        atlas: &Atlas,
        robot: RobotId,
        cell: Cell,
        stop: Cell,
        distance: u32,
    ) {
        let Atlas { floor, pockets, .. } = atlas;
        let headway = &mut self.headways[robot];
        if headway.stop != Some(stop) {
            // Being handed another task is no progress.
            let kept = if headway.stop.is_none_or(|old| old == cell) {
                Headway::default()
            } else {
                *headway
            };
            *headway = Headway { stop: Some(stop), nearest: distance, urgent_at: distance, ..kept };
        } else if distance < headway.nearest || distance == 0 {
            headway.nearest = distance;
            headway.waited = 0;
        } else {
            headway.waited = headway.waited.saturating_add(1);
        }
        let mouth = pockets.mouth(stop);
        let at_pocket =
            mouth.is_some() && floor.neighbours(cell).any(|near| pockets.mouth(near) == mouth);
        let patience =
            if self.is_crowded { PATIENCE_IN_CROWD } else { [PATIENCE, PATIENCE_AT_POCKET] };
        if headway.age > 0 {
            let through = distance + RELIEF <= headway.urgent_at
                && floor.neighbours(cell).count() > 2
                && !at_pocket;
            let in_vain = headway.waited >= GIVE_UP + robot.0 % GIVE_UP;
            headway.age = if through || in_vain { 0 } else { headway.age.saturating_add(1) };
            headway.waited = if in_vain { 0 } else { headway.waited };
        } else if headway.waited >= patience[usize::from(at_pocket)] {
            headway.age = 1;
            headway.urgent_at = headway.nearest;
        }
        let rank = Some(self.own_rank(robot));
        for pocket in pockets.enclosing(stop) {
            if self.wanted[pocket] >= rank {
                break;
            }
            self.wanted[pocket] = rank;
        }
    }

    /// The highest rank among the robots with a stop in the innermost pocket that the cell is in.
    /// A robot that has stepped into a side branch is in nobody's way, and must not come back.
    pub(super) fn wanted(&self, atlas: &Atlas, cell: Cell) -> Option<Rank> {
        self.wanted[atlas.pockets.enclosing(cell).next()?]
    }

    /// The rank of a robot in `cell`, once all have been observed.
    pub(super) fn rank(&self, atlas: &Atlas, robot: RobotId, cell: Cell) -> Rank {
        let Headway { stop, age, .. } = self.headways[robot];
        let leaving = stop.is_none_or(|stop| atlas.pockets.leads_out(cell, stop));
        let lent = self
            .wanted(atlas, cell)
            .filter(|rank| leaving && rank.age > 0)
            .map(|rank| Rank { leaving: age.saturating_add(1), ..rank });
        self.own_rank(robot).max(lent.unwrap_or_default())
    }

    fn own_rank(&self, robot: RobotId) -> Rank {
        match self.headways[robot].age {
            0 => Rank::default(),
            age => Rank { age, robot, leaving: 0 },
        }
    }
}
