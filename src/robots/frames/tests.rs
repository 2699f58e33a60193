//! A link at work, over loopback and a pseudo-terminal.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use serialport::{SerialPort, TTYPort};

use super::framing::stuff;
use super::wire::{self, Frame, Message};
use super::*;
use crate::engine::control::{Command, Event, Report, Step};
use crate::model::RobotId;
use crate::model::floor::Pose;
use crate::model::roadmap::Roadmap;
use crate::robots::error::LinkError;
use crate::robots::layout::LayoutSettings;
use crate::robots::stats::LinkStats;
use crate::support::ring::{Receiver, Sender, Stamped, ring};

/// Only a test that fails waits this long.
const GIVE_UP: Duration = Duration::from_secs(30);

/// The controller's side of a link.
struct Bench {
    link: FrameLink,
    events: Receiver<Stamped<Event>>,
    commands: Sender<Stamped<Command>>,
}

impl Bench {
    fn open(endpoint: &str, key: Option<Key>) -> Result<Self, LinkError> {
        let translator =
            FrameTranslator::new(Roadmap::draw("..."), LayoutSettings::default(), 300, key);
        let (hear, events) = ring(4);
        let (commands, say) = ring(1024);
        let link = FrameLink::open(&endpoint.parse().unwrap(), translator, hear, say)?;
        Ok(Self { link, events, commands })
    }

    fn hear(&mut self) -> Report {
        match eventually(|| self.events.pop()).message {
            Event::Report(report) => report,
            other => panic!("{other:?}"),
        }
    }

    fn say(&mut self, robot: u32, route: u32) {
        let steps = [Step::to(Pose(4), None); 8].into();
        let message =
            Command { robot: RobotId(robot), boot: 1, route, steps, ..Command::default() };
        eventually(|| {
            self.commands.push(Stamped { heard: Instant::now(), message: message.clone() }).ok()
        });
        self.commands.wake();
    }

    fn stats_once(&self, ready: impl Fn(&LinkStats) -> bool) -> LinkStats {
        eventually(|| Some(self.link.stats()).filter(&ready))
    }

    fn udp(&self) -> UdpSocket {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.connect(self.link.local_address().unwrap()).unwrap();
        socket.set_read_timeout(Some(GIVE_UP)).unwrap();
        socket
    }

    /// A connection over which the robot has been heard.
    fn tcp(&mut self, robot: u32, seq: u32) -> TcpStream {
        let mut socket = TcpStream::connect(self.link.local_address().unwrap()).unwrap();
        socket.set_read_timeout(Some(GIVE_UP)).unwrap();
        socket.write_all(&stuff(&report(robot, seq, None))).unwrap();
        assert_eq!(self.hear().robot, RobotId(robot));
        socket
    }
}

fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(began.elapsed() < GIVE_UP, "it never happened");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Its `done` repeats its `seq`, which the controller does not see.
fn report(robot: u32, seq: u32, key: Option<&Key>) -> Frame {
    let report = wire::Report { robot, boot: 1, seq, done: seq, ..Default::default() };
    wire::encode(&Message::Report(report), key)
}

fn robot_and_route(frame: &[u8], key: Option<&Key>) -> (u32, u32) {
    let Ok(Message::Command(command)) = wire::decode(frame, key) else { panic!("no command") };
    (command.robot, command.route)
}

fn read_command(stream: &mut impl Read) -> (u32, u32) {
    let mut deframer = Deframer::default();
    let mut command = None;
    let mut byte = [0];
    while command.is_none() {
        stream.read_exact(&mut byte).unwrap();
        deframer.feed(&byte, |frame| command = Some(robot_and_route(frame.unwrap(), None)));
    }
    command.unwrap()
}

#[test]
fn over_udp_a_command_goes_to_where_the_last_sound_report_came_from() {
    let key = Key::new(b"0123456789abcdef");
    let mut bench = Bench::open("127.0.0.1:0", Some(key.clone())).unwrap();
    let key = Some(&key);
    let [old, new] = [bench.udp(), bench.udp()];
    old.send(&report(1, 1, key)).unwrap();
    assert_eq!(bench.hear().done, 1);
    new.send(&report(1, 2, key)).unwrap();
    assert_eq!(bench.hear().done, 2);
    for frame in [&report(1, 2, key)[..], &report(1, 3, None), &report(300, 1, key), &[7; 5000]] {
        old.send(frame).unwrap();
    }
    bench.stats_once(|stats| stats.received == 6);
    bench.say(2, 9);
    bench.say(1, 9);
    let mut buffer = [0; 512];
    let length = new.recv(&mut buffer).unwrap();
    assert_eq!(robot_and_route(&buffer[..length], key), (1, 9));
    let LinkStats { stale, unsent, rejected, latency_us, .. } = bench.stats_once(|s| s.sent == 1);
    assert_eq!([stale, rejected.unauthenticated, rejected.unknown_robot, rejected.corrupt], [1; 4]);
    assert_eq!((unsent, latency_us.len()), (1, 1));
}

