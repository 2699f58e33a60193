//! How long tasks wait for their first stops, and how late they are done.

use std::collections::HashMap;

use serde::Serialize;

use super::order_feed::OrderFeed;
use crate::service::dispatcher::Dispatcher;
use crate::service::journal::{TaskRecord, TaskState};
use crate::site::Order;
use crate::support::percentiles::Percentiles;

/// A task that is unfinished counts with its time so far, so that a jam cannot hide.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Service {
    pub wait_s: Percentiles,
    /// Of the tasks that have a due time, if any has. One that is done in time counts as 0.
    pub late_s: Option<Percentiles>,
    pub tasks_late: usize,
    /// With a file of orders: how many have come, and how many of those are not done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub orders: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub orders_left: Option<usize>,
}

#[derive(Clone, Default)]
pub(super) struct ServiceMeter {
    /// When each order came, which is before it was submitted if the controller was down or full.
    came_s: HashMap<String, f64>,
    waits_s: Vec<f32>,
    lateness_s: Vec<f32>,
    done: usize,
    pub last_done_s: f64,
}

impl ServiceMeter {
    pub(super) fn expect(&mut self, orders: &[Order]) {
        self.came_s = orders.iter().map(|order| (order.id.clone(), order.time_s)).collect();
    }

    pub(super) fn add(&mut self, task: &TaskRecord, now_s: f64) {
        let seconds = |at_ms: i64| at_ms as f64 / 1e3;
        let came_s = self.came_s.remove(&task.request.id).unwrap_or(seconds(task.ready_ms()));
        let ended_s = task.ended.as_ref().map_or(now_s, |&(at_ms, _)| seconds(at_ms));
        self.note(
            task.started_ms.map_or(ended_s, seconds) - came_s,
            task.request.due_ms.map(|due_ms| ended_s - seconds(due_ms)),
        );
        if task.state() == TaskState::Done {
            self.done += 1;
            self.last_done_s = now_s;
        }
    }

    fn note(&mut self, wait_s: f64, late_s: Option<f64>) {
        self.waits_s.push(wait_s.max(0.0) as f32);
        self.lateness_s.extend(late_s.map(|late_s| late_s.max(0.0) as f32));
    }

    pub(super) fn service(
        &self,
        dispatcher: &Dispatcher,
        feed: Option<&OrderFeed>,
        now_s: f64,
    ) -> Service {
        let mut all = self.clone();
        for task in dispatcher.journal().stored().open.values() {
            all.add(task, now_s);
        }
        for order in feed.iter().flat_map(|feed| feed.pending(now_s)) {
            all.note(now_s - order.time_s, order.due_s.map(|due_s| now_s - due_s));
        }
        let orders = feed.map(|feed| feed.taken() + feed.pending(now_s).count());
        let hundredths = |&seconds: &f32| (f64::from(seconds) * 100.0).round() / 100.0;
        let spread = |figures: &[f32]| Percentiles::of(figures.iter().map(hundredths).collect());
        Service {
            wait_s: spread(&all.waits_s).unwrap_or_default(),
            late_s: spread(&all.lateness_s),
            tasks_late: all.lateness_s.iter().filter(|&&late_s| late_s > 0.0).count(),
            orders,
            orders_left: orders.map(|orders| orders.saturating_sub(self.done)),
        }
    }
}
