//! Stamps in the forms that an application's own transport can carry.

use std::fmt;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::error::StampError;
use super::stamp_format::Body;
use super::stamper;
use super::wire::MAX_STAMP_BYTES;
use crate::record::Stamp;

/// A [`Stamp`] as bytes. Carry it in a header, or in a message: it serializes as bytes, or as text
/// in a format such as JSON.
///
/// Reading one never fails, so that its message is not lost. [`receive`](Self::receive) checks it.
///
/// ```
/// use slicing_runtime::cluster::WireStamp;
/// use slicing_runtime::{Monitor, any_two};
///
/// let monitor = Monitor::new();
/// monitor.never("two inside", any_two(|inside: &bool| *inside));
/// let mut a = monitor.process("a", true)?;
/// let mut b = monitor.process("b", false)?;
///
/// a.update(false);
/// let header: String = a.run(|_| WireStamp::send("b")).to_header();
/// b.run(|_| WireStamp::from_header(&header).receive())?;
/// b.update(true);
///
/// monitor.finish().assert_ok();
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WireStamp(pub(super) Result<Vec<u8>, StampError>);

impl WireStamp {
    /// No stamp is longer than this.
    pub const MAX_BYTES: usize = MAX_STAMP_BYTES;

    /// Records that the current process sends a message to the named one, on any node.
    #[track_caller]
    #[must_use = "the receiver needs the stamp"]
    pub fn send(to: impl AsRef<str>) -> Self {
        Self(Ok(stamper::encode_here(&Stamp::send(to))))
    }

    /// Records that the current process receives the message that carried this stamp.
    ///
    /// # Errors
    /// If the stamp cannot be used. The verdict says so, and the program can go on.
    #[track_caller]
    pub fn receive(self) -> Result<(), StampError> {
        let decoded = stamper::decode_here(self.body());
        let stamp = (decoded.clone()).unwrap_or_else(|_| stamper::from_unknown_sender());
        stamp.receive().map_err(|_| StampError::Foreign)?;
        decoded.map(drop)
    }

    /// The stamp's bytes. They are empty if it could not be read.
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }

    /// Reads what [`as_bytes`](Self::as_bytes) gave.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(match bytes.len() {
            ..=Self::MAX_BYTES => Ok(bytes.to_vec()),
            _ => Err(StampError::Oversized),
        })
    }

    /// The stamp as URL-safe base64, which suits HTTP, gRPC and NATS headers.
    pub fn to_header(&self) -> String {
        URL_SAFE_NO_PAD.encode(self.as_bytes())
    }

    /// Reads what [`to_header`](Self::to_header) gave.
    pub fn from_header(header: impl AsRef<[u8]>) -> Self {
        let header = header.as_ref();
        if header.len() > Self::MAX_BYTES / 3 * 4 {
            return Self(Err(StampError::Oversized));
        }
        Self(URL_SAFE_NO_PAD.decode(header).map_err(|error| match error {
            base64::DecodeError::InvalidByte(..) | base64::DecodeError::InvalidPadding => {
                StampError::Damaged
            }
            _ => StampError::Truncated,
        }))
    }

    pub(super) fn body(&self) -> Result<Body, StampError> {
        Body::parse(self.0.as_deref().map_err(|error| *error)?)
    }
}

impl Serialize for WireStamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_str(&self.to_header())
        } else {
            serializer.serialize_bytes(self.as_bytes())
        }
    }
}

impl<'de> Deserialize<'de> for WireStamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            deserializer.deserialize_str(StampVisitor)
        } else {
            deserializer.deserialize_bytes(StampVisitor)
        }
    }
}

struct StampVisitor;

impl<'de> Visitor<'de> for StampVisitor {
    type Value = WireStamp;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a stamp, as base64 or as bytes")
    }

    fn visit_str<E>(self, header: &str) -> Result<WireStamp, E> {
        Ok(WireStamp::from_header(header))
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<WireStamp, E> {
        Ok(WireStamp::from_bytes(bytes))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<WireStamp, A::Error> {
        let mut bytes = Vec::new();
        while let Some(byte) = sequence.next_element()? {
            if bytes.len() <= WireStamp::MAX_BYTES {
                bytes.push(byte);
            }
        }
        Ok(WireStamp::from_bytes(&bytes))
    }
}

/// A message with its stamp, for any serde format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamped<T> {
    stamp: WireStamp,
    message: T,
}

impl<T> Stamped<T> {
    /// Records that the current process sends `message` to the named one, on any node.
    #[track_caller]
    #[must_use = "this only stamps the message, for a transport of your own"]
    pub fn send(to: impl AsRef<str>, message: T) -> Self {
        let stamp = WireStamp::send(to);
        Self { stamp, message }
    }

    /// Records that the current process receives the message. A stamp that cannot be used costs
    /// the verdict, which names the cause, and not the message.
    #[track_caller]
    pub fn receive(self) -> T {
        self.stamp.receive().ok();
        self.message
    }

    /// Records nothing. Call [`WireStamp::receive`] yourself to see its error.
    pub fn into_parts(self) -> (WireStamp, T) {
        (self.stamp, self.message)
    }
}
