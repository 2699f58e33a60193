//! Marks the code that must not allocate, so that a test can watch it.

use std::cell::Cell;

thread_local! {
    static ON_TICK: Cell<bool> = const { Cell::new(false) };
}

/// Runs a real-time thread's loop, which comes after its start-up.
pub(crate) fn on_tick(body: impl FnOnce()) {
    ON_TICK.set(true);
    body();
    ON_TICK.set(false);
}
