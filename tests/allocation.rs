//! Nothing reaches the system allocator from the control, scheduler or planner thread after
//! start-up.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering};

use grand::Recycler;
use grand::unstable::{is_on_tick, on_tick, run_command};

static CALLS_ON_TICK: AtomicU64 = AtomicU64::new(0);

struct Counting;

// SAFETY: all is passed on to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        CALLS_ON_TICK.fetch_add(is_on_tick().into(), Ordering::Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        CALLS_ON_TICK.fetch_add(is_on_tick().into(), Ordering::Relaxed);
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Recycler<Counting> = Recycler::new(Counting);

#[test]
fn the_real_time_threads_never_allocate() {
    on_tick(|| drop(black_box(Box::new(1))));
    assert_eq!(CALLS_ON_TICK.swap(0, Ordering::Relaxed), 2, "the count itself works");

    let folder = tempfile::tempdir().unwrap();
    let paper = include_str!("../firmware_cfg/paper.toml");
    std::env::set_current_dir(&folder).unwrap();
    let realtime = "\n[realtime]\npin = false\npriority = false\nlock_memory = false";
    std::fs::write("paper.toml", format!("{paper}{realtime}")).unwrap();
    // Robots that are halted for every pause exercise the controller's rarer paths and the detours.
    std::fs::write("site.toml", format!("floor.lanes = false\nrobots.stall_s = 1.5\ntasks.max_wait_s = 20\nplaces.chargers = [{{ row = 0, col = 0 }}]\nbattery.ready = 0.95{realtime}"))
        .unwrap();
    // With few tasks, most robots are spare.
    let quiet = r#"{"mapFile": "small.map", "agentFile": "small.agents", "taskFile": "small.tasks", "teamSize": 30, "numTasksReveal": 0.3}"#;
    std::fs::write("quiet.json", quiet).unwrap();
    let sim = "sim small.json --steps 150 --rounds 20";
    for line in [
        "generate small.json --columns 3 --rows 3 --robots 60".to_owned(),
        format!("{sim} --config site.toml --guidance learned"),
        "sim quiet.json --steps 150 --rounds 20 --config site.toml --guidance learned".to_owned(),
format!("{sim} --config site.toml --guidance random --clearance"),
        format!("{sim} --config paper.toml --guidance learned --no-reassign"),
        format!("{sim} --config paper.toml --scheduler matching"),
        format!("{sim} --config paper.toml --scheduler priority"),
        format!("{sim} --config paper.toml --scheduler greedy"),
        "run --problem small.json --robots 30 --config site.toml --speed 10 --seconds 40 --record run.bin --data-dir data --listen 127.0.0.1:0".to_owned(),
    ] {
        assert_eq!(run_command(&line), ExitCode::SUCCESS, "{line}");
        assert_eq!(CALLS_ON_TICK.load(Ordering::Relaxed), 0, "{line}");
    }
}
