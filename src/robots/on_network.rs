//! The tiles that a robot on a layout is taken to be on. Never allocates.

use crate::engine::control::{Command, MAX_SENT, Place, Position, TilesUnder};
use crate::model::floor::network::{Network, Sighting, Whereabouts};
use crate::model::floor::{Move, Pose, Tile};

/// The moves that a robot was sent and has yet to finish, which say where it is if lines run together.
#[derive(Clone, Debug, Default)]
pub(crate) struct SentMoves {
    /// Oldest first, each with where it ends.
    open: heapless::Deque<(Move, Pose), MAX_SENT>,
    /// Where the last one that is done ended.
    reached: Option<Pose>,
    /// Its boot and its route, and how many steps of that have been noted.
    route: (u32, u32),
    noted: u32,
}

impl SentMoves {
    /// A robot that is halted keeps the moves of its old route, until the new one has some.
    pub(crate) fn note(&mut self, command: &Command) {
        let route = (command.boot, command.route);
        if !command.steps.is_empty() && std::mem::replace(&mut self.route, route) != route {
            self.open.clear();
            self.noted = 0;
        }
        for (step, nth) in command.steps.iter().zip(u64::from(command.first)..) {
            if nth >= self.noted.into() {
                self.keep_last(MAX_SENT - 1);
                self.open.extend([(step.way, step.to)]);
                self.noted = (nth + 1) as u32;
            }
        }
    }

    pub(crate) fn note_done(&mut self, route: u32, done: u32) {
        if route == self.route.1 {
            self.keep_last(self.noted.saturating_sub(done) as usize);
        }
    }

    fn keep_last(&mut self, count: usize) {
        for _ in count..self.open.len() {
            self.reached = self.open.pop_front().map(|(_, to)| to);
        }
    }

    fn ways(&self) -> heapless::Vec<Move, { MAX_SENT + 1 }> {
        self.open.iter().map(|&(way, _)| way).chain(self.reached.map(Move::stay)).collect()
    }
}

/// A robot that is part of the way along an edge is on all of its tiles, and gets to work by finishing it.
pub(super) fn place_on(network: &Network, seen: &Sighting, sent: &SentMoves) -> Place {
    let map = &network.maps[seen.vehicle];
    let position = Some(Position {
        x_m: seen.at.x as f32,
        y_m: seen.at.y as f32,
        heading_rad: seen.heading_rad as f32,
        level: seen.level.0,
    });
    let on_all_of = |way: Move, exact: bool| {
        let edge = &network.edges[way];
        let under: TilesUnder =
            map.resting(edge.from).iter().chain(map.entered(way)).copied().collect();
        Place {
            pose: Some(edge.to),
            exact,
            covers: under.clone(),
            grazes: under,
            squares_by: Some(way),
            position,
        }
    };
    let pose = match network.locate(seen, &sent.ways()) {
        Whereabouts::OnNode { pose, is_aligned } => return on_all_of(Move::stay(pose), is_aligned),
        Whereabouts::OnDrive(way) => {
            let mut place = on_all_of(way, false);
            // Noise must not put a robot that has arrived back on tiles that it has given up.
            let end = &network.edges[way];
            if (network.grounds[end.cell].centre - seen.at).norm() <= 2.0 * seen.tolerance_m {
                place.covers = map.resting(end.to).iter().copied().collect();
                place
                    .grazes
                    .retain(|tile| place.covers.contains(tile) || map.entered(way).contains(tile));
            }
            return place;
        }
        Whereabouts::Beside(pose) => Some(pose),
        Whereabouts::Away => None,
    };
    let mut covers = TilesUnder::new();
    let mut has_room = add(&mut covers, network.tiles_in_reach(seen, seen.at));
    let mut grazes = covers.clone();
    if let Some(pose) = pose {
        let node = &network.grounds[network.stances[pose].cell];
        has_room &= add(
            &mut grazes,
            network.tiles_in_reach(seen, node.centre).chain(map.resting(pose).iter().copied()),
        );
    }
    Place {
        pose,
        exact: false,
        covers,
        grazes,
        squares_by: pose.filter(|_| has_room).map(Move::stay),
        position,
    }
}

/// Returns whether there was room for all.
fn add(tiles: &mut TilesUnder, mut more: impl Iterator<Item = Tile>) -> bool {
    more.all(|tile| tiles.contains(&tile) || tiles.push(tile).is_ok())
}
