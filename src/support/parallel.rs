//! Spreads start-up work over the cores.

use std::sync::Mutex;
use std::thread;

/// Maps `items` in order. Each thread has a workspace of its own.
pub(crate) fn map<T: Send, W, U: Send>(
    items: Vec<T>,
    workspace: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, T) -> U + Sync,
) -> Vec<U> {
    let threads = thread::available_parallelism().map_or(1, usize::from).min(items.len());
    let queue = Mutex::new(items.into_iter().enumerate());
    let take = || queue.lock().expect("no work is done under the lock").next();
    let drain = || {
        let mut workspace = workspace();
        let results = std::iter::from_fn(take).map(|(at, item)| (at, work(&mut workspace, item)));
        results.collect::<Vec<_>>()
    };
    let mut results = thread::scope(|scope| {
        let others: Vec<_> = (1..threads).map(|_| scope.spawn(drain)).collect();
        let mut results = drain();
        for other in others {
            results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_unstable_by_key(|&(at, _)| at);
    results.into_iter().map(|(_, result)| result).collect()
}
