//! Fleets on sites' own roadmaps.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::hil::{Protocol, Scenario};
use crate::model::floor::Floor;
use crate::model::floor::network::Network;
use crate::model::layout::{Block, EdgeIndex, Layout, NodeIndex};
use crate::sim::fleet::vda_protocol;
use crate::sim::on_layout::{layout_floor, layout_problem};
use crate::sim::setup::live_site;
use crate::sim::virtual_clock::run::{Verdict, VirtualRun};
use crate::site::{Orders, Profile, Site};

fn floor(layout: Layout, profile: &Profile) -> Arc<Floor> {
    Arc::new(Floor::of_network(Network::new(Arc::new(layout), &profile.vehicles()).unwrap()))
}

/// The run must meet its scenario's expectations. Robots speak frames with an even seed, and VDA 5050 with an
/// odd one.
fn work(floor: Arc<Floor>, profile: &Profile, robots: usize, scenario: &str, seed: u64) -> Verdict {
    let problem = Arc::new(layout_problem(floor, profile, Some(robots), seed).unwrap());
    let protocol =
        if seed.is_multiple_of(2) { Protocol::Frames(None) } else { vda_protocol(profile) };
    let site = live_site(profile.clone(), &problem, seed).unwrap();
    let play = (&Scenario::built_in(scenario).unwrap(), protocol);
    let mut run = VirtualRun::new(&site, problem, play, 600.0).unwrap();
    let verdict = run.run(&AtomicBool::new(false), |_| Ok(())).unwrap();
    assert_eq!(verdict.failures, [""; 0], "{scenario} with seed {seed}");
    verdict
}

fn profile() -> Profile {
    Site::profile("planner.clearance = true\nscheduler.guidance = 'heuristic'")
}

#[track_caller]
fn assert_flows(sketch: &str, robots: usize, least_tasks: u64) {
    for seed in 0..2 {
        let verdict =
            work(floor(Layout::sketch(sketch), &profile()), &profile(), robots, "site", seed);
        let stuck_s = verdict.longest_without_progress_s;
        let tasks = verdict.counts.tasks_finished;
        assert!(stuck_s < 200.0 && tasks >= least_tasks, "{tasks} tasks, {stuck_s} s, seed {seed}");
    }
}

#[test]
fn robots_pass_each_other_on_a_tree_by_its_side_branches() {
    let tree = "A:0,0 b:3,0 c:6,0 d:9,0 e:12,0 f:15,0 G:18,0 H:6,3 i:12,-3 J:12,-6 k:15,3
        A-b-c-d-e-f-G c-H e-i-J f-k";
    assert_flows(tree, 3, 15);
}

#[test]
fn robots_keep_moving_on_a_one_way_loop_with_its_stops_on_the_lane() {
    let ring = "A:0,0 b:3,0 C:6,0 d:9,0 E:9,3 f:9,6 G:6,6 h:3,6 I:0,6 j:0,3 A>b>C>d>E>f>G>h>I>j>A";
    assert_flows(ring, 4, 30);
}

#[test]
fn a_spare_robot_waits_at_the_station_where_orders_begin_once_that_is_free() {
    let ring = "a:0,0 b:30,0 c:30,30 d:0,30 a>b>c>d>a A:-3,0 B:33,0 C:33,30 a-A b-B c-C";
    let rows = String::from_iter((0..20).map(|nth| format!("{},A,B\n", 150 * nth)));
    let profile =
        Profile::parse("planner.clearance = true\nscheduler.guidance = 'forecast'").unwrap();
    let floor = floor(Layout::sketch(ring), &profile);
    let problem = Arc::new(layout_problem(floor, &profile, Some(2), 0).unwrap());
    let site = live_site(profile, &problem, 0).unwrap();
    let orders = Orders::parse(&format!("time_s,from,to\n{rows}"), &site.atlas.floor, &site.places);
    let play = (&Scenario::built_in("site").unwrap(), Protocol::Frames(None));
    let run = VirtualRun::of_orders(&site, (problem, Arc::new(orders.unwrap())), play, None);
    let verdict = run.unwrap().run(&AtomicBool::new(false), |_| Ok(())).unwrap();
    assert_eq!(verdict.failures, [""; 0]);
    assert!(verdict.service.wait_s.p50 < 8.0, "{:?}", verdict.service);
}

