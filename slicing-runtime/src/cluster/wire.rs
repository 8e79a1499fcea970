//! What stamps, hellos and packets have in common.

/// The version of the stamp, hello and packet formats.
pub(super) const WIRE_VERSION: u8 = 2;
pub(super) const MAX_STAMP_BYTES: usize = 96 * 1024;

/// A random number that tells one start of a node from all others. Never 0.
pub(super) type Incarnation = u32;

pub(super) type Digest = [u8; 16];

pub(super) fn digest(bytes: &[u8]) -> Digest {
    let hash = ring::digest::digest(&ring::digest::SHA256, bytes);
    std::array::from_fn(|at| hash.as_ref()[at])
}

/// Appends `value` to `bytes`.
pub(super) fn encode(value: &impl serde::Serialize, bytes: Vec<u8>) -> Vec<u8> {
    postcard::to_extend(value, bytes).expect("every wire type has a known length")
}

pub(super) fn append_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// What comes before the checksum, if that is right.
pub(super) fn strip_checksum(bytes: &[u8]) -> Option<&[u8]> {
    let (body, checksum) = bytes.split_last_chunk()?;
    (crc32fast::hash(body).to_le_bytes() == *checksum).then_some(body)
}
