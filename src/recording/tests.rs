use std::sync::LazyLock;

use super::replay::{Blocks, ReplayError};
use super::*;
use crate::hil::{Protocol, Scenario};
use crate::live::VirtualRun;

/// A minute of a storm.
static RECORDING: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (site, problem) = Site::small_live(8, "");
    let (storm, file) =
        (Scenario::built_in("storm").unwrap(), tempfile::NamedTempFile::new().unwrap());
    let mut run = VirtualRun::new(&site, problem, (&storm, Protocol::Frames(None)), 60.0).unwrap();
    let controller = &mut run.controller;
    let mut recorder = Recorder::create(file.path()).unwrap();
    recorder.begin(&site, controller.execution, &mut controller.core).unwrap();
    while run.world.time_s() < 60.0 {
        run.advance().unwrap();
        recorder.drain();
    }
    run.controller.core.end();
    recorder.finish().unwrap();
    std::fs::read(file.path()).unwrap()
});

fn read(file: &[u8]) -> (Header, Vec<Input>) {
    let mut blocks = Blocks::open(file).unwrap();
    (blocks.next(0).unwrap(), std::iter::from_fn(|| blocks.next_inputs(0).ok()).flatten().collect())
}

#[test]
fn a_recorded_run_replays_to_the_same_commands() {
    let replayed = replay(&RECORDING[..]).unwrap();
    assert!(replayed.ticks > 50 && replayed.commands > 100 && replayed.tasks_finished > 0);
}

#[test]
fn the_first_tick_that_differs_is_named() {
    let (header, mut inputs) = read(&RECORDING);
    let answers = inputs.iter_mut().filter_map(|input| {
        if let Input::Answered { used, .. } = input { Some(used) } else { None }
    });
    *answers.skip(3).find(|used| **used).unwrap() = false;
    let mut file = RECORDING[..12].to_vec();
    write_block(&mut file, &header).unwrap();
    write_block(&mut file, &inputs).unwrap();
    assert!(matches!(replay(&file[..]), Err(ReplayError::Differs { tick: 4, .. })));
}

#[test]
fn damage_is_told_from_a_short_file_and_from_another_kind_of_file() {
    let (mut flipped, mut later) = (RECORDING.clone(), RECORDING.clone());
    flipped[RECORDING.len() - 6] ^= 1;
    later[8] = 3;
    assert!(matches!(replay(&flipped[..]), Err(ReplayError::Damaged(50..))));
    assert!(matches!(
        replay(&RECORDING[..RECORDING.len() / 2]),
        Err(ReplayError::CutShort(10..50))
    ));
    assert!(matches!(replay(&later[..]), Err(ReplayError::Version(3))));
    assert!(matches!(replay(&b"{}"[..]), Err(ReplayError::Foreign)));
}

#[test]
fn a_recording_of_version_1_opens_whole() {
    let (header, inputs) = read(include_bytes!("../../tests/samples/recording-v1.bin"));
    assert_eq!(header.site().unwrap().capacity.robots, 18);
    assert_eq!(inputs.iter().filter(|input| matches!(input, Input::Began { .. })).count(), 15);
    assert!(matches!(inputs.last(), Some(Input::Ended { .. })));
}

#[test]
fn a_recording_of_version_2_opens_whole() {
    let (header, inputs) = read(include_bytes!("../../tests/samples/recording-v2.bin"));
    assert_eq!(header.site().unwrap().capacity.robots, 19);
    assert!(inputs.iter().filter(|input| matches!(input, Input::Began { .. })).count() >= 15);
    assert!(matches!(inputs.last(), Some(Input::Ended { .. })));
}
