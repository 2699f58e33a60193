//! A TCP connection or a serial line that carries frames.
//!
//! Nothing here waits. A frame for which the other end has left no room is lost, as a datagram is.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::os::fd::{AsFd, BorrowedFd};

use serialport::TTYPort;

use super::{framing, os};

pub(crate) enum Stream {
    Tcp(TcpStream),
    /// The port holds the lock on the device, and the file can be shared between threads.
    Serial {
        _port: TTYPort,
        file: File,
    },
}

impl Stream {
    pub(crate) fn tcp(socket: TcpStream) -> io::Result<Self> {
        socket.set_nodelay(true)?;
        socket.set_nonblocking(true)?;
        Ok(Self::Tcp(socket))
    }

    pub(crate) fn serial(device: &str, baud: u32) -> io::Result<Self> {
        let port = serialport::new(device, baud).open_native()?;
        os::nonblocking(&port).map(|file| Self::Serial { _port: port, file })
    }

    /// Whether the whole frame went out.
    pub(crate) fn send(&self, frame: &[u8]) -> bool {
        let bytes = framing::stuff(frame);
        let written = match self {
            Self::Tcp(socket) => (&mut &*socket).write(&bytes),
            Self::Serial { file, .. } => (&mut &*file).write(&bytes),
        };
        written.is_ok_and(|length| length == bytes.len())
    }

    /// The bytes that have arrived, which may be none. After an error the stream is of no use.
    pub(crate) fn receive<'a>(&self, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
        let read = match self {
            Self::Tcp(socket) => (&mut &*socket).read(buffer),
            Self::Serial { file, .. } => (&mut &*file).read(buffer),
        };
        match read.map_err(|error| (error.kind(), error)) {
            Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
            Ok(length) => Ok(&buffer[..length]),
            Err((ErrorKind::WouldBlock | ErrorKind::Interrupted, _)) => Ok(&[]),
            Err((_, error)) => Err(error),
        }
    }
}

impl AsFd for Stream {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Tcp(socket) => socket.as_fd(),
            Self::Serial { file, .. } => file.as_fd(),
        }
    }
}
