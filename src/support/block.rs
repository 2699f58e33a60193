//! The checksummed blocks that recordings and journals are made of.
//!
//! A file is eight magic bytes, a version, and blocks. A block is a length, that many bytes of
//! postcard, and their CRC-32. Numbers outside postcard are 32 bits, least byte first.

use std::io;

use crc::{CRC_32_ISO_HDLC, Crc, Table};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) const HEADER_BYTES: usize = 12;
static CHECKSUM: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISO_HDLC);

pub(crate) fn header(magic: &[u8; 8], version: u32) -> Vec<u8> {
    [&magic[..], &version.to_le_bytes()].concat()
}

/// The version of a file that starts with the magic bytes.
pub(crate) fn version(file: &[u8], magic: &[u8; 8]) -> Option<u32> {
    file.strip_prefix(magic)?.first_chunk().copied().map(u32::from_le_bytes)
}

pub(crate) fn encode(value: &impl Serialize) -> io::Result<Vec<u8>> {
    seal(&postcard::to_stdvec(value).map_err(io::Error::other)?)
}

pub(crate) fn seal(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let length = u32::try_from(bytes.len()).map_err(io::Error::other)?;
    Ok([&length.to_le_bytes()[..], bytes, &CHECKSUM.checksum(bytes).to_le_bytes()].concat())
}

/// The size of the whole block that starts with these bytes.
pub(crate) fn size(start: [u8; 4]) -> u64 {
    u64::from(u32::from_le_bytes(start)) + 8
}

/// The value in the first block, and all that follows it.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<(T, &[u8])> {
    let (contents, rest) = split(bytes)?;
    Some((postcard::from_bytes(contents).ok()?, rest))
}

/// The contents of the first block and all that follows it, if that is whole and sound.
pub(crate) fn split(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (contents, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    let (checksum, rest) = rest.split_first_chunk()?;
    // Zeros, as a power cut leaves them, would pass for an empty block.
    let sound = !contents.is_empty() && CHECKSUM.checksum(contents).to_le_bytes() == *checksum;
    sound.then_some((contents, rest))
}

/// The file with the checksum of each whole block put right.
#[cfg(feature = "unstable")]
pub(crate) fn with_checksums(file: &[u8]) -> Vec<u8> {
    let (start, mut rest) = file.split_at(file.len().min(HEADER_BYTES));
    let mut mended = start.to_vec();
    while let Some((length, after)) = rest.split_first_chunk()
        && let Some((bytes, after)) = after.split_at_checked(u32::from_le_bytes(*length) as usize)
    {
        mended.extend(seal(bytes).unwrap_or_default());
        rest = after.get(4..).unwrap_or_default();
    }
    mended
}
