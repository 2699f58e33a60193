//! Chooses a floor's lanes by trying them in short simulations.

mod following;
mod layout_tuning;
mod survey;
mod trial;
mod tuning;

pub(crate) use self::following::lane_keeper;
pub(crate) use self::layout_tuning::LayoutTuning;
pub(crate) use self::survey::survey;
pub(crate) use self::tuning::Tuning;

/// A search for better lanes.
pub(crate) trait Tuner {
    /// The best of a few changes is kept only if it also wins on other starts and tasks. Returns
    /// whether one was.
    fn improve(&mut self) -> bool;

    /// The work with the best lanes over that with the first, in a trial that played no part in
    /// choosing them.
    fn gain(&mut self) -> f64;

    fn trial_count(&self) -> usize;

    /// The best lanes, as a file.
    fn to_toml(&self) -> String;
}
