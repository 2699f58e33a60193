//! The longest straight lines of cells, from which aisles and lanes are recognised.

use super::{Cell, Floor, GridCell, GridPose, Heading};
use crate::support::id::Table;

const WIDEST_AISLE: usize = 2;
const SHORTEST_AISLE: usize = 8;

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

/// The share of the cells that are in long, narrow passages.
pub(crate) fn share_of_aisles(floor: &Floor) -> f64 {
    let [rows, columns] = [Heading::East, Heading::South].map(|along| {
        let mut lengths = Table::filled(floor.cell_count(), 1);
        for run in runs(floor, along).iter() {
            for &cell in run.iter() {
                lengths[cell] = run.len();
            }
        }
        lengths
    });
    let is_aisle = |&cell: &Cell| {
        rows[cell].min(columns[cell]) <= WIDEST_AISLE
            && rows[cell].max(columns[cell]) >= SHORTEST_AISLE
    };
    floor.cells().filter(is_aisle).count() as f64 / floor.cell_count() as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_aisle_is_both_long_and_narrow() {
        let share =
            |row: &str, rows| share_of_aisles(&Floor::draw(&format!("{row} ").repeat(rows)));
        assert_eq!(
            [share("........", 2), share("........", 3), share(".......", 2)],
            [1.0, 0.0, 0.0]
        );
    }
}
