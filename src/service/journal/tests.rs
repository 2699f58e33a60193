use std::fs;
use std::path::{Path, PathBuf};

use super::*;
use crate::model::floor::Square;
use crate::model::{Directive, Handling};

fn open(path: &Path, keep: usize) -> Result<Journal, InputError> {
    Journal::open(Folder::open(Some(path))?, keep, Origins::default())
}

fn submitted(id: &str) -> Change {
    Change::Submitted {
        request: TaskRequest::plain(id, &[Square { row: 1, col: 2 }]),
        generated: false,
    }
}

fn write(journal: &mut Journal, changes: impl IntoIterator<Item = Change>) {
    journal.write(Entry { at_ms: 5, changes: changes.into_iter().collect() }).unwrap();
}

/// Tasks `t0`, `t1` and so on, each done as the next comes, and the last unfinished.
fn busy(path: &Path, tasks: u64, keep: usize) -> Journal {
    let mut journal = open(path, keep).unwrap();
    for task in 0..tasks {
        let done =
            task.checked_sub(1).map(|task| Change::Ended { task, outcome: TaskOutcome::Done });
        write(&mut journal, done.into_iter().chain([submitted(&format!("t{task}"))]));
    }
    journal
}

fn files(path: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let paths = fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect();
    files.sort();
    files
}

#[test]
fn all_that_was_written_is_there_again_across_snapshots() {
    let folder = tempfile::tempdir().unwrap();
    let before = busy(folder.path(), 50, 100).stored.clone();
    let journal = open(folder.path(), 100).unwrap();
    assert!(journal.stored == before && files(folder.path()).len() > 2);
    let listed = journal.list(0, None, 100).unwrap();
    assert!(listed.iter().map(|task| task.request.id.clone()).eq((0..50).map(|n| format!("t{n}"))));
    assert_eq!(journal.find("t3").unwrap().unwrap().state(), TaskState::Done);
    assert_eq!(journal.list(0, Some(TaskState::Queued), 100).unwrap(), listed[49..]);
}

#[test]
fn the_oldest_finished_tasks_are_forgotten_and_their_files_deleted() {
    let folder = tempfile::tempdir().unwrap();
    let journal = busy(folder.path(), 400, 100);
    let kept = journal.list(0, Some(TaskState::Done), 1000).unwrap().len();
    assert!((100..=114).contains(&kept), "{kept}");
    assert!(journal.find("t0").unwrap().is_none() && files(folder.path()).len() <= 18);
    assert_eq!(journal.stored.counts[TaskState::Done as usize], 399);
}

#[test]
fn a_last_entry_that_is_torn_anywhere_is_dropped_and_written_over() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join(LOG);
    let mut journal = busy(folder.path(), 2, 1000);
    let sound = fs::read(&log).unwrap().len();
    write(&mut journal, [submitted("torn")]);
    drop(journal);
    let whole = fs::read(&log).unwrap();
    for (length, zeros) in (sound..whole.len()).flat_map(|length| [(length, 0), (length, 100)]) {
        fs::write(&log, [&whole[..length], &vec![0; zeros]].concat()).unwrap();
        write(&mut open(folder.path(), 1000).unwrap(), [submitted("next")]);
        let journal = open(folder.path(), 1000).unwrap();
        assert!(journal.stored.open.values().map(|task| &task.request.id).eq(["t1", "next"]));
    }
}

#[test]
fn damage_anywhere_else_stops_start_up_and_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let mut journal = busy(folder.path(), 10, 100);
    let last_entry = fs::read(folder.path().join(LOG)).unwrap().len();
    write(&mut journal, [submitted("last")]);
    drop(journal);
    for (path, sound) in files(folder.path()) {
        let end = if path.ends_with(LOG) { last_entry } else { sound.len() };
        let flips = (0..end).map(|at| [&sound[..at], &[!sound[at]], &sound[at + 1..]].concat());
        for damaged in flips.chain([Vec::new(), sound[..block::HEADER_BYTES].to_vec()]) {
            fs::write(&path, damaged).unwrap();
            let before = files(folder.path());
            let error = open(folder.path(), 100).err().unwrap().to_string();
            assert!(error.starts_with(path.to_str().unwrap()), "{error}");
            assert!(files(folder.path()) == before);
        }
        fs::remove_file(&path).unwrap();
        assert!(open(folder.path(), 100).is_err());
        fs::write(&path, sound).unwrap();
    }
}

