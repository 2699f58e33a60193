//! The longest straight lines of cells, from which aisles and lanes are recognised.

use super::{Cell, Floor, Heading};

/// Every run of cells towards `heading`, from the first row and column on.
pub(super) fn runs(floor: &Floor, heading: Heading) -> Vec<Vec<Cell>> {
    let starts =
        floor.cells().filter(|cell| floor.adjacent(cell.facing(heading).reversed()).is_none());
    let from = |start| {
        std::iter::successors(Some(start), |cell: &Cell| floor.adjacent(cell.facing(heading)))
    };
    let mut runs: Vec<Vec<Cell>> = starts.map(|start| from(start).collect()).collect();
    if heading == Heading::South {
        runs.sort_by_key(|run| floor.square(run[0]).col);
    }
    runs
}
