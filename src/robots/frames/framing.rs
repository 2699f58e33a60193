//! COBS framing, which carries frames over a stream of bytes.
//!
//! Never allocates. Each frame has a zero on both sides, so noise or a frame that was cut short
//! costs none of the frames after it.

use super::wire::MAX_FRAME_BYTES;
use crate::robots::stats::Rejected;

const MAX_STUFFED_BYTES: usize = cobs::max_encoding_length(MAX_FRAME_BYTES);

/// The bytes that carry a frame of the wire format.
pub(super) fn stuff(frame: &[u8]) -> heapless::Vec<u8, { MAX_STUFFED_BYTES + 2 }> {
    let mut bytes = heapless::Vec::from_array([0; MAX_STUFFED_BYTES + 2]);
    let length = cobs::encode(frame, &mut bytes[1..]);
    bytes.truncate(length + 2);
    bytes
}

/// Finds the frames in a stream, however it is cut up.
#[derive(Default)]
pub(crate) struct Deframer {
    stuffed: heapless::Vec<u8, MAX_STUFFED_BYTES>,
    overlong: bool,
}

impl Deframer {
    pub(crate) fn feed(&mut self, bytes: &[u8], mut found: impl FnMut(Result<&[u8], Rejected>)) {
        for &byte in bytes {
            if byte != 0 {
                self.overlong |= self.stuffed.push(byte).is_err();
            } else if !self.stuffed.is_empty() {
                found(match cobs::decode_in_place(&mut self.stuffed) {
                    Ok(length) if !self.overlong => Ok(&self.stuffed[..length]),
                    _ => Err(Rejected::Corrupt),
                });
                self.stuffed.clear();
                self.overlong = false;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_found_after_noise_however_the_stream_is_cut() {
        let short = [1, 0, 0, 2];
        let long = [9; MAX_FRAME_BYTES];
        let stream =
            [&[1; 2 * MAX_FRAME_BYTES][..], &stuff(&short), &stuff(&long)[..20], &stuff(&long)]
                .concat();
        let corrupt = Err(Rejected::Corrupt);
        for size in [1, 7, 4096] {
            let mut deframer = Deframer::default();
            let mut frames = Vec::new();
            for bytes in stream.chunks(size) {
                deframer.feed(bytes, |frame| frames.push(frame.map(<[u8]>::to_vec)));
            }
            assert_eq!(
                frames,
                [corrupt.clone(), Ok(short.into()), corrupt.clone(), Ok(long.into())]
            );
        }
    }
}