#[test]
fn a_robot_waits_outside_a_long_dead_end_that_another_is_in() {
    let site = "A:0,0 b:4,0 C:4,4 d:0,4 e:12,0 f:20,0 g:28,0 H:36,0 A-b-C-d-A b-e-f-g-H";
    assert_flows(site, 2, 8);
}

#[test]
fn a_spur_that_is_left_by_one_long_edge_over_its_own_nodes_traps_nobody() {
    let site = "A:-8,0 k:-4,0 b:0,0 l:0,4 M:-8,4 c:2,0 d:4,0 E:6,0 A-k-b-l-M-A b>c>d>E>b";
    assert_flows(site, 3, 15);
}

#[test]
fn robots_take_turns_in_a_lift() {
    let hotel = "A:0,0 b:4,0 C:4,4 d:8,0 e:8,0,1 f:4,0,1 G:0,0,1 H:4,4,1 A-b-d-e-f-G b-C f-H";
    assert_flows(hotel, 2, 8);
}

#[test]
fn no_robot_is_in_a_door_or_a_lift_unasked_whatever_goes_wrong_with_them() {
    let mut layout = Layout::sketch(
        "A:0,0 b:4,0 C:4,4 k:0,4 d:8,0 e:8,0,1 f:4,0,1 G:0,0,1 H:4,4,1 l:0,4,1 A-b-d-e-f-G b-C-k-A f-H-l-G",
    );
    let edges = |ids: [&str; 2]| {
        ids.map(|id| EdgeIndex(layout.edges.iter().position(|edge| edge.id == id).unwrap() as u32))
            .into()
    };
    let lift = Block {
        id: "lift".into(),
        nodes: vec![NodeIndex(4), NodeIndex(5)],
        edges: edges(["de", "ed"]),
    };
    layout.doors = vec![Block { id: "door".into(), nodes: Vec::new(), edges: edges(["Ab", "bA"]) }];
    layout.blocks = vec![lift.clone()];
    layout.lifts = vec![lift];
    let mut faults = 0;
    for seed in 0..6 {
        let verdict = work(floor(layout.clone(), &profile()), &profile(), 3, "gates", seed);
        assert!(verdict.outcome.gate_passages > 10, "seed {seed}");
        faults += verdict.outcome.faults.gate_faults;
    }
    assert!(faults > 10);
}

#[test]
fn a_robot_keeps_to_a_speed_limit() {
    let tasks = |limit_m_s: Option<f64>| {
        let mut layout = Layout::sketch("A:0,0 B:10,0 A-B");
        layout.rule_of("AB").speed_m_s = limit_m_s;
        layout.nodes[0].map_id.clear();
        layout.nodes[1].map_id.clear();
        [0, 1].map(|seed| {
            work(floor(layout.clone(), &profile()), &profile(), 1, "site", seed)
                .counts
                .tasks_finished
        })
    };
    // At 0.1 m/s there is time for six trips, and for a task each way on each.
    assert!(tasks(Some(0.1)).iter().all(|count| (3..=12).contains(count)));
    assert!(tasks(None).iter().all(|&count| count > 20));
}

#[test]
fn a_fleet_that_the_layout_cannot_hold_is_refused() {
    let floor = floor(Layout::sketch("A:0,0 b:0.5,0 c:3,0 D:6,0 A-b-c-D"), &profile());
    let error = layout_problem(floor, &profile(), Some(3), 0).err().unwrap();
    assert!(error.contains("cannot hold 3 robots") && error.contains("about 2"), "{error}");
}

#[test]
fn forklifts_and_discs_never_overlap_on_the_example_whatever_goes_wrong() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/depot.toml");
    let mut profile = Profile::load(&path, None).unwrap();
    profile.planner.clearance = true;
    let floor = layout_floor(&profile, profile.layout.file.as_ref().unwrap()).unwrap();
    for (scenario, seed) in
        [("site", 0), ("site", 1), ("site-storm", 2), ("chaos", 4), ("chaos", 3)]
    {
        assert!(work(floor.clone(), &profile, 8, scenario, seed).counts.tasks_finished > 5);
    }
}
