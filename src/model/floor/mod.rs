//! The floor as a directed graph of poses, and what is derived from it.

mod costs;
mod distances;
mod graph;
mod lanes;
mod levelling;
mod map;
mod moves;
pub(crate) mod network;
mod pockets;
mod pose;
mod regions;
mod runs;
mod spots;
mod sweep;
mod tolls;
mod traffic;
mod vehicle_map;
mod zones;

pub(crate) use self::costs::{Costs, STRICT};
pub(crate) use self::distances::{DistanceError, Distances, Field, UNREACHABLE, Via};
pub(crate) use self::graph::{Floor, FloorError, OneWay};
pub(crate) use self::lanes::{Lanes, single_track};
pub(crate) use self::map::{Map, Square, Terrain};
pub(crate) use self::moves::{Edge, Loads, Motion, Move, Tile};
pub(crate) use self::pockets::Pockets;
pub(crate) use self::pose::{Cell, GridCell, GridPose, Heading, Pose};
pub(crate) use self::regions::{Region, Regions};
pub(crate) use self::runs::share_of_aisles;
pub(crate) use self::spots::{Spot, all_spots, expected_traffic};
pub(crate) use self::sweep::{Graph, MOST_ARC_COST, Sweep, Tabulated};
pub(crate) use self::tolls::{Balance, MOST_TOLL, Tariff, Tolls};
pub(crate) use self::traffic::concentration;
pub(crate) use self::vehicle_map::VehicleMap;
pub(crate) use self::zones::Zones;
