//! What a site is: its floor, robots and tasks, and what the stages are told and answer.

mod answer;
mod areas;
mod atlas;
mod demand;
mod directive;
mod efficiency;
pub(crate) mod floor;
mod gate;
mod lane_set;
pub(crate) mod layout;
mod motion;
pub(crate) mod roadmap;
mod snapshot;
mod stop_work;
mod task;
mod vehicle;

pub(crate) use self::answer::{
    Allowance, Errand, Goal, Goals, MAX_PLANNED, MAX_WINDOW, Path, Plan, PlannedStep,
};
pub(crate) use self::areas::{AreaCounts, AreaId, AreaRules, AreaSet, Areas, MAX_AREAS};
pub(crate) use self::atlas::Atlas;
pub(crate) use self::demand::Demand;
pub(crate) use self::directive::Directive;
pub(crate) use self::efficiency::Efficiency;
pub(crate) use self::gate::{Entrance, Gate, GateKind, GatePlace};
pub(crate) use self::lane_set::LaneSet;
pub(crate) use self::motion::{BrakingPoint, ROUND_TRIP_S, Stride};
pub(crate) use self::snapshot::{
    Capacity, CommittedStep, MAX_POOL, MAX_ROBOTS, MAX_ROUTE, Pacing, RobotView, Snapshot,
};
pub(crate) use self::stop_work::{StopAction, StopWork, TaskWork};
pub(crate) use self::task::{
    MAX_PRIORITY, MAX_STOPS, PooledTask, Precedence, RobotKind, Slot, Stops, Task, TaskId, Urgency,
};
pub(crate) use self::vehicle::{
    Dynamics, Figures, Footprint, Handling, RobotRef, Vehicle, VehicleId, vehicle_of,
};

crate::support::id::id! {
    /// A robot, numbered from 0.
    RobotId
}
