//! What the network sees: the same numbers in training and in control.
//!
//! Never allocates after `new`. Changing what any number means needs a new [`Version`].

mod demand;
mod traffic;

pub(crate) use self::demand::DemandFeatures;
pub(crate) use self::traffic::TrafficFeatures;

pub(crate) const PER_EDGE: usize = 4;
/// A region's neighbours are the nearest this many, itself among them.
pub(crate) const NEIGHBOURS: usize = 10;

/// What a model sees, and what its output means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Version {
    /// How far free robots may go for a task.
    Reaches = 1,
    /// Where spare robots should wait.
    Distribution = 2,
}

impl Version {
    pub(crate) const ALL: [Self; 2] = [Self::Reaches, Self::Distribution];

    pub(crate) const fn per_region(self) -> usize {
        match self {
            Self::Reaches => 22,
            Self::Distribution => 34,
        }
    }
}

/// The network's inputs, each with a row for every region.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Observation {
    /// Row by row.
    pub regions: Vec<f32>,
    pub neighbours: Vec<[i64; NEIGHBOURS]>,
    pub edges: Vec<[[f32; PER_EDGE]; NEIGHBOURS]>,
    /// 1 for a neighbour, and 0 for a place that only fills the row.
    pub mask: Vec<[f32; NEIGHBOURS]>,
}

impl Observation {
    pub(crate) fn blank(version: Version, regions: usize) -> Self {
        Self {
            regions: vec![0.0; regions * version.per_region()],
            neighbours: vec![[0; NEIGHBOURS]; regions],
            edges: vec![[[0.0; PER_EDGE]; NEIGHBOURS]; regions],
            mask: vec![[0.0; NEIGHBOURS]; regions],
        }
    }
}
