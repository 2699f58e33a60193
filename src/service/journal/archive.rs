//! The finished tasks, in files that never change, with an index in memory.
//!
//! The newest are in memory and in the log until the next snapshot seals them in a file. The oldest
//! file goes once the others hold enough, so disk and memory are bounded.

use std::collections::{HashMap, VecDeque};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::unix::fs::FileExt;

use serde::{Deserialize, Serialize};

use super::folder::VERSION;
use super::v1::{TaskV1, decode_either};
use super::{Folder, TaskRecord, TaskState};
use crate::support::block::{self, decode};
use crate::support::input::InputError;

const PREFIX: &str = "finished-";

#[derive(Clone, Copy)]
struct IndexEntry {
    number: u64,
    file: u32,
    offset: u32,
    summary: TaskSummary,
}

/// What a site's figures need of a finished task. Seconds are the clock's.
#[derive(Clone, Copy)]
pub(crate) struct TaskSummary {
    pub ended_ms: i64,
    pub state: TaskState,
    /// From when it could have been begun, to its first stop and to its end.
    pub wait_s: f32,
    pub took_s: f32,
    /// Not a number if it had no due time, which takes less room than an option.
    late_s: f32,
}

impl TaskSummary {
    fn of(task: &TaskRecord) -> Self {
        let ended_ms = task.ended.as_ref().map_or(task.submitted_ms, |&(at_ms, _)| at_ms);
        let seconds = |from_ms: i64, to_ms: i64| to_ms.saturating_sub(from_ms).max(0) as f32 / 1e3;
        Self {
            ended_ms,
            state: task.state(),
            wait_s: seconds(task.ready_ms(), task.started_ms.unwrap_or(ended_ms)),
            took_s: seconds(task.ready_ms(), ended_ms),
            late_s: task.request.due_ms.map_or(f32::NAN, |due_ms| seconds(due_ms, ended_ms)),
        }
    }

    /// 0 if it was in time.
    pub(crate) fn late_s(&self) -> Option<f32> {
        Some(self.late_s).filter(|late_s| !late_s.is_nan())
    }
}

/// How many tasks each sealed file has, from the `first` on.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Files {
    first: u32,
    counts: VecDeque<usize>,
}

pub(super) struct Archive {
    files: Files,
    newest: Vec<u8>,
    newest_count: usize,
    /// In order of number.
    places: VecDeque<IndexEntry>,
    /// From the hash of a task's id to its number.
    numbers: HashMap<u64, u64>,
    hasher: RandomState,
    /// The files before this one are of version 1.
    first_current: u32,
    keep: usize,
}

fn name(file: u32) -> String {
    format!("{PREFIX}{file:08}")
}

impl Archive {
    pub(super) fn read(folder: &Folder, files: Files, keep: usize) -> Result<Self, InputError> {
        let room = keep + keep / 8;
        let mut archive = Self {
            files: files.clone(),
            newest: Folder::header(),
            newest_count: 0,
            places: VecDeque::with_capacity(room),
            numbers: HashMap::with_capacity(room),
            hasher: RandomState::new(),
            first_current: 0,
            keep,
        };
        for (file, count) in (files.first..).zip(files.counts) {
            let bytes = folder.read(&name(file))?;
            if Folder::version_of(&bytes) != Some(VERSION) {
                archive.first_current = file.saturating_add(1);
            }
            let mut rest = &bytes[block::HEADER_BYTES..];
            for _ in 0..count {
                let offset = bytes.len() - rest.len();
                let (task, after) = archive
                    .decode(file, rest)
                    .ok_or_else(|| folder.damaged(&name(file), offset))?;
                let place = archive.index(&task, file, offset);
                archive.places.push_back(place);
                rest = after;
            }
        }
        archive.places.make_contiguous().sort_unstable_by_key(|place| place.number);
        Ok(archive)
    }

    pub(super) fn add(&mut self, task: &TaskRecord) {
        let place = self.index(task, self.next_file(), self.newest.len());
        self.newest.extend(block::encode(task).expect("a task is small"));
        self.newest_count += 1;
        self.places.insert(self.places.partition_point(|other| other.number < task.number), place);
    }

    /// Whether so many tasks are unsealed that the bound on those kept would be loose.
    pub(super) fn is_due(&self) -> bool {
        self.newest_count > self.keep / 16
    }

