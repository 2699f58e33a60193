//! The frames that robots and the controller exchange.
//!
//! Every type has a fixed size, and nothing here allocates. No input makes [`decode`] panic.
//!
//! A frame is a version, a flag for the tag, a postcard [`Message`], the tag if there is one, and a
//! CRC. The tag covers the message's kind, so no frame is valid in both directions.

use crc::{CRC_32_ISO_HDLC, Crc};
use serde::{Deserialize, Serialize};

use super::Key;
use super::key::TAG_BYTES;
use crate::robots::layout::MetricPose;
use crate::robots::stats::Rejected;

pub(crate) const VERSION: u8 = 1;
pub(crate) const MAX_STEPS: usize = 8;
/// The length of a full path command with a tag and the largest value in every field.
pub(crate) const MAX_FRAME_BYTES: usize = 1356;
/// The points of a curve but for its last.
pub(crate) const MAX_CURVE_POINTS: usize = 12;

pub(crate) const MAX_PIECE_BYTES: usize = 200;

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

pub(crate) type Frame = heapless::Vec<u8, MAX_FRAME_BYTES>;

/// New kinds go at the end: a kind's place here is its number on the wire.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "firmware has no allocator to box with")]
pub(crate) enum Message {
    Report(Report),
    Leave(Leave),
    Command(Command),
    /// A report, and the battery's level in thousandths.
    BatteryReport(Report, u16),
    /// From a robot that takes path commands, with any battery's level.
    PathReport {
        report: Report,
        level: u8,
        battery: Option<u16>,
    },
    PathCommand(Command<PathStep>),
    /// From a robot that wants the name and the parameters of a stop's action.
    DetailsRequest(DetailsRequest),
    Details(Details),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DetailsRequest {
    pub robot: u32,
    pub boot: u32,
    /// Those of a stop that the robot has been sent.
    pub number: u32,
    pub task: u64,
    /// How many bytes it has already.
    pub offset: u32,
}

/// A piece of a JSON object, which has `total` bytes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Details {
    pub request: DetailsRequest,
    pub total: u32,
    pub piece: heapless::Vec<u8, MAX_PIECE_BYTES>,
}

/// A robot's whole state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub robot: u32,
    pub boot: u32,
    pub seq: u32,
    pub pose: MetricPose,
    pub route: u32,
    pub known: u32,
    pub done: u32,
    pub served: u32,
}

/// The robot is off the floor, until it reports with a higher `boot`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Leave {
    pub robot: u32,
    pub boot: u32,
    pub seq: u32,
    pub served: u32,
}

/// The steps of a route from number `first` on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Command<S = Step> {
    pub robot: u32,
    pub boot: u32,
    pub route: u32,
    pub first: u32,
    pub steps: heapless::Vec<S, MAX_STEPS>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Step {
    pub to: MetricPose,
    pub serve: Option<Serve>,
}

/// A step that may say how to drive to its target.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PathStep {
    pub step: Step,
    /// The target's. If it is not the robot's, the step is a ride in a lift.
    pub level: u8,
    pub path: Option<Path>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Path {
    /// The heading to set off with.
    pub start_mrad: i16,
    /// From the direction of travel to the robot's heading, or `None` to keep that heading all the way.
    pub offset_mrad: Option<i16>,
    /// 0 for none.
    pub limit_mm_s: u16,
    /// The line's start, and its corners, in millimetres.
    pub points: heapless::Vec<[i32; 2], MAX_CURVE_POINTS>,
}

/// A stop to serve, if `number` is one more than the robot has served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Serve {
    pub number: u32,
    pub task: u64,
    /// Which of the task's stops this is, from 0.
    pub stop: u8,
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Action {
    /// Any stop that is neither of the others.
    Visit,
    Pick,
    Drop,
}

pub(crate) fn encode(message: &Message, key: Option<&Key>) -> Frame {
    let mut buffer = [0; MAX_FRAME_BYTES];
    let signed = postcard::to_slice(&(VERSION, key.is_some(), message), &mut buffer);
    let mut frame = Frame::from_slice(signed.expect("every message fits")).expect("same capacity");
    if let Some(key) = key {
        frame.extend(key.tag(&frame));
    }
    frame.extend(CRC.checksum(&frame).to_le_bytes());
    frame
}

#[cfg(feature = "unstable")]
pub(crate) fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    [bytes, &CRC.checksum(bytes).to_le_bytes()].concat()
}

