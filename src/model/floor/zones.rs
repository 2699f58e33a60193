//! The parts into which blocked cells cut a floor. Within a zone every cell can reach every other.
//!
//! Never allocates after `new`, and surveys in time proportional to the floor.

use super::{Cell, Floor};
use crate::support::id::Table;

pub(crate) struct Zones {
    blocked: Table<Cell, bool>,
    /// A zone is named by one of its cells.
    of: Table<Cell, Option<Cell>>,
    main: Option<Cell>,
    leads_to_main: Table<Cell, bool>,
    finished: Vec<Cell>,
    path: Vec<Cell>,
}

impl Zones {
    /// Starts as one zone.
    pub(crate) fn new(floor: &Floor) -> Self {
        let cells = floor.cell_count();
        Self {
            blocked: Table::filled(cells, false),
            of: Table::filled(cells, Some(Cell(0))),
            main: Some(Cell(0)),
            leads_to_main: Table::filled(cells, true),
            finished: Vec::with_capacity(cells),
            path: Vec::with_capacity(cells),
        }
    }

    /// A blocked cell is in no zone.
    pub(crate) fn of(&self, cell: Cell) -> Option<Cell> {
        self.of[cell]
    }

    /// The largest zone.
    pub(crate) fn main(&self) -> Option<Cell> {
        self.main
    }

    /// The zone that a robot in the cell can work in. It may leave a blocked cell.
    pub(crate) fn for_robot(&self, cell: Cell) -> Option<Cell> {
        if self.leads_to_main[cell] { self.main } else { self.of[cell] }
    }

    /// Whether a robot in the one cell can work in the other.
    pub(crate) fn lets(&self, from: Cell, to: Cell) -> bool {
        self.of[to].is_some() && self.of[to] == self.for_robot(from)
    }

    /// The zone that holds all of the cells, if one does.
    pub(crate) fn of_all(&self, cells: &[Cell]) -> Option<Cell> {
        let zone = self.of[*cells.first()?];
        zone.filter(|_| cells.iter().all(|&cell| self.of[cell] == zone))
    }

    /// Surveys again, if other cells are blocked than the last time.
    pub(crate) fn update(&mut self, floor: &Floor, blocked: impl Fn(Cell) -> bool) {
        if self.blocked.entries().any(|(cell, &was)| was != blocked(cell)) {
            self.label(floor, blocked);
        }
    }

    /// Kosaraju's two passes.
    pub(super) fn label(&mut self, floor: &Floor, blocked: impl Fn(Cell) -> bool) {
        for cell in floor.cells() {
            self.blocked[cell] = blocked(cell);
        }
        self.order_by_finish(floor);
        self.of.fill(None);
        let mut largest = (0, None);
        while let Some(root) = self.finished.pop() {
            let of = &mut self.of;
            let mut size = 0;
            flood_backwards(floor, &mut self.path, root, |cell| {
                let joins = !self.blocked[cell] && of[cell].is_none();
                if joins {
                    of[cell] = Some(root);
                    size += 1;
                }
                joins
            });
            largest = largest.max((size, Some(root)));
        }
        self.main = largest.1;
        self.leads_to_main.fill(false);
        if let Some(main) = self.main {
            flood_backwards(floor, &mut self.path, main, |cell| {
                !std::mem::replace(&mut self.leads_to_main[cell], true) && !self.blocked[cell]
            });
        }
    }

    fn order_by_finish(&mut self, floor: &Floor) {
        let seen = &mut self.leads_to_main;
        seen.copy_from_slice(&self.blocked);
        for root in floor.cells() {
            if !std::mem::replace(&mut seen[root], true) {
                self.path.push(root);
            }
            while let Some(&cell) = self.path.last() {
                match floor.ahead(cell).find(|&next| !seen[next]) {
                    Some(next) => {
                        seen[next] = true;
                        self.path.push(next);
                    }
                    None => self.finished.extend(self.path.pop()),
                }
            }
        }
    }
}

/// Goes on from each cell for which `enter` is true, which it must be at most once.
fn flood_backwards(
    floor: &Floor,
    open: &mut Vec<Cell>,
    root: Cell,
    mut enter: impl FnMut(Cell) -> bool,
) {
    open.extend(enter(root).then_some(root));
    while let Some(cell) = open.pop() {
        open.extend(floor.behind(cell).filter(|&cell| enter(cell)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::graph::OneWay;
    use crate::model::floor::map::{Map, Square};

    #[test]
    fn a_closed_cell_in_a_one_way_aisle_traps_those_before_it_and_not_those_after() {
        let aisle = OneWay { from: Square { row: 0, col: 1 }, to: Square { row: 0, col: 5 } };
        let floor = Floor::new(Map::draw("....... ..@@@.. ......."), &[aisle], &[]).unwrap();
        let mut zones = Zones::new(&floor);
        zones.update(&floor, |cell| cell == floor.at(0, 3));
        let in_main = |zone| zone == zones.main();
        let aisle = [1, 2, 3, 4, 5].map(|col| floor.at(0, col));
        assert_eq!(aisle.map(|cell| in_main(zones.of(cell))), [true, false, false, false, true]);
        assert_eq!(
            aisle.map(|cell| in_main(zones.for_robot(cell))),
            [true, false, true, true, true]
        );
        zones.update(&floor, |_| false);
        assert!(zones.of_all(&aisle).is_some());
    }
}