    pub(super) fn find(&self, folder: &Folder, id: &str) -> io::Result<Option<TaskRecord>> {
        let Some(&number) = self.numbers.get(&self.hasher.hash_one(id)) else { return Ok(None) };
        Ok(self.get(folder, number)?.filter(|task| task.request.id == id))
    }

    pub(super) fn get(&self, folder: &Folder, number: u64) -> io::Result<Option<TaskRecord>> {
        let Ok(nth) = self.places.binary_search_by_key(&number, |place| place.number) else {
            return Ok(None);
        };
        let IndexEntry { file: nth_file, offset, .. } = self.places[nth];
        let task = if nth_file == self.next_file() {
            decode(&self.newest[offset as usize..]).map(|(task, _)| task)
        } else {
            let file = File::open(folder.file(&name(nth_file)))?;
            let mut length = [0; 4];
            file.read_exact_at(&mut length, offset.into())?;
            let mut bytes = vec![0; block::size(length).min(file.metadata()?.len()) as usize];
            file.read_exact_at(&mut bytes, offset.into())?;
            self.decode(nth_file, &bytes).map(|(task, _)| task)
        };
        task.map(Some).ok_or_else(|| io::Error::other(format!("{} is damaged", name(nth_file))))
    }

    /// The numbers and states of the tasks from `number` on.
    pub(super) fn from(&self, number: u64) -> impl Iterator<Item = (u64, TaskState)> {
        let first = self.places.partition_point(|place| place.number < number);
        self.places.range(first..).map(|place| (place.number, place.summary.state))
    }

    pub(super) fn summaries(&self) -> impl Iterator<Item = &TaskSummary> {
        self.places.iter().map(|place| &place.summary)
    }

    /// The number of the first task that was submitted at that time or later.
    pub(super) fn first_since(&self, folder: &Folder, since_ms: i64) -> Option<u64> {
        let is_earlier = |place: &IndexEntry| matches!(self.get(folder, place.number), Ok(Some(task)) if task.submitted_ms < since_ms);
        self.places.get(self.places.partition_point(is_earlier)).map(|place| place.number)
    }

    /// Writes the newest tasks to a file, and returns the files that a snapshot should name.
    pub(super) fn write(&self, folder: &Folder) -> io::Result<Files> {
        let mut files = self.files.clone();
        if self.newest_count > 0 {
            folder.replace(&name(self.next_file()), &self.newest)?;
            folder.flush_names()?;
            files.counts.push_back(self.newest_count);
        }
        let mut left = self.places.len();
        while let Some(count) = files.counts.pop_front_if(|count| left - *count >= self.keep) {
            left -= count;
            files.first += 1;
        }
        Ok(files)
    }

    /// Comes once a snapshot names just these files.
    pub(super) fn keep_only(&mut self, files: Files) {
        if files.first > self.files.first {
            self.places.retain(|place| place.file >= files.first);
            let oldest = self.places.front().map_or(u64::MAX, |place| place.number);
            self.numbers.retain(|_, &mut number| number >= oldest);
        }
        self.files = files;
        self.newest = Folder::header();
        self.newest_count = 0;
    }

    /// Deletes the files that no snapshot names any more.
    pub(super) fn sweep(&self, folder: &Folder) {
        let is_old = |name: &String| {
            let file = name.strip_prefix(PREFIX).and_then(|file| file.parse::<u32>().ok());
            file.is_some_and(|file| file < self.files.first)
        };
        // One that cannot be deleted now is tried again the next time.
        for name in folder.names().filter(is_old) {
            drop(fs::remove_file(folder.file(&name)));
        }
    }

    pub(super) fn has_files(folder: &Folder) -> bool {
        folder.names().any(|name| name.starts_with(PREFIX))
    }

    fn decode<'a>(&self, file: u32, bytes: &'a [u8]) -> Option<(TaskRecord, &'a [u8])> {
        decode_either::<TaskRecord, TaskV1>(bytes, file >= self.first_current)
    }

    fn next_file(&self) -> u32 {
        self.files.first.wrapping_add(self.files.counts.len() as u32)
    }

    fn index(&mut self, task: &TaskRecord, file: u32, offset: usize) -> IndexEntry {
        self.numbers.insert(self.hasher.hash_one(task.request.id.as_str()), task.number);
        IndexEntry {
            number: task.number,
            file,
            offset: offset as u32,
            summary: TaskSummary::of(task),
        }
    }
}
