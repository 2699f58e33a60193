//! The parts of a floor that have only one way in: dead-end aisles, and rooms with one door.
//!
//! A *bridge* is a passage between two cells with no way round it. The *core* is the largest part
//! of the floor that has no bridge inside, and a pocket is what lies beyond a bridge from there. A *dead end*
//! is a part of a pocket whose passages are all bridges, so that robots can pass each other only at its branches.

use super::{Cell, Floor};
use crate::support::id::{Id, Table};

#[derive(Debug)]
pub(crate) struct Pockets {
    cells: Table<Cell, Position>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Position {
    /// The cell's place in a depth-first walk from the core, from 1, and how many come under it.
    order: u32,
    size: u32,
    /// The first cells of the innermost and the outermost pocket that it is in, if it is in one.
    inner: Cell,
    outer: Cell,
    /// The cell before it on the walk.
    parent: Cell,
    /// How many bridges lie between it and the core.
    depth: u32,
    /// The first cell of the dead end that it is in.
    dead_end: Option<Cell>,
}

impl Pockets {
    pub(crate) fn new(floor: &Floor) -> Self {
        let anywhere = Self::around(floor, Cell(0));
        let mut size: Table<Cell, u32> = Table::filled(floor.cell_count(), 0);
        for position in anywhere.cells.iter() {
            size[position.inner] += 1;
        }
        let openness = |cell| (size[cell], floor.neighbours(cell).count());
        Self::around(floor, floor.nodes().max_by_key(|&cell| openness(cell)).unwrap_or_default())
    }

    /// 0 in the core, and one more beyond each bridge.
    pub(crate) fn depth(&self, cell: Cell) -> u32 {
        self.cells[cell].depth
    }

    /// Whether two neighbours are joined by a bridge.
    pub(crate) fn is_bridge(&self, from: Cell, to: Cell) -> bool {
        self.depth(from) != self.depth(to)
    }

    /// The first cell of the outermost pocket that the cell is in.
    pub(crate) fn mouth(&self, cell: Cell) -> Option<Cell> {
        (self.depth(cell) > 0).then_some(self.cells[cell].outer)
    }

    /// The first cell of the dead end that the cell is in.
    pub(crate) fn dead_end(&self, cell: Cell) -> Option<Cell> {
        self.cells[cell].dead_end
    }

    /// The first cell of each pocket that the cell is in, from the innermost out.
    pub(crate) fn enclosing(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        let innermost = |cell: Cell| (self.depth(cell) > 0).then_some(self.cells[cell].inner);
        std::iter::successors(innermost(cell), move |&first| innermost(self.cells[first].parent))
    }

    /// The next cell on the way from one in a pocket to the core, if a bridge leads there.
    pub(crate) fn way_out(&self, cell: Cell) -> Option<Cell> {
        let first = self.enclosing(cell).next().filter(|&first| first == cell)?;
        Some(self.cells[first].parent)
    }

    /// Whether the way from `cell` to `goal` first crosses a bridge towards the core.
    pub(crate) fn leads_out(&self, cell: Cell, goal: Cell) -> bool {
        let Position { order, size, .. } = self.cells[self.cells[cell].inner];
        !(order..order + size).contains(&self.cells[goal].order)
    }

    /// Whether a move between neighbours crosses a bridge into a pocket that holds `goal`.
    pub(crate) fn leads_in(&self, from: Cell, to: Cell, goal: Cell) -> bool {
        self.depth(to) > self.depth(from) && !self.leads_out(to, goal)
    }

    /// Tarjan's bridge search, taking `root` to be in the core.
    fn around(floor: &Floor, root: Cell) -> Self {
        let mut cells: Table<Cell, Position> =
            Table::filled(floor.cell_count(), Position::default());
        let mut lowest: Table<Cell, u32> = Table::filled(floor.cell_count(), u32::MAX);
        let mut walk = vec![(root, root)];
        let mut path = walk.clone();
        cells[root] = Position { order: 1, inner: root, ..Position::default() };
        while let Some(&(cell, parent)) = path.last() {
            if let Some(child) = floor.neighbours(cell).find(|&near| cells[near].order == 0) {
                walk.push((child, cell));
                path.push((child, cell));
                cells[child].order = walk.len() as u32;
                continue;
            }
            path.pop();
            let others = floor.neighbours(cell).filter(|&near| near != parent);
            lowest[cell] = others.map(|near| cells[near].order).fold(lowest[cell], u32::min);
            lowest[parent] = lowest[parent].min(lowest[cell]);
            cells[cell].size = walk.len() as u32 + 1 - cells[cell].order;
        }
        for &(cell, parent) in &walk[1..] {
            let Position { order, inner, outer, depth, .. } = cells[parent];
            let bridged = lowest[cell] > order;
            let position = &mut cells[cell];
            position.inner = if bridged { cell } else { inner };
            position.outer = if depth == 0 { cell } else { outer };
            position.parent = parent;
            position.depth = depth + u32::from(bridged);
        }
        for &(cell, parent) in &walk[1..] {
            let depth = cells[cell].depth;
            if depth > 0 && floor.neighbours(cell).all(|near| cells[near].depth != depth) {
                cells[cell].dead_end = cells[parent].dead_end.or(Some(cell));
            }
        }
        debug_assert_eq!(
            cells[root].size as usize,
            walk.len(),
            "cell {} is the root",
            root.index()
        );
        Self { cells }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dead_ends_and_rooms_with_one_door_are_pockets() {
        let floor = Floor::draw(
            "......
             ...@@@
             ...@..
             ......",
        );
        let pockets = Pockets::new(&floor);
        let depths = |row| [2, 3, 4, 5].map(|col| pockets.depth(floor.at(row, col)));
        assert_eq!((depths(0), depths(3)), ([0, 1, 2, 3], [0, 1, 2, 2]));
        assert_eq!(pockets.mouth(floor.at(2, 5)), Some(floor.at(3, 3)));
        assert!(pockets.enclosing(floor.at(2, 5)).eq([floor.at(3, 4), floor.at(3, 3)]));
        assert!(pockets.leads_out(floor.at(0, 4), floor.at(0, 3)));
        assert!(!pockets.leads_out(floor.at(0, 4), floor.at(0, 5)));
        assert!(!pockets.leads_out(floor.at(3, 4), floor.at(2, 5)));
        assert!(!pockets.leads_out(floor.at(0, 0), floor.at(2, 5)));
        let dead_ends =
            [(0, 2), (0, 5), (3, 3), (2, 5)].map(|(r, c)| pockets.dead_end(floor.at(r, c)));
        assert_eq!(dead_ends, [None, Some(floor.at(0, 3)), Some(floor.at(3, 3)), None]);
    }
}
