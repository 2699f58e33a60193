//! The robots' squares, and how far each gets in a tick.
//!
//! A request that would run one square into another becomes a wait. That is all that keeps a robot off the
//! one that it follows.

use std::sync::Arc;

use super::Action;
use crate::model::RobotId;
use crate::model::floor::{Cell, Floor, GridCell, GridPose, Heading, Pose};
use crate::site::files::SlowActions;
use crate::support::id::Table;

/// Rows down and columns right, for each heading.
const AHEAD: [[f64; 2]; 4] = [[0.0, 1.0], [1.0, 0.0], [0.0, -1.0], [-1.0, 0.0]];

#[derive(Clone, Copy, Debug)]
pub(super) struct Body {
    /// It changes only when an action is complete.
    pub pose: Pose,
    /// The ticks spent on the action that is under way, and which that is.
    pub progress: u32,
    pub action: Action,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Settling {
    NotBegun,
    Begun,
    Done,
}

pub(super) struct Fleet {
    floor: Arc<Floor>,
    action_ticks: u32,
    /// Of a robot's square, in the distance of one tick.
    side: f64,
    pub bodies: Table<RobotId, Body>,
    /// The robots that are in each cell, are driving into it, or ask to in this tick.
    users: Table<Cell, Vec<RobotId>>,
    settling: Table<RobotId, Settling>,
}

impl Fleet {
    pub(super) fn new(floor: Arc<Floor>, starts: &[Cell], rules: &SlowActions) -> Self {
        let body = |start: &Cell| Body {
            pose: start.facing(Heading::East),
            progress: 0,
            action: Action::Wait,
        };
        let bodies: Table<RobotId, _> = starts.iter().map(body).collect();
        let mut users = Table::filled(floor.cell_count(), Vec::new());
        for (robot, body) in bodies.entries() {
            users[body.pose.cell()].push(robot);
        }
        Self {
            floor,
            action_ticks: rules.action_ticks,
            side: rules.robot_size * f64::from(rules.action_ticks),
            settling: Table::filled(bodies.len(), Settling::Done),
            bodies,
            users,
        }
    }

    /// Takes each robot's request, and leaves in its place what the robot did.
    pub(super) fn advance(&mut self, actions: &mut Table<RobotId, Action>) {
        for robot in actions.ids() {
            let body = self.bodies[robot];
            if body.progress > 0 && actions[robot] != Action::Wait {
                actions[robot] = body.action;
            } else if actions[robot] == Action::Forward {
                match self.floor.adjacent(body.pose) {
                    Some(ahead) => self.users[ahead].push(robot),
                    None => actions[robot] = Action::Wait,
                }
            }
            let drives = actions[robot] == Action::Forward;
            self.settling[robot] = if drives { Settling::NotBegun } else { Settling::Done };
        }
        for robot in actions.ids() {
            self.settle(robot, actions);
        }
        for (robot, &action) in actions.entries().filter(|&(_, &action)| action != Action::Wait) {
            self.perform(robot, action);
        }
    }

    /// The cell that the robot is part of the way into.
    pub(super) fn entering(&self, robot: RobotId) -> Option<Cell> {
        let body = &self.bodies[robot];
        self.floor
            .adjacent(body.pose)
            .filter(|_| body.progress > 0 && body.action == Action::Forward)
    }

    /// Decides whether a drive may go ahead. It goes as deep as the robot's line is long.
    fn settle(&mut self, robot: RobotId, actions: &mut Table<RobotId, Action>) {
        if self.settling[robot] != Settling::NotBegun {
            return;
        }
        self.settling[robot] = Settling::Begun;
        let pose = self.bodies[robot].pose;
        let ahead = self.floor.adjacent(pose).expect("a drive into a wall is a wait by now");
        let mut near: heapless::Vec<RobotId, 32> = heapless::Vec::new();
        let sharing = self.users[pose.cell()].iter().chain(&self.users[ahead]);
        near.extend(sharing.filter(|&&other| other != robot).take(near.capacity()).copied());
        let must_wait = near.into_iter().any(|other| {
            if self.settling[other] != Settling::Done && !self.conflict(robot, other, Action::Wait)
            {
                return false;
            }
            self.settle(other, actions);
            self.settling[other] == Settling::Begun || self.conflict(robot, other, actions[other])
        });
        if must_wait {
            actions[robot] = Action::Wait;
            if self.bodies[robot].progress == 0 {
                self.users[ahead].retain(|&user| user != robot);
            }
        }
        self.settling[robot] = Settling::Done;
    }

    /// Whether the inside of a robot that drives overlaps another's at any instant of the tick.
    fn conflict(&self, robot: RobotId, other: RobotId, others_action: Action) -> bool {
        let (own_corner, own_speed) = self.motion(robot, Action::Forward);
        let (corner, speed) = self.motion(other, others_action);
        let mut from = 0.0_f64;
        let mut until = 1.0_f64;
        for axis in 0..2 {
            let apart = own_corner[axis] - corner[axis];
            let rate = own_speed[axis] - speed[axis];
            if rate != 0.0 {
                let [one, another] = [-self.side, self.side].map(|edge| (edge - apart) / rate);
                from = from.max(one.min(another));
                until = until.min(one.max(another));
            } else if apart.abs() >= self.side {
                return false;
            }
        }
        from < until
    }

    /// Where the robot's square is and how it moves, in the distance of one tick.
    fn motion(&self, robot: RobotId, action: Action) -> ([f64; 2], [f64; 2]) {
        let body = &self.bodies[robot];
        let square = self.floor.square(body.pose.cell());
        let ahead = AHEAD[body.pose.heading() as usize];
        let driven = if body.action == Action::Forward { body.progress } else { 0 };
        let corner = |axis: usize, line: u32| {
            f64::from(line) * f64::from(self.action_ticks) + f64::from(driven) * ahead[axis]
        };
        (
            [corner(0, square.row), corner(1, square.col)],
            if action == Action::Forward { ahead } else { [0.0; 2] },
        )
    }

    fn perform(&mut self, robot: RobotId, action: Action) {
        let body = &mut self.bodies[robot];
        body.action = action;
        body.progress = (body.progress + 1) % self.action_ticks;
        if body.progress > 0 {
            return;
        }
        body.pose = match action {
            Action::Forward => {
                self.users[body.pose.cell()].retain(|&user| user != robot);
                self.floor.adjacent(body.pose).expect("it was allowed").facing(body.pose.heading())
            }
            Action::Clockwise => body.pose.clockwise(),
            Action::Anticlockwise => body.pose.anticlockwise(),
            Action::Wait => body.pose,
        };
    }
}
