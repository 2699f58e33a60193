use std::collections::HashSet;
use std::sync::Arc;

use super::*;
use crate::model::Demand;
use crate::model::floor::{Map, Terrain};
use crate::sim::league::generate::{GenerateError, Warehouse};

fn small() -> Warehouse {
    Warehouse { columns: 2, rows: 1, robots: None, tasks: 50, ..Warehouse::default() }
}

#[test]
fn shelves_stand_inside_a_ring_road_with_stations_on_its_edge() {
    let picture = "...E...E...
                   ..SSS.SSS..
                   .S@@@S@@@S.
                   ES@@@S@@@SE
                   ..SSS.SSS..
                   ...E...E...";
    assert_eq!(small().problem().unwrap().floor.map(), &Map::draw(picture));
    let turned = Warehouse { columns: 1, vertical: true, ..small() }.problem().unwrap();
    let picture = "...E.. ..SS.. .S@@S. ES@@SE .S@@S. ..SS.. ...E..";
    assert_eq!(turned.floor.map(), &Map::draw(picture));
}

#[test]
fn the_size_follows_the_fleet() {
    assert_eq!(Warehouse::for_robots(200), Warehouse::default());
    for robots in [100, 1_000, 10_000] {
        let problem = Warehouse::for_robots(robots).problem().unwrap();
        assert_eq!((problem.starts.len(), problem.demand.pool), (robots, robots * 3 / 2));
        assert!((30..=36).contains(&(100 * robots / problem.floor.cell_count())));
    }
}

#[test]
fn tasks_can_run_from_shelves_to_stations() {
    let Problem { floor, demand, .. } =
        Warehouse { to_stations: true, ..small() }.problem().unwrap();
    let ends: Vec<_> =
        demand.tasks.iter().map(|task| [task[0], task[1]].map(|c| floor.terrain(c))).collect();
    assert_eq!(ends, [[Terrain::Shelf, Terrain::Station]; 50]);
}

#[test]
fn saved_files_load_as_the_same_problem_and_serve_a_larger_fleet() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/site.json");
    for (robots, pool) in [(1, 1), (7, 10), (7, 9), (8, 12), (8, 1)] {
        let problem = Warehouse { robots: Some(robots), ..small() }.problem().unwrap();
        let problem = Problem {
            demand: Arc::new(Demand { pool, tasks: problem.demand.tasks.clone() }),
            ..problem
        };
        problem.save(&path).unwrap();
        assert_same(&Problem::load(&path, None, &[]).unwrap(), &problem);
    }
    assert_eq!(Problem::load(&path, Some(54), &[]).unwrap().starts.len(), 54);
}

#[test]
fn impossible_sizes_are_refused() {
    let error = |site: Warehouse| site.problem().unwrap_err();
    let crowded = GenerateError::Crowded { robots: 55, cells: 54 };
    assert_eq!(error(Warehouse { robots: Some(55), ..small() }), crowded);
    for site in [
        Warehouse { aisle_width: 0, ..small() },
        Warehouse { rows: usize::MAX, ..small() },
        Warehouse { rows: 900, columns: 900, ..small() },
        Warehouse::for_robots(usize::MAX),
    ] {
        assert!(matches!(error(site), GenerateError::OutOfRange { .. }));
    }
}

#[test]
fn reseeding_moves_the_robots_and_shuffles_the_same_tasks() {
    let problem = small().problem().unwrap();
    let fresh = problem.reseeded(1);
    assert_same(&fresh, &problem.reseeded(1));
    assert!(fresh.starts != problem.starts && fresh.demand.tasks != problem.demand.tasks);
    assert_eq!(fresh.starts.iter().collect::<HashSet<_>>().len(), problem.starts.len());
    let [before, after] =
        [problem.demand.tasks.clone(), fresh.demand.tasks.clone()].map(|mut tasks| {
            tasks.sort();
            tasks
        });
    assert_eq!(before, after);
}
