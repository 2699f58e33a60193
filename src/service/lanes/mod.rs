//! Has a running site's lanes follow its demand. New ones are sought on a thread of their own.

mod watch;

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use tracing::subscriber::{NoSubscriber, with_default};

use self::watch::DemandWatch;
use super::dispatcher::Dispatcher;
use crate::model::Demand;
use crate::runtime::{LaneChange, take_only_idle_time};
use crate::site::Site;

/// Finds lanes that suit the demand better than the site's, if there are any. It may take minutes.
pub(crate) type LaneAdviser = Arc<dyn Fn(&Site, Demand) -> Option<LaneChange> + Send + Sync>;

/// What the keeper's owner does during a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Patience {
    GoesOn,
    /// So that a simulated run depends on nothing but its seed.
    Waits,
}

pub(crate) struct LaneKeeper {
    adviser: LaneAdviser,
    patience: Patience,
    watch: DemandWatch,
    /// The number of the first task that it has not seen.
    next_task: u64,
    search: Option<JoinHandle<Option<LaneChange>>>,
    in_use: Vec<LaneChange>,
}

impl LaneKeeper {
    /// `expected` is the demand that the site's lanes were made for.
    pub(crate) fn new(
        site: &Site,
        expected: &Demand,
        adviser: LaneAdviser,
        patience: Patience,
    ) -> Self {
        let watch = DemandWatch::new(&site.atlas.regions, &expected.tasks);
        Self { adviser, patience, watch, next_task: 0, search: None, in_use: Vec::new() }
    }

    /// Comes once in a tick. What it returns must go to the controller.
    pub(crate) fn tend(&mut self, dispatcher: &mut Dispatcher) -> Option<LaneChange> {
        self.in_use.retain(LaneChange::is_in_use);
        let stored = dispatcher.journal().stored();
        let fresh = dispatcher
            .stops_of_tasks_from(std::mem::replace(&mut self.next_task, stored.next_task));
        let site = dispatcher.site();
        let tick_s = site.profile.tick.period_ms as f64 / 1e3;
        self.watch.add(fresh, stored.open.len().min(site.capacity.robots * 3 / 2), tick_s);
        if self.search.is_none()
            && let Some(demand) = self.watch.lasting_change(&site.atlas.regions)
        {
            self.search = self.begin_search(site.clone(), demand);
        }
        let search = self
            .search
            .take_if(|search| search.is_finished() || self.patience == Patience::Waits)?;
        let Some(change) = search.join().ok().flatten() else {
            tracing::info!("demand has changed, but no lanes suit it better");
            return None;
        };
        tracing::info!("demand has changed, so the lanes do too");
        dispatcher.note_lanes(change.atlas.clone());
        self.in_use.push(change.clone());
        Some(change)
    }

    fn begin_search(&self, site: Site, demand: Demand) -> Option<JoinHandle<Option<LaneChange>>> {
        let adviser = self.adviser.clone();
        let patience = self.patience;
        let search = move || {
            if patience == Patience::GoesOn {
                take_only_idle_time();
            }
            // What happens to simulated robots does not belong in the site's log.
            with_default(NoSubscriber::default(), || adviser(&site, demand))
        };
        let thread =
            thread::Builder::new().name("grand-lanes".to_owned()).stack_size(8 << 20).spawn(search);
        thread.inspect_err(|error| tracing::warn!("cannot look for new lanes: {error}")).ok()
    }
}
