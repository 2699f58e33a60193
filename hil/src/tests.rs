//! The world as a controller meets it: through frames alone.

use std::f64::consts::FRAC_PI_2;
use std::io::Read;
use std::net::{TcpListener, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rand::{RngExt, SeedableRng};

use super::units::STEP_S;
use super::*;
use crate::model::floor::{Map, Square};
use crate::robots::frames::Deframer;
use crate::robots::frames::wire::{self, Action, Command, Message, Report, Serve, Step};
use crate::robots::{Endpoint, LayoutSettings, MetricPose};

const HEAVY: &str = "[robots]\nacceleration_m_s2 = 0.4\npick_s = 2\n";

/// A world of 100 s on one row of twelve cells, and what robot 0 last said.
struct Row {
    world: World,
    report: Report,
    left: bool,
}

fn world(scenario: &str, columns: &[u32], seed: u64) -> World {
    let starts: Vec<_> = (0..)
        .zip(columns)
        .map(|(id, &col)| super::Start { id, square: Square { row: 0, col }, heading_rad: None })
        .collect();
    let map = Map::draw("............");
    let scenario = Scenario::parse(scenario).unwrap();
    let layout = &LayoutSettings::default();
    let protocol = super::Protocol::Frames(None);
    World::new(
        super::WorldSetup {
            gates: Vec::new(),
            map: &map,
            layout,
            vehicles: vec![crate::model::Vehicle::plain()],
            nodes: None,
            chargers: Vec::new(),
            starts,
            protocol,
        },
        &scenario,
        100.0,
        seed,
    )
}

fn to(x_m: f64) -> Step {
    Step { to: MetricPose::nearest(x_m, 0.0, 0.0), serve: None }
}

fn pick(x_m: f64, number: u32) -> Step {
    Step { serve: Some(Serve { number, task: 7, stop: 0, action: Action::Pick }), ..to(x_m) }
}

fn command(boot: u32, route: u32, first: u32, steps: &[Step]) -> wire::Frame {
    let steps = steps.iter().copied().collect();
    wire::encode(&Message::Command(Command { robot: 0, boot, route, first, steps }), None)
}

fn event(what: &str, at: f64) -> String {
    format!("[[events]]\nrobot = 0\nat = {at}\nwhat = '{what}'\n")
}

impl Row {
    fn new(scenario: &str, columns: &[u32]) -> Self {
        Self { world: world(scenario, columns, 1), report: Report::default(), left: false }
    }

    fn tell(&mut self, route: u32, first: u32, steps: &[Step]) -> &mut Self {
        self.world.deliver(&command(1, route, first, steps));
        self
    }

    fn until(&mut self, time_s: f64) -> Report {
        while self.world.time_s() < time_s {
            self.world.advance(|frame| match wire::decode(frame, None) {
                Ok(Message::Report(report)) if report.robot == 0 => self.report = report,
                message => self.left |= matches!(message, Ok(Message::Leave(_))),
            });
        }
        self.report
    }

    fn time_when(&mut self, holds: impl Fn(Report) -> bool) -> f64 {
        while !holds(self.until(self.world.time_s() + STEP_S / 2.0)) {
            assert!(self.world.time_s() < 100.0, "it never happened");
        }
        self.world.time_s()
    }
}

#[test]
fn an_ideal_robot_takes_exactly_a_second_for_a_cell_or_a_quarter_turn() {
    let facing = |x_m, quarters: f64| Step {
        to: MetricPose::nearest(x_m, 0.0, quarters * FRAC_PI_2),
        serve: None,
    };
    let turns = [facing(2.0, 1.0), facing(2.0, 2.0), facing(1.0, 2.0), facing(1.0, 3.0), to(1.0)];
    let mut row = Row::new("", &[0]);
    row.tell(0, 0, &[&[to(1.0), pick(2.0, 1)], &turns[..]].concat());
    for step in 1..=7 {
        assert_eq!(row.time_when(|report| report.done == step), f64::from(step));
    }
    assert_eq!((row.report.served, row.report.pose), (1, to(1.0).to));
}

#[test]
fn a_heavy_robot_drives_through_a_straight_run_and_stops_at_its_end() {
    let mut row = Row::new(HEAVY, &[0]);
    row.tell(0, 0, &[1.0, 2.0, 3.0, 4.0, 5.0].map(to));
    // It spends 2.5 s and 1.25 m on each of speeding up and braking.
    assert_eq!(row.time_when(|report| report.done == 2), 3.25);
    assert_eq!(row.time_when(|report| report.done == 5), 7.5);
    assert_eq!(row.until(20.0).pose, to(5.0).to);
}

#[test]
fn a_robot_keeps_within_its_limits_whatever_it_is_told_and_when() {
    let mut row = Row::new(HEAVY, &[0]);
    let mut random = crate::support::Random::seed_from_u64(2);
    let mut x_m = 0.0;
    let mut speed_m_s = 0.0;
    let mut ahead = 0.0;
    for _ in 0..20_000 {
        let Report { route, known, done, pose, .. } = row.report;
        if random.random_bool(0.005) {
            row.tell(route + 1, 0, &[]);
        } else if random.random_bool(0.1) && known - done < 8 {
            ahead = if known == 0 { pose.position_m()[0] } else { ahead };
            ahead += [1.0, 1.0, 1.0, 1.0, 0.0, -1.0][random.random_range(0..6)];
            row.tell(route, known, &[to(ahead)]);
        }
        row.until(row.world.time_s() + STEP_S / 2.0);
        let moved_m_s = (row.world.plant.robots[0].motion.at.x - x_m) / STEP_S;
        assert!(moved_m_s.abs() < 1.0001 && (moved_m_s - speed_m_s).abs() < 0.4001 * STEP_S);
        x_m = row.world.plant.robots[0].motion.at.x;
        speed_m_s = moved_m_s;
    }
    assert!(x_m > 100.0 && row.report.route > 20, "{:?}", row.report);
}

#[test]
fn commands_that_repeat_skip_ahead_or_are_for_another_boot_add_nothing() {
    let mut row = Row::new("", &[0]);
    row.tell(2, 0, &[]).until(0.1);
    row.tell(2, 0, &[to(1.0)]).tell(2, 0, &[to(1.0), to(2.0)]).tell(2, 0, &[to(1.0)]);
    row.tell(2, 3, &[to(4.0)]).tell(1, 2, &[to(3.0)]);
    row.world.deliver(&command(2, 2, 2, &[to(3.0)]));
    let Report { route, known, done, pose, .. } = row.until(9.0);
    assert_eq!((route, known, done, pose), (2, 2, 2, to(2.0).to));
}

#[test]
fn a_new_route_is_taken_up_at_the_first_step_at_which_the_robot_can_stop() {
    let mut row = Row::new(HEAVY, &[0]);
    row.tell(0, 0, &[to(1.0), to(2.0), pick(3.0, 1), to(4.0)]).until(2.5);
    row.tell(1, 0, &[]).time_when(|report| report.route == 1);
    let Report { known, done, served, pose, .. } = row.report;
    assert_eq!((known, done, served, pose), (0, 0, 0, to(3.0).to));
}

#[test]
fn a_stop_that_is_begun_is_finished_before_a_new_route_and_never_served_again() {
    let mut row = Row::new(HEAVY, &[0]);
    row.tell(0, 0, &[pick(0.0, 1), to(1.0)]).until(1.0);
    assert_eq!(row.tell(1, 0, &[]).time_when(|report| report.route == 1), 2.0);
    let Report { done, served, pose, .. } = row.tell(1, 0, &[pick(0.0, 1)]).until(9.0);
    assert_eq!((done, served, pose), (1, 1, to(0.0).to));
}

#[test]
fn a_stalled_robot_takes_up_a_new_route_where_it_stands() {
    let mut row = Row::new(&event("stalls", 0.005), &[0]);
    row.tell(0, 0, &[to(1.0)]).until(1.0);
    let Report { route, pose, .. } = row.tell(1, 0, &[]).until(1.05);
    assert_eq!((route, pose), (1, to(0.5).to));
}

#[test]
fn a_reboot_in_mid_handling_leaves_the_stop_unserved() {
    let mut row = Row::new(&format!("{HEAVY}{}when = ['serving']", event("reboots", 0.0)), &[0]);
    let Report { boot, known, served, .. } = row.tell(0, 0, &[pick(1.0, 1)]).until(20.0);
    assert_eq!((boot, known, served), (2, 0, 0));
}

#[test]
fn a_silent_robot_still_obeys() {
    let mut row = Row::new(&event("falls_silent", 0.0), &[0]);
    row.tell(0, 0, &[to(1.0)]);
    assert!(row.time_when(|report| report.boot == 1) > 5.0 && row.report.done == 1);
}

#[test]
fn a_robot_that_is_carried_off_is_said_to_have_left_and_returns_clear_of_others() {
    let script = [event("dies", 0.01), event("carried_off", 0.02), event("returns", 0.03)].concat();
    let mut row = Row::new(&script, &[0, 11]);
    assert_eq!((row.until(2.0).boot, row.left), (1, false));
    assert_eq!((row.until(3.0).boot, row.left), (1, true));
    assert_eq!(row.world.outcome().faults.events_left, 1);
    let Report { boot, pose, .. } = row.until(3.05);
    assert_eq!((boot, pose.x_mm), (2, 8000));
}

#[test]
fn a_late_robot_is_unheard_until_it_joins_and_a_pushed_one_reports_from_elsewhere() {
    let mut row = Row::new(&[event("joins", 0.1), event("pushed", 0.2)].concat(), &[0]);
    assert_eq!((row.time_when(|report| report.boot > 0), row.report.pose.x_mm), (10.05, 0));
    assert_eq!(row.until(21.0).pose.x_mm, 1000);
}

#[test]
fn driving_into_a_robot_or_a_wall_and_serving_a_stop_twice_fail_any_scenario() {
    let mut row = Row::new("", &[9, 10]);
    row.tell(0, 0, &[pick(9.0, 1), pick(9.0, 2), to(12.0)]).until(9.0);
    let outcome = row.world.outcome();
    assert_eq!(
        Scenario::default().judge(&outcome, None),
        ["collisions: 2, expected none", "stops served twice: 1, expected none"]
    );
    assert!(outcome.closest_approach_m.unwrap() < 0.01);
}

#[test]
fn one_seed_gives_one_storm_which_ends_with_its_window() {
    let run = |seed| {
        let storm = include_str!("../scenarios/storm.toml");
        let mut world = world(storm, &[0, 2, 4, 6, 8], seed);
        let mut bytes = Vec::new();
        let faults = [1000, 1000].map(|steps| {
            for _ in 0..steps {
                world.advance(|frame| bytes.extend_from_slice(frame));
            }
            world.outcome().faults
        });
        assert!(faults[0].frames_lost > 0 && faults[0] == faults[1]);
        bytes
    };
    assert!(run(1) == run(1) && run(1) != run(2));
}

#[test]
fn a_trace_has_every_true_pose_ten_times_a_second() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut trace = Trace::new(file.reopen().unwrap(), false).unwrap();
    let mut world = world("", &[0], 1);
    world.deliver(&command(1, 0, 0, &[to(1.0)]));
    for _ in 0..4 {
        world.advance(|_| {});
        trace.record(&world).unwrap();
    }
    trace.finish().unwrap();
    assert_eq!(
        std::fs::read_to_string(file).unwrap(),
        "time_s,robot,x_m,y_m,heading_rad\n0.10,0,0.1000,0.0000,0.0000\n0.20,0,0.2000,0.0000,0.0000\n"
    );
}