pub(crate) fn decode(frame: &[u8], key: Option<&Key>) -> Result<Message, Rejected> {
    let (checked, crc) = frame.split_last_chunk().ok_or(Rejected::Corrupt)?;
    if frame.len() > MAX_FRAME_BYTES || CRC.checksum(checked).to_le_bytes() != *crc {
        return Err(Rejected::Corrupt);
    }
    let body = match (checked, key) {
        ([VERSION, 0, body @ ..], None) => body,
        ([VERSION, 1, ..], Some(key)) => match checked.split_last_chunk::<TAG_BYTES>() {
            Some((signed @ [_, _, body @ ..], tag)) if key.verifies(signed, tag) => body,
            _ => return Err(Rejected::Unauthenticated),
        },
        ([VERSION, 0 | 1, ..], _) => return Err(Rejected::Unauthenticated),
        ([] | [VERSION, ..], _) => return Err(Rejected::Malformed),
        _ => return Err(Rejected::Version),
    };
    match postcard::take_from_bytes(body) {
        Ok((message, [])) => Ok(message),
        _ => Err(Rejected::Malformed),
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    const REPORT: Message = Message::Report(Report {
        robot: 7,
        boot: 1,
        seq: 300,
        pose: MetricPose { x_mm: 2000, y_mm: -15, heading_mrad: 1571 },
        route: 2,
        known: 5,
        done: 3,
        served: 4,
    });

    fn key() -> Key {
        Key::new(b"0123456789abcdef")
    }

    fn sealed(bytes: &[u8]) -> Vec<u8> {
        [bytes, &CRC.checksum(bytes).to_le_bytes()].concat()
    }

    #[test]
    fn the_documented_frames_of_version_1_keep_their_meaning() {
        let to = |y_mm| MetricPose { x_mm: 2000, y_mm, heading_mrad: 1571 };
        let pick = Serve { number: 5, task: 42, stop: 0, action: Action::Pick };
        let steps = [Step { to: to(3000), serve: None }, Step { to: to(4000), serve: Some(pick) }];
        let command = Command { robot: 7, boot: 1, route: 2, first: 5, steps: steps.into() };
        let leave = Leave { robot: 7, boot: 1, seq: 301, served: 4 };
        let samples = [
            (REPORT, None, "0100000701ac02a01f1dc618020503047488020b"),
            (Message::Leave(leave), None, "0100010701ad02048fdfb38c"),
            (
                Message::Command(command),
                None,
                "0100020701020502a01ff02ec61800a01fc03ec61801052a000115770d5c",
            ),
            (
                REPORT,
                Some(key()),
                "0101000701ac02a01f1dc61802050304a4d0fd95890ebee31a3281d5a9c8a91fb0841bc1",
            ),
        ];
        for (message, key, hex) in samples {
            let frame = encode(&message, key.as_ref());
            assert_eq!(frame.iter().map(|byte| format!("{byte:02x}")).collect::<String>(), hex);
            assert_eq!(decode(&frame, key.as_ref()), Ok(message));
            assert!(include_str!("../../../docs/wire.md").replace(' ', "").contains(hex));
        }
    }

    #[test]
    fn the_largest_command_fills_a_frame() {
        let max = u32::MAX;
        let to = MetricPose { x_mm: i32::MIN, y_mm: i32::MIN, heading_mrad: i16::MIN };
        let serve = Some(Serve { number: max, task: u64::MAX, stop: 255, action: Action::Drop });
        let points = [[i32::MIN; 2]; MAX_CURVE_POINTS].into();
        let path = Path {
            start_mrad: i16::MIN,
            offset_mrad: Some(i16::MIN),
            limit_mm_s: u16::MAX,
            points,
        };
        let step = PathStep { step: Step { to, serve }, level: 255, path: Some(path) };
        let steps = std::iter::repeat_n(step, MAX_STEPS).collect();
        let command = Command { robot: max, boot: max, route: max, first: max, steps };
        assert_eq!(encode(&Message::PathCommand(command), Some(&key())).len(), MAX_FRAME_BYTES);
    }

    #[test]
    fn any_flipped_bit_and_any_cut_is_noticed() {
        let frame = encode(&REPORT, None);
        for bit in 0..frame.len() * 8 {
            let mut flipped = frame.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(decode(&flipped, None), Err(Rejected::Corrupt));
            assert!(decode(&frame[..bit / 8], None).is_err());
        }
    }

    #[test]
    fn both_ends_must_have_the_same_key() {
        let ours = key();
        let theirs = Key::new(b"another site's key");
        for (from, to) in [(None, Some(&ours)), (Some(&ours), None), (Some(&theirs), Some(&ours))] {
            assert_eq!(decode(&encode(&REPORT, from), to), Err(Rejected::Unauthenticated));
        }
        let mut altered = encode(&REPORT, Some(&ours));
        altered[3] += 1;
        let altered = sealed(&altered[..altered.len() - 4]);
        assert_eq!(decode(&altered, Some(&ours)), Err(Rejected::Unauthenticated));
    }

    #[test]
    fn another_version_and_trailing_bytes_are_told_apart() {
        assert_eq!(decode(&sealed(&[2, 0, 1, 7, 1, 1, 0]), None), Err(Rejected::Version));
        assert_eq!(decode(&sealed(&[1, 0, 1, 7, 1, 1, 0, 0]), None), Err(Rejected::Malformed));
    }

    #[test]
    fn random_bodies_under_a_good_checksum_are_refused_or_understood() {
        let mut random = crate::support::Random::seed_from_u64(1);
        let mut understood = 0;
        for _ in 0..20_000 {
            let mut bytes = vec![VERSION, 0, random.random_range(0..4)];
            let length = random.random_range(0..24);
            bytes.extend((0..length).map(|_| random.random::<u8>() >> random.random_range(0..8)));
            if let Ok(message) = decode(&sealed(&bytes), None) {
                assert_eq!(decode(&encode(&message, None), None), Ok(message));
                understood += 1;
            }
        }
        assert!(understood > 100);
    }
}
