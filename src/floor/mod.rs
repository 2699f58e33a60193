//! The floor as a directed graph of poses, and what is derived from it.

mod graph;
mod map;
mod pose;

pub(crate) use graph::{Floor, FloorError, OneWay};
pub(crate) use map::{Map, Square, Tile};
pub(crate) use pose::{Cell, Heading, Pose};
