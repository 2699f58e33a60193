//! Runs a recording's inputs through the controller again, and compares the commands.

use std::io::{self, Read};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::header::{Header, RecordedLayout};
use super::{MAGIC, VERSION, v1};
use crate::engine::control::Command;
use crate::runtime::Input;
use crate::runtime::LaneChange;
use crate::support::block;

/// About 35 years. Later times are damage, and would overflow.
const LATEST_MS: u64 = 1 << 40;

/// A replay that came out the same.
#[derive(Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Replayed {
    pub ticks: u64,
    pub commands: u64,
    pub tasks_finished: u64,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReplayError {
    #[error("cannot read: {0}")]
    Read(io::Error),
    #[error("not a recording")]
    Foreign,
    #[error("a recording of version {0}, but this release reads up to version {VERSION}")]
    Version(u32),
    #[error("the recorded site cannot be built: {0}")]
    Site(String),
    #[error("damaged after tick {0}; the commands up to there are the same")]
    Damaged(u64),
    #[error("cut short after tick {0}; the commands up to there are the same")]
    CutShort(u64),
    #[error("the commands differ, first in tick {tick} (recorded by release {release:?})")]
    Differs { tick: u64, release: String },
}

pub(super) struct Blocks<R> {
    file: R,
    version: u32,
}

impl<R: Read> Blocks<R> {
    pub(super) fn open(mut file: R) -> Result<Self, ReplayError> {
        let mut start = Vec::new();
        file.by_ref()
            .take(block::HEADER_BYTES as u64)
            .read_to_end(&mut start)
            .map_err(ReplayError::Read)?;
        match block::version(&start, MAGIC) {
            Some(version @ 1..=VERSION) => Ok(Self { file, version }),
            Some(other) => Err(ReplayError::Version(other)),
            None => Err(ReplayError::Foreign),
        }
    }

    pub(super) fn header(&mut self) -> Result<(Header, RecordedLayout), ReplayError> {
        let header = self.next(0)?;
        Ok((header, if self.version == 1 { None } else { self.next(0)? }))
    }

    pub(super) fn next_inputs(&mut self, tick: u64) -> Result<Vec<Input>, ReplayError> {
        match self.version {
            1 => Ok(self.next::<Vec<v1::Input>>(tick)?.into_iter().map(Input::from).collect()),
            _ => self.next(tick),
        }
    }

    /// `tick` is how far the replay has come, for the error.
    pub(super) fn next<T: DeserializeOwned>(&mut self, tick: u64) -> Result<T, ReplayError> {
        let mut bytes = Vec::new();
        let mut fill_to = |size: u64, bytes: &mut Vec<u8>| {
            let mut rest = self.file.by_ref().take(size - bytes.len() as u64);
            rest.read_to_end(bytes).map_err(ReplayError::Read)?;
            let whole = bytes.first_chunk().filter(|_| bytes.len() as u64 == size);
            whole.copied().ok_or(ReplayError::CutShort(tick))
        };
        let start = fill_to(4, &mut bytes)?;
        fill_to(block::size(start), &mut bytes)?;
        block::decode(&bytes).map(|(value, _)| value).ok_or(ReplayError::Damaged(tick))
    }
}

pub(crate) fn replay(file: impl Read) -> Result<Replayed, ReplayError> {
    let mut blocks = Blocks::open(file)?;
    let (header, layout) = blocks.header()?;
    let site = header.site(layout).map_err(ReplayError::Site)?;
    let mut core = site.core(header.execution);
    let mut stages = site.stages(header.execution);
    let mut job = site.job();
    let mut ticks = 0;
    let mut commands = 0;
    loop {
        for input in blocks.next_inputs(ticks)? {
            let count = |_: Command| commands += 1;
            match input {
                Input::Heard { at_ms, .. }
                | Input::Began { at_ms, .. }
                | Input::Answered { at_ms, .. }
                | Input::Missed { at_ms }
                    if at_ms > LATEST_MS =>
                {
                    return Err(ReplayError::Damaged(ticks));
                }
                Input::Began { digest, .. } | Input::Ended { digest }
                    if digest != core.digest() =>
                {
                    return Err(ReplayError::Differs {
                        tick: ticks,
                        release: header.release.chars().take(20).collect(),
                    });
                }
                Input::Heard { at_ms, event } => core.hear(at_ms, event, count),
                Input::Began { at_ms, .. } => {
                    ticks += 1;
                    core.begin(at_ms, &mut job, count);
                }
                Input::Answered { at_ms, work, used } => {
                    stages.run_again(&mut job, work);
                    core.answer(at_ms, &job, used, count);
                }
                Input::Missed { at_ms } => core.miss(at_ms, count),
                Input::Lanes(lanes) => {
                    let atlas = site
                        .atlas_with(&lanes)
                        .map_err(|error| ReplayError::Site(error.to_string()))?;
                    core.change_lanes(LaneChange { lanes, atlas });
                }
                Input::Ended { .. } => {
                    return Ok(Replayed {
                        ticks,
                        commands,
                        tasks_finished: core.counts().tasks_finished,
                    });
                }
            }
        }
    }
}
