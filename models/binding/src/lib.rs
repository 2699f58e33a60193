//! The Python face of `grand::unstable::train`. `grand_learn/_native.pyi` documents it.

#[pyo3::pymodule]
mod _native {
    use std::path::PathBuf;
    use std::sync::{Mutex, MutexGuard, PoisonError};

    use grand::unstable::train::{self, Failure, Overrides};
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

        fn episode(&self, seed: u64) -> PyResult<Episode> {
            Ok(Episode(Mutex::new(self.0.episode(seed).map_err(raise)?)))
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

        fn observation(&self) -> (Vec<f32>, Vec<i64>, Vec<f32>, Vec<f32>) {
            self.lock().observation()
        }

        fn infer(&self, model: &[u8]) -> PyResult<Vec<f32>> {
            self.lock().infer(model).map_err(raise)
        }
    }
}
