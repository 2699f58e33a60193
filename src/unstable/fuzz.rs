//! Feeds arbitrary bytes to each decoder and parser, and uses whatever it accepts.
//!
//! Checksums are made to match, since a fuzzer would otherwise never get past them.

use crate::sim::league::delayed;
use crate::support::input::read_text;
use std::fs;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use crate::engine::control::{Event, Execution};
use crate::engine::schedule::guidance::learned::Model;
use crate::hil::{Protocol, Scenario, World};
use crate::model::{Task, TaskId};
use crate::robots::frames::{Deframer, FrameTranslator, wire};
use crate::runtime::Limit;
use crate::service::recording;
use crate::sim::league::{Claim, Problem, Rules, Warehouse, check};
use crate::sim::virtual_clock::VirtualRun;
use crate::sim::{layout_floor, lockstep_site, vda_protocol, world_setup};
use crate::site::files::ProblemFiles;
use crate::site::{Orders, Profile, Site};
use crate::support::block;

pub const TARGETS: [&str; 10] = [
    "frames",
    "vda5050",
    "problem",
    "layout",
    "orders",
    "profile",
    "scenario",
    "recording",
    "journal",
    "model",
];

const MOST_LINES: usize = 40;

static SITE: LazyLock<(Site, Arc<Problem>)> = LazyLock::new(|| {
    let problem =
        Warehouse { columns: 2, rows: 1, robots: Some(4), tasks: 20, ..Warehouse::default() }
            .problem();
    let profile = Profile::parse(
        "floor.lanes = false\nplanner.clearance = true\nscheduler.guidance = 'heuristic'",
    );
    let problem = problem.expect("a valid warehouse");
    let profile = profile.expect("a valid profile");
    (lockstep_site(profile, &problem, 0).expect("a valid site"), Arc::new(problem))
});

/// `folder` is for scratch files.
pub fn feed(target: &str, bytes: &[u8], folder: &Path) {
    let file = |name: &str, bytes: &[u8]| {
        fs::write(folder.join(name), bytes).expect("the scratch folder is writable");
        folder.join(name)
    };
    match target {
        "frames" => frames(bytes),
        "vda5050" => vda5050(bytes),
        "journal" => journal(bytes),
        "orders" => drop(Orders::read(&file("orders", bytes), &SITE.0.atlas.floor, &SITE.0.places)),
        "problem" => {
            let mut parts = bytes.splitn(5, |&byte| byte == b'~');
            let [problem, _, _, _, result] =
                ["p", "m", "a", "t", "r"].map(|name| file(name, parts.next().unwrap_or_default()));
            drop(Problem::load(&problem, None, &[]));
            let text = read_text(&result).unwrap_or_default();
            if let (Ok(claim), Ok(files)) =
                (Claim::parse(&result, &text), ProblemFiles::read(&problem, None))
            {
                drop(check(&files, &claim, Rules::default()));
            }
            if let (Ok(claim), Ok((files, rules))) =
                (delayed::Claim::parse(&result, &text), ProblemFiles::read_2026(&problem, None))
            {
                drop(delayed::check(&files, &rules, &claim, 1));
            }
        }
        "layout" => drop(layout_floor(&Profile::default(), &file("layout", bytes))),

        "profile" => drop(
            Profile::load(&file("site.toml", bytes), None)
                .map(|profile| SITE.1.with_one_way(&profile.floor.one_way)),
        ),
        "scenario" => {
            drop(Scenario::parse(&String::from_utf8_lossy(bytes)).map(|scenario| play(&scenario)))
        }
        "recording" => drop(recording::replay(&block::with_checksums(bytes)[..])),
        "model" => drop(Model::check(bytes)),
        _ => panic!("the targets are {TARGETS:?}"),
    }
}

