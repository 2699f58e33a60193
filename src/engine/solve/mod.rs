//! Exact min-cost matching and transport, in workspaces that never allocate after `new`.

mod assignment;
mod search;
#[cfg(test)]
mod testing;
mod transport;

pub(crate) use self::assignment::Assignment;
pub(crate) use self::transport::{Flow, Transport};

/// Every cost is below this, which lets the solvers work in 32 bits at any size.
pub(crate) const MAX_COST: u32 = 1 << 24;

/// A cost as the solvers store it. One that is out of range counts as the greatest.
fn stored(cost: u32) -> i32 {
    debug_assert!(cost < MAX_COST, "cost {cost} is out of range");
    cost.min(MAX_COST - 1) as i32
}
