//! Chooses among the stations of a group, and among the nodes of a station, as late as can be.
//!
//! With each view, all stops ahead are booked where they are, in the order in which robots will reach them.
//! One that has a choice then moves to a place where it would be over much sooner. The controller follows
//! that until it commits a robot to the stop, and only then is the choice written down.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use super::Dispatcher;
use crate::engine::control::{Event, TaskProgress, View};
use crate::model::floor::Cell;
use crate::model::{Dynamics, StopWork, TaskId, TaskWork, VehicleId};
use crate::service::journal::{Change, Stop, TaskRecord};

/// How many times as long a drive is expected to take as on an empty floor.
const SLOWDOWN: f32 = 1.2;
/// From one robot's leaving a stop to the next one's being there.
const CHANGEOVER_MANOEUVRES: f32 = 1.2;
/// The share of a stop's own time that counts. With all of it, a slow station would stand idle until the
/// queues at the quick ones were long.
const SERVICE_SHARE: f32 = 0.3;
/// What another place must gain: this, and that share of the drive that is left. Less follows queues
/// more closely, and has robots turn round more often.
const LEAST_GAIN_S: f32 = 2.0;
const LEAST_GAIN_SHARE: f32 = 0.1;
/// To leave one queue for another, a robot must gain this share of a stop's time besides. With less, each
/// change upsets both queues, and robots spend their time going from one to the other.
const QUEUE_JUMPING: f32 = 0.7;
/// A task with no robot is booked as if one set out for it this late.
const UNASSIGNED_S: f32 = 60.0;
/// A stop that is overdue is expected to take this share of its time so far again.
const STILL_TO_COME: f32 = 0.5;
const MOST_REDIRECTS: usize = 256;

/// One task's way from stop to stop.
#[derive(Clone)]
struct Trip<'a> {
    task: &'a TaskRecord,
    progress: &'a TaskProgress,
    work: TaskWork,
    vehicle: VehicleId,
    dynamics: Dynamics,
    next: usize,
    /// Where it sets out from for its next stop, if that is known, and when.
    from: Option<Cell>,
    leaves_s: f32,
    /// How long it has waited at its next stop to be confirmed.
    held_s: Option<f32>,
}

/// A stop that will take up a cell, from when its robot gets there or the cell is free.
#[derive(Clone, Copy)]
struct Booking {
    task: TaskId,
    stop: usize,
    arrival_s: f32,
    takes_s: f32,
}

/// Each cell's, the earliest first.
#[derive(Default)]
struct Bookings(HashMap<Cell, Vec<Booking>>);

impl Bookings {
    fn add(&mut self, cell: Cell, booking: Booking) {
        let queue = self.0.entry(cell).or_default();
        queue.insert(queue.partition_point(|other| other.arrival_s <= booking.arrival_s), booking);
    }

    fn remove(&mut self, cell: Cell, booking: Booking) {
        self.0
            .entry(cell)
            .or_default()
            .retain(|other| (other.task, other.stop) != (booking.task, booking.stop));
    }

    /// When its turn would come in the cell.
    fn start_s(&self, cell: Cell, booking: Booking) -> f32 {
        let ahead = self.0.get(&cell).into_iter().flatten().take_while(|other| {
            other.arrival_s <= booking.arrival_s
                && (other.task, other.stop) != (booking.task, booking.stop)
        });
        ahead
            .fold(0.0, |free_s, other| other.arrival_s.max(free_s) + other.takes_s)
            .max(booking.arrival_s)
    }
}

