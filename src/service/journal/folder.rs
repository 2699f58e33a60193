//! A data folder, which one process has to itself.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

use crate::support::block;
use crate::support::input::InputError;

const MAGIC: &[u8; 8] = b"GRANDJNL";
pub(super) const VERSION: u32 = 2;
/// New tasks leave this much of the disk, or a tenth of a small one, to the robots' progress.
const RESERVE_BYTES: u64 = 64 << 20;

pub(crate) struct Folder {
    path: PathBuf,
    /// The folder itself, locked.
    handle: File,
    temporary: Option<Arc<TempDir>>,
    is_durable: bool,
}

impl Folder {
    /// Without a path it is a temporary folder, to which nothing is flushed.
    pub(crate) fn open(path: Option<&Path>) -> Result<Self, InputError> {
        let shown = path.map_or_else(std::env::temp_dir, Path::to_owned);
        let failed =
            |error| InputError::new(&shown, None, format!("cannot keep data here: {error}"));
        let temporary = path.is_none().then(|| TempDir::with_prefix("grand-")).transpose();
        let temporary = temporary.map_err(failed)?;
        let path = temporary.as_ref().map_or(&*shown, TempDir::path).to_owned();
        let is_new = !path.exists();
        let handle = fs::create_dir_all(&path).and_then(|()| File::open(&path)).map_err(failed)?;
        if is_new {
            File::open(path.join("..")).and_then(|parent| parent.sync_all()).map_err(failed)?;
        }
        match handle.try_lock() {
            Ok(()) => Ok(Self {
                is_durable: temporary.is_none(),
                path,
                handle,
                temporary: temporary.map(Arc::new),
            }),
            Err(TryLockError::WouldBlock) => {
                Err(InputError::new(&path, None, "another controller is using this data folder"))
            }
            Err(TryLockError::Error(error)) => Err(failed(error)),
        }
    }

    /// For a simulation in which the controller may die, but the power never fails: a temporary
    /// folder that counts as durable.
    pub(crate) fn simulated() -> Result<Self, InputError> {
        Ok(Self { is_durable: true, ..Self::open(None)? })
    }

    /// The same folder, for the simulated controller that follows a dead one.
    pub(crate) fn hand_over(&self) -> Result<Self, InputError> {
        let failed =
            |error| InputError::new(&self.path, None, format!("cannot open again: {error}"));
        let handle = self.handle.try_clone().map_err(failed)?;
        Ok(Self { path: self.path.clone(), handle, temporary: self.temporary.clone(), ..*self })
    }

    /// Whether it is meant to outlast the controller.
    pub(crate) fn is_durable(&self) -> bool {
        self.is_durable
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = String> {
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok())
    }

    pub(super) fn header() -> Vec<u8> {
        block::header(MAGIC, VERSION)
    }

    pub(super) fn version_of(file: &[u8]) -> Option<u32> {
        block::version(file, MAGIC)
    }

    /// One of the journal's files, whole.
    pub(super) fn read(&self, name: &str) -> Result<Vec<u8>, InputError> {
        let path = self.file(name);
        let cause = match fs::read(&path).map(|bytes| (block::version(&bytes, MAGIC), bytes)) {
            Ok((Some(1..=VERSION), bytes)) => return Ok(bytes),
            Ok((Some(other), _)) => {
                format!(
                    "a journal of version {other}, but this release reads up to version {VERSION}"
                )
            }
            Ok((None, _)) => return Err(self.damaged(name, 0)),
            Err(error) => format!("cannot read: {error}"),
        };
        Err(InputError::new(&path, None, cause))
    }

    pub(super) fn damaged(&self, name: &str, offset: usize) -> InputError {
        let advice = "Nothing was changed. Restore the folder, or move it away to start afresh";
        InputError::new(&self.file(name), None, format!("damaged at byte {offset}. {advice}"))
    }

    /// The file has its old contents or the new, whenever the power fails. Returns it, open.
    pub(crate) fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<File> {
        let draft = self.file("draft");
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(bytes)?;
            self.flush(&file)?;
            fs::rename(&draft, self.file(name))?;
            Ok(file)
        };
        write().inspect_err(|_| drop(fs::remove_file(&draft)))
    }

    /// Makes the names that [`Self::replace`] gave last.
    pub(super) fn flush_names(&self) -> io::Result<()> {
        if self.temporary.is_none() { self.handle.sync_all() } else { Ok(()) }
    }

    pub(super) fn flush(&self, file: &File) -> io::Result<()> {
        if self.temporary.is_none() { file.sync_data() } else { Ok(()) }
    }

    pub(super) fn is_nearly_full(&self) -> bool {
        let Ok(disk) = rustix::fs::fstatvfs(&self.handle) else { return false };
        let bytes = |blocks: u64| blocks as f64 * disk.f_frsize as f64;
        bytes(disk.f_bavail) < (bytes(disk.f_blocks) / 10.0).min(RESERVE_BYTES as f64)
    }
}
