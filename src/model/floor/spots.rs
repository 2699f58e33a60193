//! The cells on which a robot can stand for long and be least in the way.

use super::traffic::Traffic;
use super::{Atlas, Cell, Floor, Tile};
use crate::support::id::Table;

/// A spot must have a way round it within this many cells. More finds more spots, with longer
/// detours round them.
const WAY_ROUND: usize = 16;

/// The least travelled first. With all of them taken, every cell can still be reached, and no
/// station, shelf or cell in `keep_clear` is among them.
pub(crate) fn quiet_spots(atlas: &Atlas, keep_clear: &[Cell]) -> Vec<Cell> {
    let floor = &*atlas.floor;
    let marked: Vec<Cell> = floor.cells().filter(|&cell| floor.tile(cell) != Tile::Free).collect();
    let stops = if marked.len() < 2 { floor.cells().collect() } else { marked };
    let traffic = Traffic::between(floor, &atlas.costs, &stops);
    let mut cells: Vec<Cell> = floor.cells().filter(|&c| floor.tile(c) == Tile::Free).collect();
    cells.sort_by(|&a, &b| traffic.through(a).total_cmp(&traffic.through(b)));
    let mut taken = Table::filled(floor.cell_count(), false);
    cells.retain(|&cell| {
        taken[cell] = !keep_clear.contains(&cell) && can_be_spared(floor, &taken, cell);
        taken[cell]
    });
    cells
}

fn can_be_spared(floor: &Floor, taken: &Table<Cell, bool>, spot: Cell) -> bool {
    let open = |cell| floor.neighbours(cell).filter(move |&near| near != spot && !taken[near]);
    let is_one_way = |cell: Cell| {
        cell.poses()
            .iter()
            .any(|&p| floor.forward(p).is_some() != floor.backward(p.reversed()).is_some())
    };
    let mut reached = Vec::from_iter(open(spot).next());
    for next in 0..WAY_ROUND {
        let Some(&cell) = reached.get(next).filter(|&&cell| !is_one_way(cell)) else { break };
        let fresh: Vec<Cell> = open(cell).filter(|near| !reached.contains(near)).collect();
        reached.extend(fresh);
    }
    let stays_reachable = |near: Cell| match taken[near] {
        true => open(near).next().is_some(),
        false => reached.contains(&near),
    };
    !reached.is_empty() && !is_one_way(spot) && floor.neighbours(spot).all(stays_reachable)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spots_are_in_corners_and_never_in_the_only_way_through() {
        let atlas = Atlas::draw(
            "...@@@...
             E.......E
             ...@@@...",
        );
        let rows = quiet_spots(&atlas, &[]).into_iter().map(|spot| atlas.floor.square(spot).row);
        let rows: Vec<u32> = rows.collect();
        assert!(rows.len() == 12 && !rows.contains(&1), "{rows:?}");
    }
}
