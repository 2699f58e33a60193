//! The Python face of `grand::unstable::{train, history}`. `grand_learn/_native.pyi` documents it.

#[pyo3::pymodule]
mod _native {
    use std::path::PathBuf;
    use std::sync::{Mutex, MutexGuard, PoisonError};

    use grand::unstable::history::{self, Rival};
    use grand::unstable::train::{self, Failure, Inputs, Overrides};
    use pyo3::exceptions::PyValueError;
    use pyo3::prelude::*;

    #[pymodule_export]
    const FEATURE_VERSION: u32 = train::FEATURE_VERSION;
    #[pymodule_export]
    const PER_REGION: usize = train::PER_REGION;
    #[pymodule_export]
    const PER_EDGE: usize = train::PER_EDGE;
    #[pymodule_export]
    const NEIGHBOURS: usize = train::NEIGHBOURS;
    #[pymodule_export]
    const EVEN_REACH: f32 = train::EVEN_REACH;
    #[pymodule_export]
    const DEMAND_VERSION: u32 = history::FEATURE_VERSION;
    #[pymodule_export]
    const DEMAND_PER_REGION: usize = history::PER_REGION;

    #[pyfunction]
    fn shipped_model() -> &'static [u8] {
        history::SHIPPED_MODEL
    }

    fn raise(failure: Failure) -> PyErr {
        PyValueError::new_err(failure.to_string())
    }

    #[pyclass(frozen)]
    struct Venue(train::Venue);

    #[pymethods]
    impl Venue {
        #[new]
        #[pyo3(signature = (problem, profile, robots, clearance, no_reassign, scenario=None, layout=None))]
        #[expect(clippy::too_many_arguments, reason = "they are Python's")]
        fn new(
            python: Python<'_>,
            problem: Option<PathBuf>,
            profile: Option<PathBuf>,
            robots: Option<usize>,
            clearance: bool,
            no_reassign: bool,
            scenario: Option<PathBuf>,
            layout: Option<PathBuf>,
        ) -> PyResult<Self> {
            let overrides = Overrides { scenario, layout, robots, clearance, no_reassign };
            python
                .detach(|| train::Venue::new(problem.as_deref(), profile.as_deref(), overrides))
                .map(Self)
                .map_err(raise)
        }

        #[getter]
        fn regions(&self) -> usize {
            self.0.regions()
        }

        #[getter]
        fn robots(&self) -> usize {
            self.0.robots()
        }

        fn days(&self, orders: PathBuf, parts: usize) -> PyResult<Vec<Day>> {
            Ok(self.0.days(&orders, parts).map_err(raise)?.into_iter().map(Day).collect())
        }

        fn usual_s(&self) -> f32 {
            self.0.usual_s()
        }

        fn episode(&self, seed: u64) -> PyResult<Episode> {
            Ok(Episode(Mutex::new(self.0.episode(seed).map_err(raise)?)))
        }
    }

    #[pyclass(frozen)]
    struct Day(history::Day);

    #[pymethods]
    impl Day {
        fn arrivals(&self) -> Vec<(f64, u32)> {
            self.0.arrivals()
        }

        fn watch(&self, python: Python<'_>, seed: u64, every_s: f64) -> PyResult<Sightings> {
            python.detach(|| self.0.watch(seed, every_s)).map(Sightings).map_err(raise)
        }

        fn replay(
            &self,
            python: Python<'_>,
            seed: u64,
            forecasts: bool,
            model: Option<&[u8]>,
        ) -> PyResult<(f64, f64)> {
            let plain = if forecasts { Rival::Forecast } else { Rival::Matching };
            python.detach(|| self.0.replay(seed, model.map_or(plain, Rival::Model))).map_err(raise)
        }
    }

    #[pyclass(frozen)]
    struct Sightings(history::Sightings);

    #[pymethods]
    impl Sightings {
        fn times_s(&self) -> Vec<f32> {
            self.0.times_s.clone()
        }

        fn regions(&self) -> Vec<u8> {
            self.0.regions.iter().flat_map(|feature| feature.to_ne_bytes()).collect()
        }

        fn observation(&self) -> Inputs {
            self.0.observation()
        }

        fn infer(&self, model: &[u8]) -> PyResult<Vec<f32>> {
            self.0.infer(model).map_err(raise)
        }
    }

    #[pyclass(frozen)]
    struct Episode(Mutex<train::Episode>);

    impl Episode {
        fn lock(&self) -> MutexGuard<'_, train::Episode> {
            self.0.lock().unwrap_or_else(PoisonError::into_inner)
        }
    }

    #[pymethods]
    impl Episode {
        fn advance(
            &self,
            python: Python<'_>,
            action: Vec<f32>,
            ticks: u32,
        ) -> PyResult<Vec<(u64, u32)>> {
            python.detach(|| self.lock().advance(action, ticks)).map_err(raise)
        }

        fn working(&self) -> Vec<u32> {
            self.lock().working()
        }

        fn observation(&self) -> Inputs {
            self.lock().observation()
        }

        fn infer(&self, model: &[u8]) -> PyResult<Vec<f32>> {
            self.lock().infer(model).map_err(raise)
        }
    }
}