/// Runs one robot against `controller`, until that returns.
fn against(endpoint: Endpoint, controller: impl FnOnce() + Send) -> Tally {
    let stop = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let robots = scope.spawn(|| {
            connect(
                world("", &[0], 1),
                (&crate::robots::FleetAddress::Frames(endpoint), &Default::default()),
                50.0,
                3e3,
                &stop,
                None,
            )
        });
        controller();
        stop.store(true, Ordering::Relaxed);
        robots.join().unwrap().unwrap()
    })
}

#[test]
fn a_connected_world_obeys_a_controller_over_udp() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    let outcome = against(Endpoint::Udp(socket.local_addr().unwrap()), || {
        let mut buffer = [0; 512];
        loop {
            let (length, from) = socket.recv_from(&mut buffer).unwrap();
            let Ok(Message::Report(report)) = wire::decode(&buffer[..length], None) else {
                panic!()
            };
            if report.served == 1 {
                break;
            }
            socket.send_to(&command(report.boot, 0, 0, &[pick(1.0, 1)]), from).unwrap();
        }
    });
    assert_eq!(outcome.stops_served, 1);
}

#[test]
fn a_connected_world_calls_again_when_the_controller_hangs_up() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut seqs = Vec::new();
    against(Endpoint::Tcp(listener.local_addr().unwrap()), || {
        for mut call in listener.incoming().take(2).map(Result::unwrap) {
            let mut bytes = [0; 40];
            call.read_exact(&mut bytes).unwrap();
            Deframer::default().feed(&bytes, |frame| match wire::decode(frame.unwrap(), None) {
                Ok(Message::Report(report)) => seqs.push(report.seq),
                other => panic!("{other:?}"),
            });
        }
    });
    assert!(seqs.len() >= 2 && seqs.is_sorted());
}