#[test]
fn two_controllers_cannot_share_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let _first = open(folder.path(), 100).unwrap();
    assert!(open(folder.path(), 100).err().unwrap().to_string().contains("another controller"));
}

fn copy_of_sample(name: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples").join(name);
    for (path, bytes) in files(&sample) {
        fs::write(folder.path().join(path.file_name().unwrap()), bytes).unwrap();
    }
    folder
}

#[test]
fn time_in_which_the_fleet_was_stopped_is_not_time_in_which_it_ran() {
    let stored =
        StoredState { stoppages: [10..30, 50..60, 90..i64::MAX].into(), ..StoredState::default() };
    assert_eq!([5, 30, 35, 55].map(|span_ms| stored.running_since(100, span_ms)), [85, 60, 45, 5]);
}

#[test]
fn a_journal_of_version_1_opens_whole_and_again_once_it_is_converted() {
    let folder = copy_of_sample("journal-v1");
    let converted = open(folder.path(), 100).unwrap().stored.clone();
    let journal = open(folder.path(), 100).unwrap();
    assert!(journal.stored == converted);
    let stored = &journal.stored;
    let full = journal.find("full").unwrap().unwrap().request;
    assert_eq!(
        (full.priority, full.kind.as_deref(), full.stops[1].station.as_deref()),
        (7, Some("tall"), Some("station-1"))
    );
    assert_eq!(
        [full.earliest_start_ms, full.due_ms],
        [Some(4_070_908_800_000), Some(4_070_995_200_000)]
    );
    assert_eq!(journal.find("unwanted").unwrap().unwrap().state(), TaskState::Cancelled);
    assert_eq!(
        journal.list(0, Some(TaskState::Done), 100).unwrap().len() as u64,
        stored.counts[TaskState::Done as usize]
    );
    assert!(stored.stopped && stored.closed.len() == 1 && stored.directive(1) == Directive::Pause);
    assert_eq!((stored.routes.len(), stored.addresses.len()), (4, 4));
}

#[test]
fn a_journal_of_version_2_opens_whole() {
    let folder = copy_of_sample("journal-v2");
    let journal = open(folder.path(), 100).unwrap();
    let stored = &journal.stored;
    assert_eq!(journal.find("done").unwrap().unwrap().state(), TaskState::Done);
    assert!(stored.doubts.contains_key(&journal.find("lost").unwrap().unwrap().number));
    assert!(stored.retired.contains("grand/2"));
    assert_eq!(stored.measured[&0].turn_deg_s, Some(40.0));
    assert_eq!(stored.stop_times[&(Square { row: 0, col: 1 }, Handling::Drop)].mean_s, 14.0);
    let full = journal.find("full").unwrap().unwrap();
    assert_eq!(
        (full.revision, full.confirmed, full.request.only_robot, &*full.request.after[0]),
        (1, 1, Some(1), "done")
    );
    assert_eq!(full.request.stops[0].parameters.as_deref(), Some(r#"{"height":0.8}"#));
    assert!(stored.gates.requests[&7].is_granted && stored.gates.faults["lift"] == "stuck");
    assert_eq!(stored.areas.set(0).next().unwrap().1.most_robots, Some(2));
    assert_eq!(stored.areas.clearance("yard", 0), Some(None));
    assert_eq!(stored.usage.within(&(0..i64::MAX)).robot_s[TimeUse::AtGates as usize], 3.0);
    assert!(stored.stopped);
    assert_eq!(
        [stored.acknowledged.len(), stored.stoppages.len(), stored.addresses.len()],
        [1, 1, 2]
    );
}

impl Journal {
    /// Makes every write fail, or work again.
    pub(crate) fn set_broken(&mut self, broken: bool) {
        let file = File::options().read(true).write(!broken).open(self.folder.file(LOG));
        self.log.file = file.unwrap();
    }
}
