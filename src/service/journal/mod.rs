//! Keeps tasks, routes and operators' actions over a crash or a power cut.
//!
//! The file `journal` is a snapshot and the entries since, each a [block](crate::support::block).
//! An entry takes effect only once it is on disk. When the entries outgrow the snapshot, a new file
//! takes the old one's place in one step.

mod archive;
mod folder;
mod plant;
mod record;
mod stored;
mod task;
#[cfg(test)]
mod tests;
mod usage;
mod v1;

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

pub(crate) use self::archive::TaskSummary;
use self::archive::{Archive, Files};
pub(crate) use self::folder::Folder;
pub(crate) use self::plant::{GateChange, RequestChange, RequestRecord, StoredAreas};
pub(crate) use self::record::{
    Change, Doubt, Entry, EventKind, JournalEvent, LoadLocation, OperatorAction, RouteRecord,
};
pub(crate) use self::stored::StoredState;
pub(crate) use self::task::{IfFailed, Stop, TaskOutcome, TaskRecord, TaskRequest, TaskState};
pub(crate) use self::usage::{TimeUse, UsageRecord};
use crate::support::Violation;
use crate::support::block::{self};
use crate::support::input::{InputError, shown};

const LOG: &str = "journal";
/// Entries may take this much, or as much as the snapshot. More makes start-up slower, and less
/// writes snapshots more often.
const ENTRIES_BYTES: u64 = 16 << 20;
/// After a snapshot has failed, this many entries pass before the next try.
const ENTRIES_TO_RETRY: u32 = 100;

pub(crate) struct Journal {
    stored: StoredState,
    /// The numbers of the unfinished tasks, by id.
    numbers: HashMap<String, u64>,
    archive: Archive,
    log: Log,
    entries_to_retry: u32,
    /// Whether each write asserts the invariants: in debug builds, if the files kept to them.
    is_checked: bool,
    folder: Folder,
}

struct Log {
    file: File,
    snapshot_bytes: u64,
    length: u64,
    /// Whether a write has failed, and may have left something past `length`, or the file's name
    /// may not be on disk.
    unsure: bool,
}

/// The numbers from which a new journal counts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Origins {
    pub task: u64,
    pub event: u64,
}

impl Journal {
    /// Changes nothing in the folder unless all of it is sound.
    pub(crate) fn open(folder: Folder, keep: usize, origins: Origins) -> Result<Self, InputError> {
        let path = folder.file(LOG);
        let unwritable = |error| InputError::new(&path, None, format!("cannot write: {error}"));
        if !path.exists() && !Archive::has_files(&folder) {
            let Origins { task: next_task, event: event_origin } = origins;
            let mut stored = StoredState { next_task, event_origin, ..StoredState::default() };
            // A broker may have kept a grant from the days of another journal.
            stored.gates.last_request = next_task.max(event_origin);
            Log::create(&folder, &stored, &Files::default()).map_err(unwritable)?;
        }
        let bytes = folder.read(LOG)?;
        let is_current = Folder::version_of(&bytes) == Some(folder::VERSION);
        let snapshot = v1::decode_either::<(Files, StoredState), v1::Snapshot<Files>>(
            &bytes[block::HEADER_BYTES..],
            is_current,
        );
        let ((files, stored), mut rest) =
            snapshot.ok_or_else(|| folder.damaged(LOG, block::HEADER_BYTES))?;
        let mut journal = Self {
            numbers: stored
                .open
                .values()
                .map(|task| (task.request.id.clone(), task.number))
                .collect(),
            stored,
            archive: Archive::read(&folder, files, keep)?,
            log: Log {
                file: File::options().write(true).open(&path).map_err(unwritable)?,
                snapshot_bytes: (bytes.len() - rest.len()) as u64,
                length: 0,
                unsure: true,
            },
            entries_to_retry: 0,
            is_checked: false,
            folder,
        };
        while let Some((entry, after)) = v1::decode_either::<Entry, v1::EntryV1>(rest, is_current) {
            journal.apply(entry);
            rest = after;
        }
        // Only the last entry can be torn, since each is on disk before the next is begun.
        let size = rest.first_chunk().map(|&length| block::size(length)).filter(|&size| size > 8);
        let beyond = size.and_then(|size| rest.get(size as usize..)).unwrap_or_default();
        if beyond.iter().any(|&byte| byte != 0)
            || (0..rest.len()).any(|skip| block::split(&rest[skip..]).is_some())
        {
            return Err(journal.folder.damaged(LOG, bytes.len() - rest.len()));
        }
        journal.log.length = (bytes.len() - rest.len()) as u64;
        if !rest.is_empty() {
            tracing::warn!("{}: dropped a torn last entry of {} bytes", shown(&path), rest.len());
        }
        // What a killed process wrote may be in memory alone, and is about to be relied on.
        journal.log.sync(&journal.folder).map_err(unwritable)?;
        if !is_current {
            // New entries must not go into a file that says it is of an older version.
            journal.take_snapshot().map_err(unwritable)?;
        }
        journal.is_checked =
            cfg!(debug_assertions) && journal.stored.has_sound_tasks() && journal.check().is_ok();
        Ok(journal)
    }