impl Dispatcher {
    /// Each place at which the stop may be served, with its station. Empty if it names a cell.
    pub(super) fn candidates<'a>(
        &'a self,
        stop: &'a Stop,
    ) -> impl Iterator<Item = (&'a String, Cell)> {
        let places = &self.site.places;
        let stations = match &stop.group {
            Some(group) => places.groups.get(group).map_or(&[][..], Vec::as_slice),
            None => stop.station.as_slice(),
        };
        stations
            .iter()
            .flat_map(|station| places.cells_of(station).iter().map(move |&cell| (station, cell)))
    }

    fn has_choice(&self, stop: &Stop) -> bool {
        stop.group.is_some() || self.candidates(stop).nth(1).is_some()
    }

    /// For the stops that a robot is committed to, where the journal says otherwise.
    pub(super) fn choices_made(&self, progress: &TaskProgress) -> Vec<Change> {
        let Some(task) = self.journal.stored().open.get(&progress.task.0) else {
            return Vec::new();
        };
        let request = self.next_entry.amendment_of(task.number).unwrap_or(&task.request);
        let stops = request.stops.iter().zip(progress.cells).zip(0..progress.committed);
        let chosen = stops.filter(|((stop, _), _)| self.has_choice(stop)).filter_map(
            |((stop, cell), nth)| {
                let (station, _) = self.candidates(stop).find(|&(_, other)| other == cell)?;
                let at = self.site.atlas.floor.square(cell);
                let is_news = stop.at != at || stop.station.as_ref() != Some(station);
                is_news.then(|| Change::Chosen {
                    task: task.number,
                    stop: nth,
                    at,
                    station: Some(station.clone()),
                })
            },
        );
        chosen.collect()
    }

    pub(super) fn choose_stations(&mut self, view: &View) {
        let places = &self.site.places;
        if places.groups.is_empty() && places.station_nodes.is_empty() {
            return;
        }
        for redirect in self.redirects(view).into_iter().take(MOST_REDIRECTS) {
            self.outbox.tell_controller(redirect);
        }
    }

    /// The soonest first.
    fn redirects(&self, view: &View) -> Vec<Event> {
        let (mut bookings, choices) = self.book_all(view);
        let mut redirects = Vec::new();
        for trip in choices {
            let current = trip.progress.cells[trip.next];
            let to = self.best_place(view, &trip, &bookings);
            if to != current {
                bookings.remove(current, self.booking(view, &trip, current));
                bookings.add(to, self.booking(view, &trip, to));
                redirects.push(Event::Redirect {
                    task: trip.progress.task,
                    stop: trip.next as u8,
                    to,
                });
            }
        }
        redirects
    }

    /// Also gives each trip as it is before a stop whose place is still open.
    fn book_all<'a>(&'a self, view: &'a View) -> (Bookings, Vec<Trip<'a>>) {
        let mut trips = Vec::from_iter(
            view.tasks.iter().flatten().filter_map(|progress| self.trip(view, progress)),
        );
        // Positive floats compare as their bits do.
        let turn = |trip: &Trip<'_>, nth: usize| {
            Reverse((self.arrival_s(trip, trip.progress.cells[trip.next]).to_bits(), nth))
        };
        let mut turns =
            BinaryHeap::from_iter(trips.iter().enumerate().map(|(nth, trip)| turn(trip, nth)));
        let mut bookings = Bookings::default();
        let mut choices = Vec::new();
        while let Some(Reverse((_, nth))) = turns.pop() {
            let trip = &mut trips[nth];
            let stops = &trip.task.request.stops;
            if trip.next >= usize::from(trip.progress.committed)
                && self.has_choice(&stops[trip.next])
            {
                choices.push(trip.clone());
            }
            let cell = trip.progress.cells[trip.next];
            let booking = self.booking(view, trip, cell);
            trip.leaves_s = bookings.start_s(cell, booking) + Self::service_s(view, trip, cell);
            bookings.add(cell, booking);
            trip.from = Some(cell);
            trip.held_s = None;
            trip.next += 1;
            if trip.next < stops.len() {
                turns.push(turn(trip, nth));
            }
        }
        (bookings, choices)
    }

    fn booking(&self, view: &View, trip: &Trip<'_>, cell: Cell) -> Booking {
        let changeover_s =
            CHANGEOVER_MANOEUVRES * trip.dynamics.manoeuvre_s(self.site.atlas.roadmap.step_m);
        Booking {
            task: trip.progress.task,
            stop: trip.next,
            arrival_s: self.arrival_s(trip, cell),
            takes_s: Self::service_s(view, trip, cell) + changeover_s,
        }
    }

    fn trip<'a>(&'a self, view: &View, progress: &'a TaskProgress) -> Option<Trip<'a>> {
        let task = self.journal.stored().open.get(&progress.task.0)?;
        let robot = progress.robot.map(|robot| &view.robots[robot]);
        let like = robot.or_else(|| view.robots.iter().find(|robot| robot.pose.is_some()))?;
        let held_s = robot
            .and_then(|robot| robot.held_s)
            .filter(|_| progress.committed == progress.stops_served);
        let next = usize::from(progress.stops_served).saturating_sub(held_s.is_some().into());
        let trip = Trip {
            task,
            progress,
            work: task.request.work(),
            vehicle: like.condition.vehicle,
            dynamics: like.dynamics?,
            next,
            from: robot
                .and_then(|robot| robot.pose)
                .map(|pose| self.site.atlas.floor.cell_of(pose)),
            leaves_s: if robot.is_some() { 0.0 } else { UNASSIGNED_S },
            held_s,
        };
        // The journal has yet to take up an amendment that the controller has accepted.
        let is_changing = self.amendments.is_in_flight(task.number)
            || self.next_entry.amendment_of(task.number).is_some();
        (next < task.request.stops.len() && !is_changing).then_some(trip)
    }

    fn best_place(&self, view: &View, trip: &Trip<'_>, bookings: &Bookings) -> Cell {
        let current = trip.progress.cells[trip.next];

        let stops = &trip.task.request.stops;
        let zones = &self.fleet_state.zones;
        let is_open = |&cell: &Cell| {
            let is_reached =
                trip.from.map_or(zones.of(cell).is_some(), |from| zones.lets(from, cell));
            is_reached && self.site.atlas.roadmap.maps[trip.vehicle].reaches(cell)
        };
        let onward = (trip.next + 1 < stops.len()).then(|| trip.progress.cells[trip.next + 1]);
        let cost_s = |cell: Cell| {
            let driving_s = trip.from.map_or(0.0, |from| self.driving_s(trip, from, cell));
            let booking = self.booking(view, trip, cell);
            let start_s = bookings.start_s(cell, booking);
            let jumping_s = (start_s - booking.arrival_s).min(QUEUE_JUMPING * booking.takes_s);
            let onward_s = onward.map_or(0.0, |to| self.driving_s(trip, cell, to));
            let switching_s = if cell == current {
                0.0
            } else {
                LEAST_GAIN_S + LEAST_GAIN_SHARE * driving_s + jumping_s
            };
            start_s + SERVICE_SHARE * Self::service_s(view, trip, cell) + onward_s + switching_s
        };
        let open = self.candidates(&stops[trip.next]).map(|(_, cell)| cell).filter(is_open);
        let best = open.map(|cell| (cost_s(cell), cell)).min_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or(current, |(_, cell)| cell)
    }

    fn arrival_s(&self, trip: &Trip<'_>, cell: Cell) -> f32 {
        trip.leaves_s + trip.from.map_or(0.0, |from| self.driving_s(trip, from, cell))
    }

    fn driving_s(&self, trip: &Trip<'_>, from: Cell, to: Cell) -> f32 {
        let atlas = &self.site.atlas;
        SLOWDOWN
            * atlas.distances.to(to).at_cell(from) as f32
            * atlas.step_s(trip.vehicle, &trip.dynamics)
    }

    /// What is left of it, if it has begun.
    fn service_s(view: &View, trip: &Trip<'_>, cell: Cell) -> f32 {
        let work: StopWork = trip.work[trip.next];
        let confirming_s = if work.needs_confirmation { view.confirming_s[cell] } else { 0.0 };
        if let Some(held_s) = trip.held_s {
            return (confirming_s - held_s).max(STILL_TO_COME * (held_s - confirming_s));
        }
        let extra_s = view.stop_times[cell][work.handling() as usize].extra_s;
        (trip.dynamics.handling_s(work.handling()) + extra_s).max(0.0) + confirming_s
    }
}
