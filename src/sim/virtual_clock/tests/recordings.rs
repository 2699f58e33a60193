//! Recording a run, and replaying it.

use std::sync::LazyLock;

use crate::hil::{Protocol, Scenario};
use crate::runtime::Input;
use crate::service::recording::{Recorder, ReplayError, replay};
use crate::sim::virtual_clock::run::VirtualRun;
use crate::site::Site;
use crate::support::block;

/// A minute of a storm.
static RECORDING: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (site, problem) = Site::small_live(8, "");
    let storm = Scenario::built_in("storm").unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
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

#[test]
fn a_recorded_run_replays_to_the_same_commands() {
    let replayed = replay(&RECORDING[..]).unwrap();
    assert!(replayed.ticks > 50 && replayed.commands > 100 && replayed.tasks_finished > 0);
}

#[test]
fn the_first_tick_that_differs_is_named() {
    let (_site, blocks) = block::split(&RECORDING[block::HEADER_BYTES..]).unwrap();
    let (_layout, mut blocks) = block::split(blocks).unwrap();
    let mut file = RECORDING[..RECORDING.len() - blocks.len()].to_vec();
    let mut inputs = Vec::new();
    while let Some((some, rest)) = block::decode::<Vec<Input>>(blocks) {
        inputs.extend(some);
        blocks = rest;
    }
    let answers = inputs.iter_mut().filter_map(|input| {
        if let Input::Answered { used, .. } = input { Some(used) } else { None }
    });
    *answers.skip(3).find(|used| **used).unwrap() = false;
    file.extend(block::encode(&inputs).unwrap());
    assert!(matches!(replay(&file[..]), Err(ReplayError::Differs { tick: 4, .. })));
}

#[test]
fn damage_is_told_from_a_short_file_and_from_another_kind_of_file() {
    let mut flipped = RECORDING.clone();
    let mut later = RECORDING.clone();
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
