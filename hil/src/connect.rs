//! Runs a world in real time, against a controller beyond a socket, a serial line or a broker.
//!
//! The clock is absolute, so a late step does not delay the ones after it. The controller may be
//! absent at first, and may come and go.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use crossbeam_channel::Receiver;

use super::units::STEP_S;
use super::vda::MANUFACTURER;
use super::{Tally, Trace, World};
use crate::robots::frames::{Deframer, Stream, enlarge_buffers};
use crate::robots::vda5050::{Broker, BrokerEvent, VdaSettings};
use crate::robots::{BrokerAddress, Endpoint, FleetAddress, LinkError};

const REDIAL: Duration = Duration::from_millis(250);
/// The world stands still for as long as a call goes unanswered.
const DIAL_TIMEOUT: Duration = Duration::from_millis(100);
/// How often a slow run looks at its stop flag.
const LONGEST_SLEEP_S: f64 = 0.1;
/// Bounds what is read in one time step, whatever the other end sends.
const MAX_READS: usize = 10_000;

/// Runs until the world's clock shows `seconds` or `stop` is set, at `speed` times real time.
pub(crate) fn connect(
    mut world: World,
    (fleet_address, settings): (&FleetAddress, &VdaSettings),
    speed: f64,
    seconds: f64,
    stop: &AtomicBool,
    mut trace: Option<&mut Trace>,
) -> io::Result<Tally> {
    // The robots keep no counters between runs, and a controller may remember the last run's.
    let unix_s = SystemTime::UNIX_EPOCH.elapsed().map_or(1, |since| since.as_secs() as u32);
    for robot in world.plant.robots.iter_mut() {
        robot.boot = unix_s;
    }
    world.epoch_ms = jiff::Timestamp::now().as_millisecond();
    let mut transport = match fleet_address {
        FleetAddress::Broker(address) => {
            Some(Transport::subscribe(address, settings).map_err(io::Error::other)?)
        }
        FleetAddress::Frames(endpoint @ Endpoint::Tcp(_)) => Transport::dial(endpoint).ok(),
        FleetAddress::Frames(endpoint) => Some(Transport::dial(endpoint)?),
    };
    let began = Instant::now();
    let mut dialled = Instant::now();
    while world.time_s() < seconds && !stop.load(Ordering::Relaxed) {
        let early_s = (world.time_s() + STEP_S) / speed - began.elapsed().as_secs_f64();
        if early_s > 0.0 {
            thread::sleep(Duration::from_secs_f64(early_s.min(LONGEST_SLEEP_S)));
            continue;
        }
        if let FleetAddress::Frames(endpoint) = fleet_address
            && transport.is_none()
            && dialled.elapsed() >= REDIAL
        {
            transport = Transport::dial(endpoint).ok();
            dialled = Instant::now();
        }
        transport.take_if(|transport| transport.receive(&mut world).is_err());
        world.advance(|frame| {
            if let Some(transport) = &transport {
                transport.send(frame);
            }
        });
        if let Some(trace) = &mut trace {
            trace.record(&world)?;
        }
    }
    Ok(world.outcome())
}

enum Transport {
    Datagrams(UdpSocket),
    Stream(Stream, Box<Deframer>),
    Broker(Broker, Receiver<Vec<u8>>),
}

impl Transport {
    /// Waits a moment for the connection, as the robots' first words would be lost without it.
    fn subscribe(address: &BrokerAddress, settings: &VdaSettings) -> Result<Self, LinkError> {
        let (sender, frames) = crossbeam_channel::bounded(MAX_READS);
        let filters = ["order", "instantActions"]
            .map(|topic| format!("{}/+/{MANUFACTURER}/+/{topic}", settings.prefixes[0]));
        let broker = Broker::connect(address, settings, filters.into(), move |_, heard| {
            let frame = match heard {
                BrokerEvent::Message { topic, payload } => [topic.as_bytes(), payload].join(&b'\n'),
                BrokerEvent::Connected { .. } => Vec::new(),
                BrokerEvent::Lost(_) => return,
            };
            drop(sender.try_send(frame));
        })?;
        drop(frames.recv_timeout(10 * REDIAL));
        Ok(Self::Broker(broker, frames))
    }

    fn dial(endpoint: &Endpoint) -> io::Result<Self> {
        let stream = match endpoint {
            Endpoint::Udp(address) => {
                let socket = UdpSocket::bind((own_address(address), 0))?;
                socket.connect(address)?;
                socket.set_nonblocking(true)?;
                enlarge_buffers(&socket);
                return Ok(Self::Datagrams(socket));
            }
            Endpoint::Tcp(address) => {
                Stream::tcp(TcpStream::connect_timeout(address, DIAL_TIMEOUT)?)?
            }
            Endpoint::Serial { device, baud } => Stream::serial(device, *baud)?,
        };
        Ok(Self::Stream(stream, Box::default()))
    }

    /// A frame that cannot be sent is lost, which the protocol allows.
    fn send(&self, frame: &[u8]) {
        match self {
            Self::Datagrams(socket) => _ = socket.send(frame),
            Self::Stream(stream, _) => _ = stream.send(frame),
            Self::Broker(broker, _) => {
                if let Some((topic, payload)) = String::from_utf8_lossy(frame).split_once('\n') {
                    broker.publisher().publish(topic.to_owned(), payload.into());
                }
            }
        }
    }

    /// Delivers what has arrived. After an error the line must be dialled again.
    fn receive(&mut self, world: &mut World) -> io::Result<()> {
        let mut buffer = [0; 1024];
        for _ in 0..MAX_READS {
            match self {
                Self::Datagrams(socket) => match socket.recv(&mut buffer) {
                    Ok(length) => world.deliver(&buffer[..length]),
                    Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                    // An earlier datagram found nobody listening.
                    Err(_) => {}
                },
                Self::Broker(_, frames) => match frames.try_recv() {
                    Ok(frame) => world.deliver(&frame),
                    Err(_) => break,
                },
                Self::Stream(stream, deframer) => match stream.receive(&mut buffer)? {
                    [] => break,
                    bytes => deframer.feed(bytes, |frame| _ = frame.map(|f| world.deliver(f))),
                },
            }
        }
        Ok(())
    }
}

/// Stays on loopback if the controller is there.
fn own_address(controller: &SocketAddr) -> IpAddr {
    match controller.ip() {
        ip if ip.is_loopback() => ip,
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    }
}