#[test]
fn reports_that_met_a_full_ring_arrive_once_there_is_room_though_nothing_more_is_sent() {
    let mut bench = Bench::open("127.0.0.1:0", None).unwrap();
    let socket = bench.udp();
    for (robot, seq) in (1..=20).map(|seq| (0, seq)).chain([(1, 1)]) {
        socket.send(&report(robot, seq, None)).unwrap();
    }
    assert_eq!(bench.stats_once(|stats| stats.received == 21).dropped, 15);
    let heard = [(); 6].map(|()| bench.hear()).map(|report| (report.robot.0, report.done));
    assert_eq!(heard, [(0, 1), (0, 2), (0, 3), (0, 4), (0, 20), (1, 1)]);
}

#[test]
fn over_tcp_a_connection_carries_several_robots_and_a_robot_may_reconnect() {
    let mut bench = Bench::open("tcp://127.0.0.1:0", None).unwrap();
    let mut first = bench.tcp(0, 1);
    first.write_all(&[b"noise", &stuff(&report(1, 1, None))[..]].concat()).unwrap();
    assert_eq!(bench.hear().robot, RobotId(1));
    let mut second = bench.tcp(0, 2);
    bench.say(0, 5);
    bench.say(1, 6);
    assert_eq!((read_command(&mut first), read_command(&mut second)), ((1, 6), (0, 5)));
    drop(bench);
    first.read_exact(&mut [0]).unwrap_err();
}

#[test]
fn a_client_that_never_reads_holds_up_no_other() {
    let mut bench = Bench::open("tcp://127.0.0.1:0", None).unwrap();
    let _deaf = bench.tcp(0, 1);
    let mut other = bench.tcp(1, 1);
    eventually(|| {
        for _ in 0..1000 {
            bench.say(0, 1);
        }
        (bench.link.stats().unsent > 0).then_some(())
    });
    bench.say(1, 2);
    assert_eq!(read_command(&mut other), (1, 2));
}

#[test]
fn connections_that_say_nothing_make_way_for_a_robot() {
    let mut bench = Bench::open("tcp://127.0.0.1:0", None).unwrap();
    let mut working = bench.tcp(0, 1);
    let mut idle = TcpStream::connect(bench.link.local_address().unwrap()).unwrap();
    idle.set_read_timeout(Some(GIVE_UP)).unwrap();
    let _others: Vec<_> =
        (1..listener::MAX_CONNECTIONS as u32).map(|id| bench.tcp(id, 1)).collect();
    assert_eq!(idle.read(&mut [0]).unwrap(), 0);
    bench.say(0, 1);
    assert_eq!(read_command(&mut working), (0, 1));
}

#[test]
fn a_serial_line_works_again_after_it_is_unplugged_and_plugged_in() {
    let folder = tempfile::tempdir().unwrap();
    let device = folder.path().join("tty");
    let plug_in = || {
        let (mut robot, line) = TTYPort::pair().unwrap();
        robot.set_timeout(GIVE_UP).unwrap();
        std::os::unix::fs::symlink(line.name().unwrap(), &device).unwrap();
        (robot, line)
    };
    let mut cable = plug_in();
    let mut bench = Bench::open(&format!("serial://{}", device.display()), None).unwrap();
    for round in 1..=2 {
        eventually(|| {
            cable.0.write_all(&stuff(&report(0, round, None))).unwrap();
            bench.events.pop()
        });
        bench.say(0, round);
        assert_eq!(read_command(&mut cable.0), (0, round));
        std::fs::remove_file(&device).unwrap();
        cable = plug_in();
    }
}

#[test]
fn an_endpoint_that_cannot_be_opened_is_named() {
    let first = Bench::open("127.0.0.1:0", None).unwrap();
    let taken = format!("udp://{}", first.link.local_address().unwrap());
    let error = Bench::open(&taken, None).err().unwrap();
    assert!(error.to_string().starts_with(&format!("cannot open {taken}: ")));
}
