//! The site key, which authenticates frames.
//!
//! A key cannot be printed, and a tag is checked in constant time.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::robots::error::{KeyError, MAX_FILE_BYTES, MIN_KEY_BYTES};

pub(super) const TAG_BYTES: usize = 16;

/// The profile's `[link]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LinkSettings {
    /// The file that holds the site key.
    pub key_file: Option<PathBuf>,
}

impl LinkSettings {
    pub(crate) fn key(&self) -> Result<Option<Key>, KeyError> {
        self.key_file.as_deref().map(Key::load).transpose()
    }
}

#[derive(Clone)]
pub(crate) struct Key(Hmac<Sha256>);

impl Key {
    pub(crate) fn new(secret: &[u8]) -> Self {
        Self(Hmac::new_from_slice(secret).expect("HMAC takes a key of any length"))
    }

    /// The key is the file's bytes, less any white space at either end.
    pub(crate) fn load(path: &Path) -> Result<Self, KeyError> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| KeyError::Unreadable { path: path.into(), cause })?;
        if bytes.len() > MAX_FILE_BYTES || bytes.trim_ascii().len() < MIN_KEY_BYTES {
            return Err(KeyError::Length(path.into()));
        }
        Ok(Self::new(bytes.trim_ascii()))
    }

    pub(super) fn tag(&self, bytes: &[u8]) -> [u8; TAG_BYTES] {
        let digest = self.0.clone().chain_update(bytes).finalize().into_bytes();
        std::array::from_fn(|index| digest[index])
    }

    pub(super) fn verifies(&self, bytes: &[u8], tag: &[u8; TAG_BYTES]) -> bool {
        self.0.clone().chain_update(bytes).verify_truncated_left(tag).is_ok()
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(text: &str) -> Result<Key, KeyError> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        Key::load(file.path())
    }

    #[test]
    fn a_key_file_may_end_in_a_newline() {
        let key = load("0123456789abcdef\n").unwrap();
        assert_eq!(key.tag(b"frame"), Key::new(b"0123456789abcdef").tag(b"frame"));
        assert_eq!(format!("{key:?}"), "Key(..)");
    }

    #[test]
    fn a_key_that_is_too_short_or_too_long_is_refused_and_not_quoted() {
        for text in ["hunter2".into(), "hunter2".repeat(200)] {
            let message = load(&text).unwrap_err().to_string();
            assert!(message.contains("16 to 1024 bytes") && !message.contains("hunter2"));
        }
    }
}
