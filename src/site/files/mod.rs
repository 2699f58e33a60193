//! Reads a problem's four files into rows and columns.
//!
//! Every start and stop that comes out is on a free square, and no two robots share a start.
//! A count is checked against its limit before anything is allocated for it.

mod delays;
mod locations;
mod manifest;
mod map;

use std::collections::HashMap;
use std::path::Path;

pub(crate) use self::delays::{DelayConfig, DurationModel, EventModel, SlowActions};
pub(crate) use self::locations::Locations;
use self::locations::{STARTS, TASKS};
use self::manifest::Manifest;
pub(crate) use self::map::write_map;
use crate::model::floor::Map;
use crate::support::input::InputError;

/// The most tasks in a file.
pub(crate) const MAX_TASKS: usize = 5_000_000;
/// The most rows, and the most columns.
pub(crate) const MAX_SIDE: usize = 4_096;
pub(crate) const MAX_SQUARES: usize = 4_000_000;

/// A problem as its files state it, before a floor is built.
#[derive(Debug)]
pub(crate) struct ProblemFiles {
    pub(crate) map: Map,
    /// One record of one square for each robot.
    pub(crate) starts: Locations,
    pub(crate) tasks: Locations,
    pub(crate) pool: usize,
}

impl ProblemFiles {
    /// `robots` overrides the problem's `teamSize`.
    pub(crate) fn read(path: &Path, robots: Option<usize>) -> Result<Self, InputError> {
        Self::named_by(Manifest::read(path, robots)?)
    }

    /// The same under the rules of 2026.
    pub(crate) fn read_2026(
        path: &Path,
        robots: Option<usize>,
    ) -> Result<(Self, SlowActions), InputError> {
        let (manifest, actions) = Manifest::read_2026(path, robots)?;
        Ok((Self::named_by(manifest)?, actions))
    }

    fn named_by(
        Manifest { map, starts, tasks, robots, pool }: Manifest,
    ) -> Result<Self, InputError> {
        let map = map::read_map(&map)?;
        let starts = Locations::read(&starts, &STARTS, &map, Some(robots))?;
        let mut taken = HashMap::with_capacity(robots);
        for (robot, start) in starts.iter().enumerate() {
            if let Some(other) = taken.insert(start[0], robot) {
                let at = start[0];
                let line = starts.line(other);
                let cause =
                    format!("two robots start at {at}: this one and the one on line {line}");
                return Err(starts.error(robot, cause));
            }
        }
        let tasks = Locations::read(&tasks, &TASKS, &map, None)?;
        Ok(Self { map, starts, tasks, pool })
    }
}

/// Digits, and perhaps `.0`. A number too large to hold comes out as one past every limit.
fn whole_number(text: &str) -> Option<usize> {
    let text = text.strip_suffix(".0").unwrap_or(text);
    let digits = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    digits.then(|| text.parse().unwrap_or(usize::MAX))
}
