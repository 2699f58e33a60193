//! Records all that goes into the controller, and plays it back.
//!
//! The file is made of [blocks](crate::support::block). The first is the site, and each later one
//! is a list of [`Input`]s.

mod header;
mod replay;
#[cfg(test)]
mod tests;
mod v1;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use self::header::Header;
#[cfg(test)]
pub(crate) use self::replay::ReplayError;
pub(crate) use self::replay::{Replayed, replay};
use crate::engine::control::Execution;
use crate::runtime::{Core, Input};
use crate::site::Site;
use crate::support::block;
use crate::support::input::shown;
use crate::support::ring::{Receiver, ring};

const MAGIC: &[u8; 8] = b"GRANDREC";
const VERSION: u32 = 2;

/// The inputs that can wait for a slow disk: these, and some seconds' more for each robot.
const INPUTS_KEPT: usize = 16_384;
const INPUTS_KEPT_PER_ROBOT: usize = 64;

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", shown(path))]
pub(crate) struct RecordingError {
    path: PathBuf,
    cause: String,
}

impl RecordingError {
    fn new(path: &Path, cause: impl ToString) -> Self {
        Self { path: path.to_owned(), cause: cause.to_string() }
    }
}

/// Writes on its owner's thread. If that fails the site runs on, and [`Self::finish`] says so.
pub(crate) struct Recorder {
    path: PathBuf,
    file: File,
    tape: Option<Receiver<Input>>,
    failure: Option<io::Error>,
    ended: bool,
}

impl Recorder {
    /// Checks that the file can be written. What it holds is kept until [`Self::begin`].
    pub(crate) fn create(path: &Path) -> Result<Self, RecordingError> {
        let file = File::options().append(true).create(true).open(path);
        let file =
            file.map_err(|error| RecordingError::new(path, format!("cannot write: {error}")))?;
        Ok(Self { path: path.to_owned(), file, tape: None, failure: None, ended: false })
    }

    pub(crate) fn begin(
        &mut self,
        site: &Site,
        execution: Execution,
        core: &mut Core,
    ) -> Result<(), RecordingError> {
        let mut begin = || {
            self.file = File::create(&self.path)?;
            self.file.write_all(&block::header(MAGIC, VERSION))?;
            write_block(&mut self.file, &Header::of(site, execution).map_err(io::Error::other)?)?;
            write_block(
                &mut self.file,
                &site.atlas.floor.network().map(|network| (&*network.layout, &site.atlas.lanes)),
            )
        };
        begin()
            .map_err(|error| RecordingError::new(&self.path, format!("cannot write: {error}")))?;
        let (tape, inputs) =
            ring(INPUTS_KEPT + INPUTS_KEPT_PER_ROBOT * site.capacity.robots + site.capacity.tasks);
        core.record(tape);
        self.tape = Some(inputs);
        Ok(())
    }

    pub(crate) fn drain(&mut self) {
        let inputs: Vec<Input> =
            std::iter::from_fn(|| self.tape.as_mut()?.pop()).take(INPUTS_KEPT * 64).collect();
        self.ended |= matches!(inputs.last(), Some(Input::Ended { .. }));
        if self.failure.is_none() && !inputs.is_empty() {
            self.failure = write_block(&mut self.file, &inputs).err();
            if let Some(error) = &self.failure {
                tracing::warn!("the recording stops here: {error}");
            }
        }
    }

    /// Comes after the core has ended.
    pub(crate) fn finish(mut self) -> Result<(), RecordingError> {
        self.drain();
        match self.failure {
            Some(error) => {
                Err(RecordingError::new(&self.path, format!("the recording is cut short: {error}")))
            }
            None if !self.ended => Err(RecordingError::new(
                &self.path,
                "the recording is cut short: the disk was too slow",
            )),
            None => Ok(()),
        }
    }
}

fn write_block(file: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    file.write_all(&block::encode(value)?)
}
