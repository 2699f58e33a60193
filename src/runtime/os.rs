//! The system calls for real-time threads. Outside Linux each is refused.

/// Below every other thread.
pub(super) const IDLE_PRIORITY: i32 = 0;

pub(super) use platform::*;

#[cfg(target_os = "linux")]
mod platform {
    use std::io;

    use nix::sys::resource::{UsageWho, getrusage};
    use rustix::mm::{MlockAllFlags, mlockall};
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

    pub(crate) const MAX_CORES: usize = CpuSet::MAX_CPU;

    pub(crate) fn current_core() -> Option<usize> {
        Some(sched_getcpu())
    }

    /// Neither rustix nor nix has this call.
    pub(crate) fn set_priority(priority: i32) -> io::Result<()> {
        let policy =
            if priority == super::IDLE_PRIORITY { libc::SCHED_IDLE } else { libc::SCHED_FIFO };
        // SAFETY: the parameters are plain integers, for which zero is valid, and outlive the call.
        let code = unsafe {
            let mut parameters: libc::sched_param = std::mem::zeroed();
            parameters.sched_priority = priority;
            libc::pthread_setschedparam(libc::pthread_self(), policy, &parameters)
        };
        if code == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(code)) }
    }

    /// Keeps this thread, and those that it starts, off a core that is below [`MAX_CORES`].
    pub(crate) fn avoid_core(core: usize) -> io::Result<()> {
        let mut allowed = sched_getaffinity(None)?;
        allowed.unset(core);
        Ok(sched_setaffinity(None, &allowed)?)
    }

    /// Faults in and locks all that the process has mapped so far.
    pub(crate) fn lock_memory() -> io::Result<()> {
        Ok(mlockall(MlockAllFlags::CURRENT)?)
    }

    /// The page faults of this thread so far.
    pub(crate) fn page_faults() -> u64 {
        let usage = getrusage(UsageWho::RUSAGE_THREAD);
        usage.map_or(0, |usage| (usage.minor_page_faults() + usage.major_page_faults()) as u64)
    }
}

#[cfg(not(target_os = "linux"))]
mod platform {
    use std::io;

    pub(crate) const MAX_CORES: usize = 64;

    pub(crate) fn current_core() -> Option<usize> {
        None
    }

    pub(crate) fn set_priority(_: i32) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn avoid_core(_: usize) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn lock_memory() -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn page_faults() -> u64 {
        0
    }
}
