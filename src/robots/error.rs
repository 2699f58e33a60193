//! Why a link cannot be opened.

use std::io;
use std::path::PathBuf;

use super::Endpoint;
use crate::support::input::InputError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error(
        "{0} can be reached from other machines, so it needs a site key; set link.key_file in the profile"
    )]
    NeedsKey(Endpoint),
    #[error("cannot open {endpoint}: {cause}")]
    Open { endpoint: Endpoint, cause: io::Error },
    #[error("cannot start the adapter: {0}")]
    Start(#[from] io::Error),
    #[error(transparent)]
    File(#[from] InputError),
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error("cannot use TLS: {0}")]
    Tls(String),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum KeyError {
    #[error("{}: cannot read the site key: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error(
        "{}: a site key has {MIN_KEY_BYTES} to {MAX_FILE_BYTES} bytes; \
         `openssl rand -hex 32` prints a good one", .0.display()
    )]
    Length(PathBuf),
}

pub(super) const MIN_KEY_BYTES: usize = 16;

pub(super) const MAX_FILE_BYTES: usize = 1024;
