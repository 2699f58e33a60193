//! The cells on which a robot can stand for long and be least in the way.

use std::collections::VecDeque;

use super::traffic::Traffic;
use super::{Cell, Costs, Floor, GridCell, GridPose, Terrain};
use crate::support::id::Table;

/// A spot must have a way round it within this many cells. More finds more spots, with longer
/// detours round them.
const WAY_ROUND: usize = 16;
/// The same for a spot of last resort.
const LONG_WAY_ROUND: usize = 128;

/// How often the floor is gone over for spots that close off others, which fills that long a dead end.
const FILLING_PASSES: usize = 24;
/// Only this many of the quietest cells are considered, which is more than the largest fleet.
const MOST_CANDIDATES: usize = 1 << 17;

/// A cell to park in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spot {
    pub cell: Cell,
    /// Whether a robot there may shut others in, or cause a long detour.
    pub is_last_resort: bool,
    /// How many moves it is from the cells that stay open, once all spots are taken.
    pub depth: u8,
}

/// The least travelled cells that have a short way round them, and then as many more as leave the rest of the
/// floor in one piece. No station, shelf or cell in `keep_clear` is among them.
pub(crate) fn all_spots(
    floor: &Floor,
    traffic: &Table<Cell, f32>,
    keep_clear: &[Cell],
) -> Vec<Spot> {
    let candidates = candidates(floor, traffic, keep_clear);
    let mut taken = Table::filled(floor.cell_count(), false);
    let mut cells = take(floor, &candidates, &mut taken, false);
    let quiet = cells.len();
    for _ in 0..FILLING_PASSES {
        let more = take(floor, &candidates, &mut taken, true);
        if more.is_empty() {
            break;
        }
        cells.extend(more);
    }
    let mut depths = Table::filled(floor.cell_count(), 0_u8);
    let mut reached: VecDeque<Cell> = floor.cells().filter(|&cell| !taken[cell]).collect();
    while let Some(cell) = reached.pop_front() {
        for near in floor.neighbours(cell) {
            if std::mem::take(&mut taken[near]) {
                depths[near] = depths[cell].saturating_add(1);
                reached.push_back(near);
            }
        }
    }
    let spot = |(nth, cell)| Spot { cell, is_last_resort: nth >= quiet, depth: depths[cell] };
    cells.into_iter().enumerate().map(spot).collect()
}

/// In any scale, if each trip is as likely to end at a station as at a shelf. With fewer than two of
/// those, trips are between all cells.
pub(crate) fn expected_traffic(floor: &Floor, costs: &Costs) -> Table<Cell, f32> {
    let (stations, mut stops): (Vec<_>, Vec<_>) =
        marked(floor).into_iter().partition(|&cell| floor.terrain(cell) == Terrain::Station);
    stops.extend(stations.iter().cycle().take(stops.len().max(stations.len())));
    if stops.len() < 2 {
        stops = floor.cells().collect();
    }
    let traffic = Traffic::between(floor, costs, &stops);
    floor.cells().map(|cell| traffic.through(cell)).collect()
}

fn marked(floor: &Floor) -> Vec<Cell> {
    floor.cells().filter(|&cell| floor.terrain(cell) != Terrain::Free).collect()
}

/// The least travelled first.
fn candidates(floor: &Floor, traffic: &Table<Cell, f32>, keep_clear: &[Cell]) -> Vec<Cell> {
    let is_free =
        |&cell: &Cell| floor.terrain(cell) == Terrain::Free && !keep_clear.contains(&cell);
    let mut cells: Vec<Cell> = floor.cells().filter(is_free).collect();
    cells.sort_by(|&a, &b| traffic[a].total_cmp(&traffic[b]));
    cells.truncate(MOST_CANDIDATES);
    cells
}

/// Takes those that can be spared, in turn.
fn take(
    floor: &Floor,
    candidates: &[Cell],
    taken: &mut Table<Cell, bool>,
    is_last_resort: bool,
) -> Vec<Cell> {
    let mut spots = Vec::new();
    for &cell in candidates {
        if !taken[cell] && can_be_spared(floor, taken, cell, is_last_resort) {
            taken[cell] = true;
            spots.push(cell);
        }
    }
    spots
}

fn can_be_spared(
    floor: &Floor,
    taken: &Table<Cell, bool>,
    spot: Cell,
    is_last_resort: bool,
) -> bool {
    let open = |cell| floor.neighbours(cell).filter(move |&near| near != spot && !taken[near]);
    let is_one_way = |cell: Cell| {
        cell.poses()
            .iter()
            .any(|&p| floor.forward(p).is_some() != floor.backward(p.reversed()).is_some())
    };
    let mut reached = Vec::from_iter(open(spot).next());
    for next in 0..if is_last_resort { LONG_WAY_ROUND } else { WAY_ROUND } {
        let Some(&cell) = reached.get(next).filter(|&&cell| !is_one_way(cell)) else { break };
        let fresh: Vec<Cell> = open(cell).filter(|near| !reached.contains(near)).collect();
        reached.extend(fresh);
    }
    let stays_reachable = |near: Cell| match taken[near] {
        true => is_last_resort || open(near).next().is_some(),
        false => reached.contains(&near),
    };
    !reached.is_empty() && !is_one_way(spot) && floor.neighbours(spot).all(stays_reachable)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spots_are_in_corners_and_never_in_the_only_way_through() {
        let floor = Floor::draw(
            "...@@@...
             E.......E
             ...@@@...",
        );
        let traffic = expected_traffic(&floor, &Costs::plain(&floor, true));
        let rows =
            all_spots(&floor, &traffic, &[]).into_iter().map(|spot| floor.square(spot.cell).row);
        let rows: Vec<u32> = rows.collect();
        assert!(rows.len() == 12 && !rows.contains(&1), "{rows:?}");
    }
}
