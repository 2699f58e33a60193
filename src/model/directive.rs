//! What an operator has told one robot to do.

use serde::{Deserialize, Serialize};

use super::floor::Cell;

/// A journal has its place as a square of the map. The order of the variants is part of the
/// formats of journals and recordings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Directive<Place = Cell> {
    #[default]
    Work,
    Pause,
    Send(Place),
    Remove,
    /// The same, and its id is freed once its cells are.
    Retire,
}

impl<Place> Directive<Place> {
    pub(crate) fn is_removal(&self) -> bool {
        matches!(self, Self::Remove | Self::Retire)
    }

    pub(crate) fn is_out_of_service(&self) -> bool {
        matches!(self, Self::Pause) || self.is_removal()
    }

    pub(crate) fn destination(self) -> Option<Place> {
        if let Self::Send(place) = self { Some(place) } else { None }
    }
}