/// As a serial line, and then as frames with their lengths, which go on to a controller.
fn frames(mut bytes: &[u8]) {
    let (site, problem) = &*SITE;
    let mut translator =
        FrameTranslator::new(site.atlas.roadmap.clone(), site.profile.layout.clone(), 4, None);
    Deframer::default().feed(bytes, |frame| _ = frame.map(|frame| wire::decode(frame, None)));
    let execution =
        Execution::Holds { step_ms: 1000, lead_ms: 2250, expected_robots: 1, journalled: false };
    let mut core = site.core(execution);
    let mut stages = site.stages(execution);
    let mut job = site.job();
    for (stops, id) in problem.demand.tasks.iter().zip(0..).take(problem.demand.pool) {
        core.hear(0, Event::Task(Task::new(TaskId(id), stops.clone())), drop);
    }
    let mut now_ms = 0;
    while let Some((&length, rest)) = bytes.split_first() {
        let (body, rest) = rest.split_at(rest.len().min(usize::from(length % 32)));
        bytes = rest;
        now_ms += 100;
        if let Ok(event) =
            translator.hear(&wire::with_checksum(&[&[wire::VERSION, 0], body].concat()))
        {
            core.hear(now_ms, event, |command| _ = translator.say(&command));
        }
        if length >= 128 {
            core.begin(now_ms, &mut job, drop);
            stages.run(&mut job, [Limit::Rounds(1); 2]);
            assert!(core.answer(now_ms, &job, true, drop));
        }
    }
}

/// A site of simulated robots, into which the bytes go.
fn run() -> VirtualRun {
    let (site, problem) = &*SITE;
    let play = (&Scenario::default(), vda_protocol(&site.profile));
    VirtualRun::new(site, problem.clone(), play, 100.0).expect("a temporary folder")
}

fn run_for(run: &mut VirtualRun, seconds: f64) {
    let end_s = run.world.time_s() + seconds;
    while run.world.time_s() < end_s {
        run.advance().expect("no restart is due");
    }
    run.controller.dispatcher.alarms();
    assert_eq!(run.controller.core.violation(), None);
}

/// Each line is a topic, a space and a message, among those of robots that are at work. In an
/// empty one, a second passes.
fn vda5050(bytes: &[u8]) {
    let mut run = run();
    for line in bytes.split(|&byte| byte == b'\n').take(MOST_LINES) {
        let mut parts = line.splitn(2, |&byte| byte == b' ');
        let topic = String::from_utf8_lossy(parts.next().unwrap_or_default());
        let body = parts.next().unwrap_or_default();
        run.controller.overhear(&topic, body);
        run_for(&mut run, if line.is_empty() { 1.0 } else { 0.01 });
    }
}

/// The bytes are the files of a journal, end to end, which a controller starts from.
fn journal(bytes: &[u8]) {
    let mut run = run();
    run.restart(false).expect("a temporary folder");
    let folder = run.controller.dispatcher.journal().folder();
    let mut rest = bytes;
    for name in ["journal", "finished-00000000", "finished-00000001"] {
        let is_start = |&at: &usize| rest[at..].starts_with(b"GRANDJNL");
        let (file, later) = rest.split_at((1..rest.len()).find(is_start).unwrap_or(rest.len()));
        if !file.is_empty() {
            fs::write(folder.file(name), block::with_checksums(file)).expect("a writable folder");
        }
        rest = later;
    }
    if run.restart(false).is_ok() {
        run_for(&mut run, 2.0);
        drop(run.controller.dispatcher.journal().list(0, None, 100));
    }
}

fn play(scenario: &Scenario) {
    let (site, problem) = &*SITE;
    let own = scenario.site.as_ref().and_then(|own| {
        Problem::on_squares(own.map.clone(), &[], &own.starts, &own.tasks, own.pool).ok()
    });
    let problem = own.as_ref().unwrap_or(problem);
    let setting = world_setup(&site.profile, problem, Protocol::Frames(None));
    let mut world = World::new(setting, scenario, 1.0, 0);
    for _ in 0..20 {
        world.advance(|_| {});
    }
    scenario.judge(&world.outcome(), None);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_target_takes_the_inputs_that_are_kept_for_it() {
        let scratch = tempfile::tempdir().unwrap();
        let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/fuzz");
        let mut fed = 0;
        for input in fs::read_dir(kept).unwrap().map(Result::unwrap) {
            let name = input.file_name().into_string().unwrap();
            feed(name.split('-').next().unwrap(), &fs::read(input.path()).unwrap(), scratch.path());
            fed += 1;
        }
        assert!(fed >= 2);
    }
}
