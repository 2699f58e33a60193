//! The names and parameters of stops' actions, which the dispatcher knows and adapters send.
//!
//! They are text of any length, so they go round the controller. The tick never takes this lock.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use serde_json::{Map, Value};

use crate::engine::control::Serve;
use crate::model::TaskId;
use crate::model::floor::Cell;
use crate::support::lock;

pub(crate) type Parameters = Map<String, Value>;
/// By the name of the action.
pub(crate) type ActionDefaults = BTreeMap<String, Parameters>;

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
pub(crate) struct StopDetails {
    pub action: String,
    /// A null one takes a default away.
    pub parameters: Parameters,
}

/// By task and revision.
type Entries = BTreeMap<(TaskId, u32), Vec<StopDetails>>;

/// Its clones share their tasks.
#[derive(Clone, Debug, Default)]
pub(crate) struct StopBook {
    of_site: Arc<ActionDefaults>,
    of_cells: Arc<HashMap<Cell, ActionDefaults>>,
    tasks: Arc<Mutex<Entries>>,
}

impl StopBook {
    pub(crate) fn new(of_site: ActionDefaults, of_cells: HashMap<Cell, ActionDefaults>) -> Self {
        Self { of_site: of_site.into(), of_cells: of_cells.into(), tasks: Arc::default() }
    }

    /// Comes before the controller hears of that revision. A task that needs only the defaults may be
    /// left out.
    pub(crate) fn enter(&self, task: TaskId, revision: u32, stops: Vec<StopDetails>) {
        lock(&self.tasks).insert((task, revision), stops);
    }

    pub(crate) fn remove(&self, task: TaskId) {
        lock(&self.tasks).extract_if((task, 0)..=(task, u32::MAX), |_, _| true).for_each(drop);
    }

    /// The stop's own parameters, over the station's, over the site's, over the `protocol`'s.
    pub(crate) fn details(&self, serve: Serve, cell: Cell, protocol: Parameters) -> StopDetails {
        let tasks = lock(&self.tasks);
        let stops = tasks.get(&(serve.task, serve.revision));
        let own = stops.and_then(|stops| stops.get(usize::from(serve.stop)));
        let action = serve.work.action.name().or(own.map(|own| &*own.action)).unwrap_or_default();
        let of_station = self.of_cells.get(&cell).and_then(|defaults| defaults.get(action));
        let layers = [self.of_site.get(action), of_station, own.map(|own| &own.parameters)];
        let mut parameters = protocol;
        parameters.extend(layers.into_iter().flatten().flat_map(Parameters::clone));
        parameters.retain(|_, value| !value.is_null());
        StopDetails { action: action.to_owned(), parameters }
    }
}
