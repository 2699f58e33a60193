//! Lanes that change while robots move.

use std::sync::Arc;

use crate::hil::{Protocol, Scenario};
use crate::model::LaneSet;
use crate::model::floor::network::LayoutLanes;
use crate::model::floor::{Lanes, Map, Square};
use crate::runtime::LaneChange;
use crate::service::recording::{Recorder, replay};
use crate::service::{LaneAdviser, LaneKeeper, Patience};

use crate::sim::league::Problem;
use crate::sim::live_site;
use crate::sim::virtual_clock::VirtualRun;
use crate::site::Site;

#[test]
fn lanes_can_be_reversed_under_moving_robots_and_the_run_still_replays() {
    let (site, problem) = Site::small_live(12, "");
    let file = tempfile::NamedTempFile::new().unwrap();
    let robots = (&Scenario::built_in("site").unwrap(), Protocol::Frames(None));
    let mut run = VirtualRun::new(&site, problem, robots, 200.0).unwrap();
    let mut recorder = Recorder::create(file.path()).unwrap();
    recorder.begin(&site, run.controller.execution, &mut run.controller.core).unwrap();
    let mut finished = Vec::new();
    for is_flipped in [true, false, true, false] {
        let lanes = alternating(&site, is_flipped);
        let (costs, _) = lanes.on(&site.atlas.floor, true);
        run.controller
            .core
            .change_lanes(LaneChange { atlas: site.atlas_with(&lanes).unwrap(), lanes });
        for _ in 0..50 {
            run.finish_tick().unwrap();
            recorder.drain();
        }
        assert_eq!(run.controller.job.atlas.costs, costs);
        finished.push(run.counts().tasks_finished);
    }
    run.controller.core.end();
    recorder.finish().unwrap();
    assert!(finished.is_sorted_by(|a, b| a + 5 < *b), "{finished:?}");
    assert_eq!((run.world.outcome().first_incident, run.counts().halts), (None, 0));
    assert_eq!(replay(file.reopen().unwrap()).unwrap().tasks_finished, finished[3]);
}

#[test]
fn new_lanes_are_sought_once_demand_has_changed_and_reach_the_planner() {
    let [west, east, far] = [(0, 0), (0, 2), (2, 11)].map(|(row, col)| Square { row, col });
    let on_ring = |task| {
        Problem::on_squares(
            Map::draw("............ .@@@@@@@@@@. ............"),
            &[],
            &[west],
            &[task],
            1,
        )
        .unwrap()
    };
    let problem = on_ring(vec![west, east]);
    let site =
        live_site(Site::profile("floor.lanes = false\nplanner.clearance = true"), &problem, 0)
            .unwrap();
    let demand = problem.demand.clone();
    let adviser: LaneAdviser = Arc::new(move |site, seen| {
        assert!(seen.tasks.iter().all(|stops| *stops == demand.tasks[0]) && seen.pool == 1);
        let lanes = alternating(site, true);
        Some(LaneChange { atlas: site.atlas_with(&lanes).unwrap(), lanes })
    });
    let robots =
        (&Scenario::parse("[robots]\npick_s = 0.5\ndrop_s = 0.5").unwrap(), Protocol::Frames(None));
    let mut run = VirtualRun::new(&site, Arc::new(problem), robots, 1e4).unwrap();
    run.lanes =
        Some(LaneKeeper::new(&site, &on_ring(vec![far, far]).demand, adviser, Patience::Waits));
    for (ticks, changes) in [(3500, 0), (4000, 1)] {
        for _ in 0..ticks {
            run.finish_tick().unwrap();
        }
        assert_eq!(run.controller.dispatcher.lane_changes(), changes);
        assert_eq!(u32::from(run.controller.job.atlas.costs != site.atlas.costs), changes);
    }
}

fn alternating(site: &Site, is_flipped: bool) -> LaneSet {
    let floor = &site.atlas.floor;
    let costs = Lanes::alternating(floor, [is_flipped; 2]).costs(floor, &site.atlas.pockets, 10);
    LaneSet::new(floor, &costs, LayoutLanes::default())
}
