//! Each solver, and each stage on the built-in site of 200 robots.

use criterion::{Criterion, criterion_group, criterion_main};
use grand::unstable::bench::{self, Running};

fn solvers(criterion: &mut Criterion) {
    for (rows, columns) in [(50, 150), (500, 750)] {
        criterion.bench_function(&format!("assignment/{rows}x{columns}"), |b| {
            b.iter(bench::assignment(rows, columns))
        });
    }
    for (nodes, units) in [(80, 50), (256, 500)] {
        criterion.bench_function(&format!("transport/{nodes} regions, {units} robots"), |b| {
            b.iter(bench::transport(nodes, units))
        });
    }
}

fn guidance(criterion: &mut Criterion) {
    for name in ["learned", "heuristic"] {
        let mut site = None;
        criterion.bench_function(&format!("guidance/{name}"), |b| {
            b.iter(
                site.get_or_insert_with(|| Running::new(&format!("scheduler.guidance = '{name}'")))
                    .guidance(),
            );
        });
    }
}

/// Times one stage in whole steps, since each step's work depends on the last one's answer.
fn stage(criterion: &mut Criterion, name: &str, profile: &str, stage: usize, rounds: u32) {
    let mut site = None;
    criterion.bench_function(name, |b| {
        let site = site.get_or_insert_with(|| Running::new(profile));
        b.iter_custom(|steps| (0..steps).map(|_| site.step(rounds)[stage]).sum());
    });
}

fn schedulers(criterion: &mut Criterion) {
    for name in ["grand", "matching", "priority", "greedy"] {
        stage(criterion, &format!("schedule/{name}"), &format!("scheduler.kind = '{name}'"), 0, 0);
    }
    stage(criterion, "schedule/rebalancing and assignment", "scheduler.guidance = 'demand'", 0, 0);
}

fn planners(criterion: &mut Criterion) {
    stage(criterion, "plan/fast, first pass", "", 1, 0);
    stage(criterion, "plan/fast, 200 rounds", "", 1, 200);
    stage(criterion, "plan/fast with clearance, first pass", "planner.clearance = true", 1, 0);
    stage(criterion, "plan/tfgp, 100 rounds", include_str!("../firmware_cfg/paper.toml"), 1, 100);
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).measurement_time(std::time::Duration::from_secs(2));
    targets = solvers, guidance, schedulers, planners
}
criterion_main!(benches);