    pub(crate) fn stored(&self) -> &StoredState {
        &self.stored
    }

    pub(crate) fn folder(&self) -> &Folder {
        &self.folder
    }

    pub(crate) fn has_room_for_tasks(&self) -> bool {
        !self.folder.is_nearly_full()
    }

    pub(crate) fn is_open(&self, id: &str) -> bool {
        self.numbers.contains_key(id)
    }

    pub(crate) fn find(&self, id: &str) -> io::Result<Option<TaskRecord>> {
        match self.numbers.get(id) {
            Some(&number) => self.get(number),
            None => self.archive.find(&self.folder, id),
        }
    }

    pub(crate) fn get(&self, number: u64) -> io::Result<Option<TaskRecord>> {
        match self.stored.open.get(&number) {
            Some(task) => Ok(Some(task.clone())),
            None => self.archive.get(&self.folder, number),
        }
    }

    /// The first `most` tasks from number `first` on, in any state or in one.
    pub(crate) fn list(
        &self,
        first: u64,
        state: Option<TaskState>,
        most: usize,
    ) -> io::Result<Vec<TaskRecord>> {
        let is_wanted = |&(_, found): &(u64, TaskState)| state.is_none_or(|state| state == found);
        let open = self.stored.open.range(first..).map(|(&number, task)| (number, task.state()));
        let mut numbers: Vec<_> = open.filter(is_wanted).take(most).collect();
        if state.is_none_or(|state| state >= TaskState::Done) {
            numbers.extend(self.archive.from(first).filter(is_wanted).take(most));
        }
        numbers.sort_unstable();
        numbers.iter().take(most).filter_map(|&(number, _)| self.get(number).transpose()).collect()
    }

    /// Every finished task that is kept, in no order of time.
    pub(crate) fn summaries(&self) -> impl Iterator<Item = &TaskSummary> {
        self.archive.summaries()
    }

    /// No task with a lower number was submitted at that time or later, unless the clock has been set back.
    pub(crate) fn first_since(&self, since_ms: i64) -> u64 {
        let open = self.stored.open.values().find(|task| task.submitted_ms >= since_ms);
        let finished = self.archive.first_since(&self.folder, since_ms);
        open.map(|task| task.number)
            .into_iter()
            .chain(finished)
            .fold(self.stored.next_task, u64::min)
    }

    /// After an error nothing has changed.
    pub(crate) fn write(&mut self, entry: Entry) -> io::Result<()> {
        self.log.append(&self.folder, &block::encode(&entry)?)?;
        self.apply(entry);
        if self.is_checked {
            debug_assert_eq!(self.check(), Ok(()));
        }
        self.entries_to_retry = self.entries_to_retry.saturating_sub(1);
        let Log { snapshot_bytes, length, .. } = self.log;
        let is_due = length - snapshot_bytes > ENTRIES_BYTES.max(snapshot_bytes);
        if (is_due || self.archive.is_due())
            && self.entries_to_retry == 0
            && let Err(error) = self.take_snapshot()
        {
            tracing::warn!("cannot write a snapshot, so the journal grows: {error}");
            self.entries_to_retry = ENTRIES_TO_RETRY;
        }
        Ok(())
    }

    fn check(&self) -> Result<(), Violation> {
        if self.numbers.len() > self.stored.open.len() {
            return Err("a task that has ended is still in the index of ids");
        }
        if self.log.length < self.log.snapshot_bytes {
            return Err("the file ends inside its snapshot");
        }
        self.stored.check()
    }

    fn take_snapshot(&mut self) -> io::Result<()> {
        let files = self.archive.write(&self.folder)?;
        self.log = Log::create(&self.folder, &self.stored, &files)?;
        self.archive.keep_only(files);
        self.log.sync(&self.folder)?;
        self.archive.sweep(&self.folder);
        Ok(())
    }

    fn apply(&mut self, Entry { at_ms, changes }: Entry) {
        for change in changes {
            if let Change::Submitted { request, .. } = &change {
                self.numbers.insert(request.id.clone(), self.stored.next_task);
            }
            if let Some(task) = self.stored.apply(at_ms, change) {
                self.numbers.remove(&task.request.id);
                self.archive.add(&task);
            }
        }
    }
}

impl Log {
    fn create(folder: &Folder, stored: &StoredState, files: &Files) -> io::Result<Self> {
        let bytes = [Folder::header(), block::encode(&(files, stored))?].concat();
        let file = folder.replace(LOG, &bytes)?;
        let length = bytes.len() as u64;
        Ok(Self { file, snapshot_bytes: length, length, unsure: true })
    }

    fn sync(&mut self, folder: &Folder) -> io::Result<()> {
        if self.unsure {
            self.file.set_len(self.length)?;
            folder.flush(&self.file)?;
            folder.flush_names()?;
            self.unsure = false;
        }
        Ok(())
    }

    fn append(&mut self, folder: &Folder, block: &[u8]) -> io::Result<()> {
        self.sync(folder)?;
        let written = self.file.write_all_at(block, self.length);
        if let Err(error) = written.and_then(|()| folder.flush(&self.file)) {
            self.unsure = true;
            return self.sync(folder).and(Err(error));
        }
        self.length += block.len() as u64;
        Ok(())
    }
}
