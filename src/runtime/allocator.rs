//! Keeps the system allocator off the tick.
//!
//! The project's own code does not allocate there. tract does, about the same blocks in every run,
//! so while it runs a thread keeps the blocks that it frees and hands them out again. After a few
//! runs at start-up, none has to come from the system.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::{Cell, RefCell};
use std::ptr;

use crate::engine::schedule::guidance::learned::Policy;
use crate::engine::schedule::guidance::learned::features::Observation;

/// The most blocks that a thread keeps. A model that frees more than this reaches the system.
const MOST_BLOCKS: usize = 512;

thread_local! {
    // None of these has a destructor or needs to allocate, so the allocator can always use them.
    static ON_TICK: Cell<bool> = const { Cell::new(false) };
    static RECYCLING: Cell<bool> = const { Cell::new(false) };
    static KEPT: RefCell<([(*mut u8, Layout); MOST_BLOCKS], usize)> =
        const { RefCell::new(([(ptr::null_mut(), Layout::new::<u8>()); MOST_BLOCKS], 0)) };
}

/// Wraps an allocator so that inference on the tick does not reach it.
///
/// A program that calls [`main`](crate::main) should install it, as `grand` itself does:
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: grand::Recycler<std::alloc::System> =
/// grand::Recycler::new(std::alloc::System); ```
#[derive(Debug)]
pub struct Recycler<A>(A);

impl<A> Recycler<A> {
    /// Everything that is not recycled goes to `inner`.
    pub const fn new(inner: A) -> Self {
        Self(inner)
    }
}

fn take_kept(layout: Layout) -> Option<*mut u8> {
    KEPT.with_borrow_mut(|(blocks, count)| {
        let found = blocks[..*count].iter().rposition(|&(_, kept)| kept == layout)?;
        *count -= 1;
        blocks.swap(found, *count);
        Some(blocks[*count].0)
    })
}

fn keep(block: *mut u8, layout: Layout) -> bool {
    KEPT.with_borrow_mut(|(blocks, count)| {
        let Some(slot) = blocks.get_mut(*count) else { return false };
        *slot = (block, layout);
        *count += 1;
        true
    })
}

// SAFETY: every block comes from the inner allocator. One that is kept is handed out again once,
// for exactly the layout that it was made with, so it can be freed anywhere like any other.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Recycler<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on, here and below.
        RECYCLING
            .get()
            .then(|| take_kept(layout))
            .flatten()
            .unwrap_or_else(|| unsafe { self.0.alloc(layout) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if !(RECYCLING.get() && keep(block, layout)) {
            unsafe { self.0.dealloc(block, layout) }
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        match RECYCLING.get().then(|| take_kept(layout)).flatten() {
            Some(block) => {
                // SAFETY: the block is this large, and nothing else has it.
                unsafe { block.write_bytes(0, layout.size()) };
                block
            }
            None => unsafe { self.0.alloc_zeroed(layout) },
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !RECYCLING.get() {
            return unsafe { self.0.realloc(block, layout, size) };
        }
        // SAFETY: the caller promises that the size suits the alignment. The blocks are distinct,
        // and each holds the bytes that are copied.
        unsafe {
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}

/// Sets a flag of this thread for as long as `body` runs, even if it panics.
fn flagged<T>(flag: &'static std::thread::LocalKey<Cell<bool>>, body: impl FnOnce() -> T) -> T {
    struct Lower(&'static std::thread::LocalKey<Cell<bool>>);
    impl Drop for Lower {
        fn drop(&mut self) {
            self.0.set(false);
        }
    }
    flag.set(true);
    let _lower = Lower(flag);
    body()
}

/// A policy whose allocations are recycled.
pub(crate) struct Recycling<P>(pub P);

impl<P: Policy> Policy for Recycling<P> {
    fn act(&mut self, observation: &Observation, shares: &mut [f32]) -> bool {
        flagged(&RECYCLING, || self.0.act(observation, shares))
    }
}

/// Runs a real-time thread's loop, which comes after its start-up.
pub(crate) fn on_tick(body: impl FnOnce()) {
    flagged(&ON_TICK, body);
}

/// Whether this thread must not reach the system allocator now.
#[cfg(feature = "unstable")]
pub fn is_on_tick() -> bool {
    ON_TICK.get()
}
