//! Plays a warehouse system, which submits each order when its time has come.

use std::sync::{Arc, mpsc};

use crate::model::floor::Floor;
use crate::service::dispatcher::Dispatcher;
use crate::service::journal::{Stop, TaskRequest};
use crate::site::{Order, OrderStop, Orders};

/// The most in one call, and how long it waits after a refusal.
const BATCH: usize = 100;
const RETRY_S: f64 = 1.0;

pub(super) struct OrderFeed {
    orders: Arc<Orders>,
    /// How many the controller has taken.
    taken: usize,
    retry_s: f64,
}

impl OrderFeed {
    pub(super) fn new(orders: Arc<Orders>) -> Self {
        Self { orders, taken: 0, retry_s: 0.0 }
    }

    pub(super) fn orders(&self) -> &[Order] {
        self.orders.all()
    }

    pub(super) fn taken(&self) -> usize {
        self.taken
    }

    /// Those that are due, and that the controller has not taken.
    pub(super) fn pending(&self, now_s: f64) -> impl Iterator<Item = &Order> {
        self.orders()[self.taken..].iter().take_while(move |order| order.time_s <= now_s)
    }

    pub(super) fn submit_due(&mut self, now_s: f64, dispatcher: &mut Dispatcher) {
        let site = dispatcher.site();
        let room =
            site.profile.tasks.queue_limit.saturating_sub(dispatcher.journal().stored().open.len());
        let due = self.pending(now_s).take(BATCH.min(room)).filter(|_| now_s >= self.retry_s);
        let requests = Vec::from_iter(due.map(|order| request(&site.atlas.floor, order)));
        let count = requests.len();
        if count == 0 {
            return;
        }
        let (sender, answer) = mpsc::channel();
        dispatcher.submit(requests, Box::new(move |answer| _ = sender.send(answer.is_ok())));
        dispatcher.conclude();
        match answer.try_recv() {
            Ok(true) => self.taken += count,
            _ => self.retry_s = now_s + RETRY_S,
        }
    }
}

fn request(floor: &Floor, order: &Order) -> TaskRequest {
    let stop = |OrderStop { cell, station, group }: OrderStop| Stop {
        station,
        group,
        ..Stop::at(floor.square(cell))
    };
    TaskRequest {
        stops: order.stops.clone().map(stop).into(),
        priority: order.priority,
        due_ms: order.due_s.map(|due_s| (due_s * 1e3) as i64),
        ..TaskRequest::plain(&order.id, &[])
    }
}
