//! The signals that commands answer to.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGUSR1, SIGUSR2, SIGXFSZ};

/// From now on Ctrl-C or SIGTERM sets this flag, and a second one ends the process.
pub(super) fn interrupted() -> Result<&'static AtomicBool, ctrlc::Error> {
    static INTERRUPTED: AtomicBool = AtomicBool::new(false);
    let handler = || {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    };
    match ctrlc::set_handler(handler) {
        Ok(()) | Err(ctrlc::Error::MultipleHandlers) => Ok(&INTERRUPTED),
        Err(error) => Err(error),
    }
}

/// SIGUSR1 asks for a fleet-wide stop, and SIGUSR2 takes that back.
pub(super) struct StopRequests {
    /// The last of the two that has not been acted on, or 0.
    signal: Arc<AtomicUsize>,
}

impl StopRequests {
    pub(super) fn watch() -> io::Result<Self> {
        let signal = Arc::new(AtomicUsize::new(0));
        for number in [SIGUSR1, SIGUSR2] {
            signal_hook::flag::register_usize(number, signal.clone(), number as usize)?;
        }
        Ok(Self { signal })
    }

    /// Whether the fleet was last asked to stop or to go on, if it was since the last call.
    pub(super) fn take(&self) -> Option<bool> {
        match self.signal.swap(0, Ordering::Relaxed) {
            0 => None,
            signal => Some(signal == SIGUSR1 as usize),
        }
    }
}

/// From now on a file at its size limit fails like a full disk, and does not end the process.
pub(super) fn outlive_size_limit() -> io::Result<()> {
    signal_hook::flag::register(SIGXFSZ, Arc::default()).map(drop)
}
