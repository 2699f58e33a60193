//! All that lies between the robots and the controller: each robot's link, the network, and for
//! VDA 5050 the broker.
//!
//! A link fails one way at a time. It loses what is sent, or holds it up and keeps its order.

use std::collections::{BTreeMap, VecDeque};

use super::network::{Channel, Frame, Network};
use super::tally::FaultCounts;
use crate::support::Random;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum LinkFault {
    Loses,
    /// Everything arrives at once when the fault ends.
    HoldsUp,
    Delays {
        by_s: f64,
    },
}

/// One direction of one robot's link.
#[derive(Default)]
pub(super) struct Way {
    /// With the time at which it ends.
    fault: Option<(LinkFault, f64)>,
    /// With the time at which each goes on.
    held: VecDeque<(f64, Frame)>,
}

#[derive(Default)]
pub(super) struct RadioLink {
    pub up: Way,
    pub down: Way,
}

pub(super) struct Radio {
    /// One for each robot.
    pub links: Vec<RadioLink>,
    pub broker_down_until_s: f64,
    uplink: Channel,
    downlink: Channel,
    /// What the broker keeps for a new subscriber, by topic.
    retained: BTreeMap<String, Frame>,
}

impl Way {
    pub(super) fn fail(&mut self, fault: LinkFault, until_s: f64) {
        self.fault = Some((fault, until_s));
    }

    pub(super) fn is_sound(&self, now_s: f64) -> bool {
        self.held.is_empty() && self.fault.is_none_or(|(_, until_s)| now_s >= until_s)
    }

    /// A frame that `is_reliable` is sent again until it gets through.
    pub(super) fn push(&mut self, frame: Frame, now_s: f64, is_reliable: bool) {
        let on_s = match self.fault.filter(|&(_, until_s)| now_s < until_s) {
            None => now_s,
            Some((LinkFault::Loses, _)) if !is_reliable => return,
            Some((LinkFault::Loses | LinkFault::HoldsUp, until_s)) => until_s,
            Some((LinkFault::Delays { by_s }, _)) => now_s + by_s,
        };
        self.held.push_back((on_s, frame));
    }

    pub(super) fn pop(&mut self, now_s: f64) -> Option<Frame> {
        self.held.pop_front_if(|(on_s, _)| *on_s <= now_s).map(|(_, frame)| frame)
    }
}

impl Radio {
    /// `cuts` is whether corruption cuts a frame short.
    pub(super) fn new(robots: usize, cuts: bool) -> Self {
        Self {
            links: (0..robots).map(|_| RadioLink::default()).collect(),
            broker_down_until_s: 0.0,
            uplink: Channel::new(cuts),
            downlink: Channel::new(cuts),
            retained: BTreeMap::new(),
        }
    }

    pub(super) fn is_broker_up(&self, now_s: f64) -> bool {
        now_s >= self.broker_down_until_s
    }

    pub(super) fn retained(&self) -> impl Iterator<Item = &[u8]> {
        self.retained.values().map(Vec::as_slice)
    }

    /// Every frame that the controller has sent and no robot has had yet.
    pub(super) fn commands_in_flight(&self) -> impl Iterator<Item = &[u8]> {
        let held = self.links.iter().flat_map(|link| &link.down.held);
        self.downlink.frames().chain(held.map(|(_, frame)| frame.as_slice()))
    }

    pub(super) fn send_command(
        &mut self,
        frame: Frame,
        network: &Network,
        random: &mut Random,
        counts: &mut FaultCounts,
    ) {
        self.downlink.send(frame, network, random, counts);
    }

    /// Hands the commands that are due to the link of the robot that `addressee` finds for each.
    pub(super) fn advance_commands(
        &mut self,
        now_s: f64,
        addressee: impl Fn(&[u8]) -> Option<usize>,
    ) {
        let links = &mut self.links;
        self.downlink.advance(|frame| {
            if let Some(nth) = addressee(frame) {
                links[nth].down.push(frame.to_vec(), now_s, false);
            }
        });
    }

    /// Passes on what has come through one robot's link.
    pub(super) fn forward_reports(
        &mut self,
        nth: usize,
        now_s: f64,
        network: &Network,
        random: &mut Random,
        counts: &mut FaultCounts,
    ) {
        while let Some(frame) = self.links[nth].up.pop(now_s) {
            let topic = retained_topic(&frame);
            let network = if topic.is_some() { network.without_faults() } else { *network };
            self.retained.extend(topic.map(|topic| (topic, frame.clone())));
            self.uplink.send(frame, &network, random, counts);
        }
    }

    pub(super) fn advance_reports(&mut self, now_s: f64, mut arrive: impl FnMut(&[u8])) {
        let is_up = self.is_broker_up(now_s);
        self.uplink.advance(|frame| {
            if is_up {
                arrive(frame);
            }
        });
    }
}

/// The topic of a VDA 5050 message that is sent at least once, and retained.
pub(super) fn retained_topic(frame: &[u8]) -> Option<String> {
    let topic = frame.split(|&byte| byte == b'\n').next()?;
    let is_retained = topic.ends_with(b"/connection") || topic.ends_with(b"/factsheet");
    is_retained.then(|| String::from_utf8_lossy(topic).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends a frame each second through a fault of three, and returns when each arrives.
    fn arrivals(fault: LinkFault) -> Vec<(u8, u8)> {
        let mut way = Way::default();
        way.fail(fault, 3.0);
        let mut arrivals = Vec::new();
        for second in 0..5 {
            way.push(vec![second], second.into(), false);
            arrivals.extend(
                std::iter::from_fn(|| way.pop(second.into())).map(|frame| (frame[0], second)),
            );
        }
        arrivals
    }

    #[test]
    fn a_faulty_way_loses_or_delays_frames_and_never_reorders_them() {
        assert_eq!(arrivals(LinkFault::Loses), [(3, 3), (4, 4)]);
        assert_eq!(arrivals(LinkFault::HoldsUp), [(0, 3), (1, 3), (2, 3), (3, 3), (4, 4)]);
        assert_eq!(
            arrivals(LinkFault::Delays { by_s: 2.0 }),
            [(0, 2), (1, 3), (2, 4), (3, 4), (4, 4)]
        );
    }
}
