//! The system calls that the standard library lacks.

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::time::Duration;

/// Room for a second of a large fleet's reports. The kernel may grant less.
const SOCKET_BUFFER_BYTES: libc::c_int = 8 << 20;

/// Asks for buffers that ride out a burst. A socket works without them, so a refusal is ignored.
pub(crate) fn enlarge_buffers(socket: &impl AsRawFd) {
    let bytes = SOCKET_BUFFER_BYTES;
    let value = (&raw const bytes).cast();
    let length = size_of_val(&bytes) as libc::socklen_t;
    for option in [libc::SO_RCVBUF, libc::SO_SNDBUF] {
        // SAFETY: `value` points to `length` bytes that outlive the call.
        unsafe { libc::setsockopt(socket.as_raw_fd(), libc::SOL_SOCKET, option, value, length) };
    }
}

/// Another handle on a device, whose reads and writes never wait.
pub(super) fn nonblocking(device: &impl AsRawFd) -> io::Result<File> {
    // SAFETY: `device` keeps its descriptor open for as long as it is borrowed.
    let copy = unsafe { BorrowedFd::borrow_raw(device.as_raw_fd()) }.try_clone_to_owned()?;
    // SAFETY: the call takes no pointer, and `copy` is open.
    match unsafe { libc::fcntl(copy.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(copy.into()),
    }
}

/// Sleeps until one of several descriptors has something to read, or has failed.
#[derive(Default)]
pub(super) struct Poller(Vec<libc::pollfd>);

impl Poller {
    /// A signal ends the wait with no descriptor ready.
    pub(super) fn wait(&mut self, watched: impl Iterator<Item = RawFd>, timeout: Option<Duration>) {
        self.0.clear();
        self.0.extend(watched.map(|fd| libc::pollfd { fd, events: libc::POLLIN, revents: 0 }));
        let timeout_ms = timeout.map_or(-1, |timeout| timeout.as_millis() as libc::c_int);
        // SAFETY: the pointer and the length are those of a vector that outlives the call.
        unsafe { libc::poll(self.0.as_mut_ptr(), self.0.len() as libc::nfds_t, timeout_ms) };
    }

    /// Says of each descriptor of the last wait whether it is ready.
    pub(super) fn ready(&self) -> impl Iterator<Item = bool> {
        self.0.iter().map(|entry| entry.revents != 0)
    }
}
