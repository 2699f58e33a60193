//! What each robot wants in this tick, and how strong its claim is.

use std::sync::Arc;

use super::detours::Detours;
use super::objective::{Objective, Weights};
use super::right_of_way::Rank;
use crate::model::floor::{Cell, Field, Sweep, Via};
use crate::model::{Atlas, Path, RobotId};
use crate::support::id::Table;

#[derive(Clone, Copy, Default)]
pub(super) struct Intent {
    pub stops: [Option<Cell>; 2],
    pub vias: [Via; 2],
    pub rest: Rest,
    /// Whether resting there matters as much as a stop does.
    pub insists: bool,

    /// A robot loses nothing to one of a lower rank.
    pub rank: Rank,
}

/// Where a robot with no stop left is content to stand.
#[derive(Clone, Copy, Default)]
pub(super) enum Rest {
    #[default]
    Anywhere,
    OutsidePockets,
    At(Cell),
}

/// Everything that stays the same from tick to tick.
pub(super) struct PlannerTables {
    pub atlas: Arc<Atlas>,
    /// The distances for [`Rest::Anywhere`] and [`Rest::OutsidePockets`].
    zeros: Vec<u16>,
    to_core: Vec<u16>,
    weights: Weights,
    /// That of the search.
    pub window: usize,
    /// Whether one wrong move can cost a long way round. A crowd's short window misjudges that, and refining its
    /// plans then does harm.
    pub has_strict_lanes: bool,
}

impl PlannerTables {
    pub(super) fn new(atlas: Arc<Atlas>, window: usize) -> Self {
        let floor = &atlas.floor;
        let zeros = vec![0; atlas.floor.pose_count()];
        let mut to_core = zeros.clone();
        let core = floor.cells().filter(|&cell| atlas.pockets.depth(cell) == 0);
        Sweep::new(floor).fill(&atlas.costs.on(floor), core, &mut to_core);
        let has_strict_lanes = atlas.costs.has_strict_lanes();
        Self { atlas, zeros, to_core, weights: Weights::new(window), window, has_strict_lanes }
    }
}

/// Everything that stays the same while one tick is planned.
#[derive(Clone, Copy)]
pub(super) struct TickContext<'a> {
    pub atlas: &'a Atlas,
    pub tables: &'a PlannerTables,
    /// As in a snapshot.
    pub blocked: &'a Table<Cell, bool>,
    pub intents: &'a Table<RobotId, Intent>,
    pub detours: Option<&'a Detours>,
}

impl<'a> TickContext<'a> {
    pub(super) fn new(
        tables: &'a PlannerTables,
        blocked: &'a Table<Cell, bool>,
        intents: &'a Table<RobotId, Intent>,
        detours: Option<&'a Detours>,
    ) -> Self {
        Self { atlas: &tables.atlas, tables, blocked, intents, detours }
    }

    pub(super) fn detour(&self, robot: RobotId) -> Option<Field<'a>> {
        self.detours?.field(robot, self.intents[robot].stops[0]?)
    }

    /// Whether a robot with a stop ahead comes no nearer in its first step.
    pub(super) fn is_held_up(&self, robot: RobotId, path: &Path) -> bool {
        let intent = &self.intents[robot];
        let field = self.objective(robot).fields[0];
        intent.stops[0].is_some() && field.at(path[1]) >= field.at(path[0]).max(1)
    }

    pub(super) fn objective(&self, robot: RobotId) -> Objective<'a> {
        let Intent { stops, vias, rest, insists, .. } = self.intents[robot];
        let rest = match rest {
            Rest::Anywhere => Field::of_table(&self.tables.zeros),
            Rest::OutsidePockets => Field::of_table(&self.tables.to_core),
            Rest::At(waypoint) => self.atlas.distances.to(waypoint),
        };
        let [first, second] = [0, 1].map(|nth| {
            stops[nth].map_or(rest, |stop| self.atlas.distances.to_via(stop, vias[nth]))
        });
        let first = self.detour(robot).unwrap_or(first);
        Objective {
            stops,
            insists,
            fields: [first, second, rest],
            costs: &self.atlas.costs,
            weights: &self.tables.weights,
            window: self.tables.window,
        }
    }
}
