//! The runs of a comparison, as a table and as CSV.

use std::io::{self, Write};

use serde::Serialize;

use crate::service::console::Curve;
use crate::sim::virtual_clock::Service;

/// The smallest fleet that does this share of the most work is named as enough.
const ENOUGH: f64 = 0.95;

#[derive(Serialize)]
pub(super) struct ComparedRun {
    pub scheduler: String,
    pub robots: usize,
    pub seed: u64,
    pub steps: u64,
    pub tasks_finished: u64,
    pub tasks_per_step: f64,
    pub time_to_task: f64,
    pub time_in_task: f64,
    pub conflicts: u64,
    pub deadline_misses: u64,
    /// With a scenario. The times to a task and in it are then in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tasks_per_s: Option<f64>,
    #[serde(flatten)]
    pub live: Option<LiveFigures>,
    /// The scenario's expectations that the run did not meet.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub failures: Vec<String>,
}

/// What a run with a scenario has besides.
#[derive(Serialize)]
pub(super) struct LiveFigures {
    #[serde(flatten)]
    pub service: Service,
    pub driven_m: f64,
    pub empty_m: f64,
}

impl ComparedRun {
    pub(super) fn rate(&self) -> f64 {
        self.tasks_per_s.unwrap_or(self.tasks_per_step)
    }

    pub(super) fn mean_wait_s(&self) -> f64 {
        self.live.as_ref().map_or(0.0, |live| live.service.wait_s.mean)
    }
}

fn mean(runs: &[ComparedRun], value: impl Fn(&ComparedRun) -> f64) -> f64 {
    runs.iter().map(value).sum::<f64>() / runs.len() as f64
}

/// Takes the runs of one scheduler.
pub(super) fn curve(runs: &[ComparedRun], figure: fn(&ComparedRun) -> f64) -> Curve {
    let point = |seeds: &[ComparedRun]| {
        let usual = mean(seeds, figure);
        let squares: f64 = seeds.iter().map(|run| (figure(run) - usual).powi(2)).sum();
        (seeds[0].robots, usual, (squares / (seeds.len() - 1).max(1) as f64).sqrt())
    };
    Curve {
        name: runs[0].scheduler.clone(),
        points: runs.chunk_by(|a, b| a.robots == b.robots).map(point).collect(),
    }
}

pub(super) fn write_csv(file: &mut impl Write, runs: &[ComparedRun]) -> io::Result<()> {
    let has_orders =
        runs.iter().flat_map(|run| &run.live).any(|live| live.service.orders.is_some());
    let of_orders = if has_orders {
        ",mean_wait_s,p95_wait_s,max_wait_s,tasks_late,orders_left,empty_m,driven_m"
    } else {
        ""
    };
    writeln!(
        file,
        "scheduler,robots,seed,steps,tasks_finished,tasks_per_step,time_to_task,time_in_task,conflicts,deadline_misses{of_orders}"
    )?;
    runs.iter().try_for_each(|run| {
        let ComparedRun { scheduler, robots, seed, steps, tasks_finished: tasks, conflicts, deadline_misses: misses, .. } = run;
        let rate = run.tasks_per_step;
let to_task = run.time_to_task;
let in_task = run.time_in_task;
        write!(file, "{scheduler},{robots},{seed},{steps},{tasks},{rate:.4},{to_task:.2},{in_task:.2},{conflicts},{misses}")?;
        if let Some(LiveFigures { service, driven_m, empty_m }) = run.live.as_ref().filter(|_| has_orders) {
            let Service { wait_s, tasks_late, orders_left, .. } = service;
            write!(file, ",{},{},{}", wait_s.mean, wait_s.p95, wait_s.max)?;
            write!(file, ",{tasks_late},{},{empty_m:.0},{driven_m:.0}", orders_left.unwrap_or(0))?;
        }
        writeln!(file)
    })
}

pub(super) fn write_table(
    out: &mut impl Write,
    runs: &[ComparedRun],
    curves: &[Curve],
    unit: &str,
) -> io::Result<()> {
    writeln!(out, "scheduler  robots {unit:>15}  to task  in task  missed")?;
    let groups = runs.chunk_by(|a, b| (&a.scheduler, a.robots) == (&b.scheduler, b.robots));
    for (seeds, (robots, rate, spread)) in groups.zip(curves.iter().flat_map(|curve| &curve.points))
    {
        let to_task = mean(seeds, |run| run.time_to_task);
        let in_task = mean(seeds, |run| run.time_in_task);
        let name = &seeds[0].scheduler;
        let missed = seeds.iter().map(|run| run.deadline_misses).sum::<u64>();
        writeln!(
            out,
            "{name:<9} {robots:>7} {rate:>8.2} ± {spread:.2} {to_task:>8.1} {in_task:>8.1} {missed:>7}"
        )?;
    }
    write_failures(out, runs)?;
    for Curve { name, points } in curves.iter().filter(|curve| curve.points.len() > 1) {
        let most = points.iter().map(|point| point.1).fold(0.0, f64::max);
        if let Some((robots, ..)) = points.iter().find(|point| point.1 >= ENOUGH * most) {
            writeln!(
                out,
                "With {name}, {robots} robots is the smallest of these fleets within 5% of the most work."
            )?;
        }
    }
    Ok(())
}

/// For runs of orders, whose curves are of the mean wait.
pub(super) fn write_waits(
    out: &mut impl Write,
    runs: &[ComparedRun],
    curves: &[Curve],
) -> io::Result<()> {
    writeln!(
        out,
        "scheduler  robots    mean wait, s      p95      most     late  not done    empty m   driven m"
    )?;
    let groups = runs.chunk_by(|a, b| (&a.scheduler, a.robots) == (&b.scheduler, b.robots));
    for (seeds, (robots, wait_s, spread)) in
        groups.zip(curves.iter().flat_map(|curve| &curve.points))
    {
        let of = |figure: fn(&LiveFigures) -> f64| {
            mean(seeds, |run| run.live.as_ref().map_or(0.0, figure))
        };
        writeln!(
            out,
            "{:<9} {robots:>7} {wait_s:>8.1} ± {spread:<4.1} {:>8.1} {:>9.0} {:>8.0} {:>9.0} {:>10.0} {:>10.0}",
            seeds[0].scheduler,
            of(|live| live.service.wait_s.p95),
            of(|live| live.service.wait_s.max),
            of(|live| live.service.tasks_late as f64),
            of(|live| live.service.orders_left.unwrap_or(0) as f64),
            of(|live| live.empty_m),
            of(|live| live.driven_m),
        )?;
    }
    write_failures(out, runs)
}

fn write_failures(out: &mut impl Write, runs: &[ComparedRun]) -> io::Result<()> {
    for ComparedRun { scheduler, robots, seed, failures, .. } in runs {
        for failure in failures {
            writeln!(out, "FAILED with {scheduler}, {robots} robots and seed {seed}: {failure}")?;
        }
    }
    Ok(())
}
