//! The system calls that the standard library lacks.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{OFlags, fcntl_setfl};
use rustix::net::sockopt::{set_socket_recv_buffer_size, set_socket_send_buffer_size};

/// Room for a second of a large fleet's reports. The kernel may grant less.
const SOCKET_BUFFER_BYTES: usize = 8 << 20;

/// Asks for buffers that ride out a burst. A socket works without them, so a refusal is ignored.
pub(crate) fn enlarge_buffers(socket: &impl AsFd) {
    let _ = set_socket_recv_buffer_size(socket, SOCKET_BUFFER_BYTES);
    let _ = set_socket_send_buffer_size(socket, SOCKET_BUFFER_BYTES);
}

/// Another handle on a serial port, whose reads and writes never wait.
pub(super) fn nonblocking(device: &impl AsRawFd) -> io::Result<File> {
    // SAFETY: `device` keeps its descriptor open for as long as it is borrowed.
    let copy = unsafe { BorrowedFd::borrow_raw(device.as_raw_fd()) }.try_clone_to_owned()?;
    fcntl_setfl(&copy, OFlags::NONBLOCK)?;
    Ok(copy.into())
}

/// Sleeps until one of at most `N` descriptors has something to read or has failed, and says of
/// each whether it is one. A signal ends the wait with none ready.
pub(super) fn wait_for_input<'a, const N: usize>(
    watched: impl Iterator<Item = BorrowedFd<'a>>,
    timeout: Option<Duration>,
) -> heapless::Vec<bool, N> {
    let mut entries: heapless::Vec<_, N> =
        watched.map(|descriptor| PollFd::from_borrowed_fd(descriptor, PollFlags::IN)).collect();
    let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
    let _ = poll(&mut entries, timeout.as_ref());
    entries.iter().map(|entry| !entry.revents().is_empty()).collect()
}
