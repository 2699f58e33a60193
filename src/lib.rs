//! A real-time controller for warehouse robot fleets.

mod control;
mod fleet;
mod floor;
#[path = "../hil/src/mod.rs"]
mod hil;
mod id;
mod link;
mod ring;

/// Fast, and the same on every machine for one seed.
type Random = rand::rngs::Xoshiro256PlusPlus;
