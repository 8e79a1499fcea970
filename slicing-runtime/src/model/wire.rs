//! How the model crosses between machines. Public types get private mirrors, so that the wire
//! format is no part of their API.

use std::borrow::Cow;
use std::sync::Arc;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::message_counts::{Peer, Peers};
use super::{Clock, EventId, Gap, Lane, Local, MAX_LANES, Recorded, Site, Snapshot};

/// No lane has this many events, and sums with a smaller count do not overflow.
pub(crate) const MAX_EVENTS: u64 = 1 << 62;

impl Serialize for Clock {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.counts().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Clock {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let counts = Vec::<u64>::deserialize(deserializer)?;
        if counts.len() > MAX_LANES || counts.iter().any(|&count| count >= MAX_EVENTS) {
            return Err(D::Error::custom("a clock is out of range"));
        }
        Ok(counts.into())
    }
}

impl<'de> Deserialize<'de> for EventId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (lane, index) = <(Lane, u64)>::deserialize(deserializer)?;
        if lane as usize >= MAX_LANES || index >= MAX_EVENTS {
            return Err(D::Error::custom("an event is out of range"));
        }
        Ok(Self { lane, index })
    }
}

impl Serialize for Peers {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut peers: Vec<Peer> = self.iter().collect();
        peers.sort_unstable_by_key(|peer| peer.lane);
        peers.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Peers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let peers = Vec::<Peer>::deserialize(deserializer)?;
        if peers.iter().any(|peer| peer.lane as usize >= MAX_LANES) {
            return Err(D::Error::custom("a lane is out of range"));
        }
        Ok(peers.into_iter().collect())
    }
}

/// A type that crosses as another. Use it as `#[serde(with = "mirrored")]`.
pub(crate) trait Mirrored: Sized {
    type Mirror: Serialize + for<'de> Deserialize<'de>;
    fn mirror(&self) -> Self::Mirror;
    fn restore(mirror: Self::Mirror) -> Self;
}

pub(crate) mod mirrored {
    use super::{Deserialize, Deserializer, Mirrored, Serialize, Serializer};

    pub fn serialize<T: Mirrored, S: Serializer>(value: &T, out: S) -> Result<S::Ok, S::Error> {
        value.mirror().serialize(out)
    }

    pub fn deserialize<'de, T: Mirrored, D: Deserializer<'de>>(input: D) -> Result<T, D::Error> {
        T::Mirror::deserialize(input).map(T::restore)
    }
}

impl<T: Mirrored> Mirrored for Option<T> {
    type Mirror = Option<T::Mirror>;

    fn mirror(&self) -> Self::Mirror {
        self.as_ref().map(T::mirror)
    }

    fn restore(mirror: Self::Mirror) -> Self {
        mirror.map(T::restore)
    }
}

impl<T: Mirrored> Mirrored for Vec<T> {
    type Mirror = Vec<T::Mirror>;

    fn mirror(&self) -> Self::Mirror {
        self.iter().map(T::mirror).collect()
    }

    fn restore(mirror: Self::Mirror) -> Self {
        mirror.into_iter().map(T::restore).collect()
    }
}

impl Mirrored for Site {
    type Mirror = (Cow<'static, str>, u32);

    fn mirror(&self) -> Self::Mirror {
        (self.file.clone(), self.line)
    }

    fn restore((file, line): Self::Mirror) -> Self {
        Self { file, line }
    }
}

impl Mirrored for Snapshot {
    type Mirror = (Arc<str>, Vec<(String, String)>, Option<String>);

    fn mirror(&self) -> Self::Mirror {
        let state = &**self;
        (state.kind().into(), state.describe(), state.json())
    }

    fn restore((kind, fields, json): Self::Mirror) -> Self {
        Arc::new(Recorded::new(kind, fields, json))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Local")]
struct LocalFields {
    id: EventId,
    name: Arc<str>,
    events: u64,
    exited: bool,
    #[serde(with = "mirrored")]
    state: Option<Snapshot>,
    #[serde(with = "mirrored")]
    site: Option<Site>,
}

/// The position of a variant is its number on the wire, so new ones go last.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Gap")]
enum GapVariants {
    Misuse(String),
    NeverStarted(String),
    NoSuchState(String),
    PredicatePanicked(String),
    BudgetExhausted(u64),
    LimitReached(String),
    EventsLost(String),
    EdgeLost(String),
    StillRunning(String),
    Removed,
    WindowReached,
    PossibleDeadlock(String),
    SlicerFailed(String),
    PeerLost(String),
    ClusterFailed(String),
    Trace(String),
    Unseen(String),
    MonitoringOff,
}

macro_rules! mirror {
    ($public:ident as $mirror:ident by $definition:literal) => {
        #[derive(Serialize, Deserialize)]
        pub(crate) struct $mirror(#[serde(with = $definition)] $public);

        impl Mirrored for $public {
            type Mirror = $mirror;

            fn mirror(&self) -> $mirror {
                $mirror(self.clone())
            }

            fn restore(mirror: $mirror) -> Self {
                mirror.0
            }
        }
    };
}

mirror!(Local as WireLocal by "LocalFields");
mirror!(Gap as WireGap by "GapVariants");
