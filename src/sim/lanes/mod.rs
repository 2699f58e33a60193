//! Chooses a floor's lanes by trying them in short simulations.

mod survey;
mod trial;
mod tuning;

pub(crate) use self::survey::survey;
pub(crate) use self::tuning::Tuning;
