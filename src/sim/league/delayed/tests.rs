use std::sync::Arc;

use super::Action::{self, Clockwise, Forward, Wait};
use super::delays::Delays;
use super::fleet::Fleet;
use crate::model::floor::Floor;
use crate::site::files::{DelayConfig, DurationModel, EventModel, SlowActions};

const ROOM_B: DelayConfig = DelayConfig {
    seed: 0,
    min_delay: 1,
    max_delay: 20,
    event_model: EventModel::Bernoulli,
    p_delay: 0.01,
    duration_model: DurationModel::Uniform,
    gauss_mean_ratio: 0.5,
    gauss_std_ratio: 0.22,
};

fn first_delays(config: DelayConfig, robots: usize, ticks: u64) -> Vec<(usize, u64, u64)> {
    let mut delays = Delays::new(config, robots);
    let mut drawn = Vec::new();
    for tick in 0..ticks {
        delays.draw(tick, |robot, ticks| drawn.push((robot, ticks.start, ticks.end)));
    }
    drawn
}

/// What the robots did in each tick, given their requests. An action takes two ticks.
fn outcomes(starts: &[(u32, u32)], ticks: &[&[Action]]) -> Vec<Vec<Action>> {
    let floor = Arc::new(Floor::draw("... ..."));
    let starts = Vec::from_iter(starts.iter().map(|&(row, col)| floor.at(row, col)));
    let mut fleet = Fleet::new(
        floor,
        &starts,
        &SlowActions { action_ticks: 2, robot_size: 1.0, delays: ROOM_B },
    );
    let advance = |requests: &&[Action]| {
        let mut actions = requests.iter().copied().collect();
        fleet.advance(&mut actions);
        actions.to_vec()
    };
    ticks.iter().map(advance).collect()
}

#[test]
fn the_delays_are_those_of_the_leagues_own_simulator() {
    let maze_a = DelayConfig {
        min_delay: 50,
        max_delay: 100,
        event_model: EventModel::Poisson,
        p_delay: 0.001,
        ..ROOM_B
    };
    let maze_b = DelayConfig {
        min_delay: 10,
        max_delay: 30,
        duration_model: DurationModel::Gaussian,
        p_delay: 0.02,
        ..ROOM_B
    };
    assert_eq!(
        first_delays(maze_a, 50, 99)[..4],
        [(41, 17, 104), (23, 29, 91), (14, 42, 120), (28, 70, 151)]
    );
    assert_eq!(
        first_delays(maze_b, 50, 9)[..4],
        [(16, 1, 29), (24, 1, 19), (40, 1, 18), (11, 3, 27)]
    );
    assert_eq!(
        first_delays(ROOM_B, 200, 9)[..4],
        [(90, 0, 7), (125, 2, 3), (141, 2, 22), (144, 3, 17)]
    );
}

#[test]
fn a_large_poisson_mean_still_gives_that_many_delays() {
    let config =
        DelayConfig { max_delay: 1, event_model: EventModel::Poisson, p_delay: 0.2, ..ROOM_B };
    assert!((19_400..20_600).contains(&first_delays(config, 5000, 20).len()));
}

#[test]
fn a_line_moves_as_one_and_waits_as_one() {
    let done = outcomes(
        &[(0, 0), (0, 1)],
        &[&[Forward, Forward], &[Forward, Wait], &[Clockwise, Forward]],
    );
    assert_eq!(done, [[Forward, Forward], [Wait, Wait], [Forward, Forward]]);
}

#[test]
fn nobody_enters_a_cell_that_another_is_leaving_at_a_right_angle_or_drives_into_a_wall() {
    let turn: &[Action] = &[Wait, Clockwise];
    let drive: &[Action] = &[Forward, Forward];
    let done = outcomes(&[(0, 0), (0, 1)], &[turn, turn, drive, drive, drive]);
    assert_eq!(done[2..], [[Wait, Forward], [Wait, Forward], [Forward, Wait]]);
}

#[test]
fn two_that_enter_a_cell_from_opposite_sides_meet_in_it() {
    let turn: &[Action] = &[Wait, Clockwise];
    let drive: &[Action] = &[Forward, Forward];
    let done = outcomes(&[(0, 0), (0, 2)], &[turn, turn, turn, turn, drive, drive]);
    assert_eq!(done[4..], [[Forward, Forward], [Wait, Wait]]);
}
