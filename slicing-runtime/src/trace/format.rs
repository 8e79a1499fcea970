//! The records of a trace, one to a line. `docs/traces.md` describes them.
//!
//! Unknown keys are refused: a misspelt `after` would otherwise drop an edge silently.

use std::borrow::Cow;
use std::ops::Not;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::model::{Action, Address, Check, Lane, Site};

pub(super) const FORMAT: &str = "slicing-trace";
/// The version that is written. Every earlier one can be read.
pub(super) const VERSION: u64 = 2;
/// How deeply a line may nest arrays and objects.
pub(super) const MAX_DEPTH: usize = 100;

/// A lane, and the index of one of its events.
pub(super) type Position = (Lane, u64);

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    pub format: String,
    pub version: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Record {
    Founders(Vec<LaneRange>),
    Event(EventRecord),
    /// Since version 2.
    Relay(RelayRecord),
    Receipt {
        sent: Position,
        #[serde(with = "AddressRecord")]
        taker: Address,
    },
    #[serde(alias = "sighting")]
    Finding {
        #[serde(with = "CheckName")]
        check: Check,
        events: Vec<Position>,
        detail: String,
    },
    Crowded {},
    End(EndRecord),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct EventRecord {
    pub lane: Lane,
    pub index: u64,
    /// The name of the process that this event starts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starts: Option<String>,
    /// Since version 2: the sources of the event's edges, but for those that its actions name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub after: Vec<Position>,
    /// In version 1: the clock's entries that have risen since the lane's previous event.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub learns: Vec<Position>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<StateRecord>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub actions: Vec<ActionAt>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub hidden: bool,
    /// Since version 2: the event is hidden because it was not recorded.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub lost: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RelayRecord {
    pub lane: Lane,
    pub index: u64,
    pub after: Vec<Position>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub ends_loss: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a lane, or a first and a last lane")]
pub(super) enum LaneRange {
    One(Lane),
    /// Since version 2. Both ends are included.
    Between(Lane, Lane),
}

impl LaneRange {
    pub fn ends(self) -> (Lane, Lane) {
        match self {
            Self::One(lane) => (lane, lane),
            Self::Between(first, last) => (first, last),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StateRecord {
    #[serde(rename = "type")]
    pub kind: String,
    pub fields: Vec<(String, String)>,
    #[serde(default, deserialize_with = "even_if_null")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Box<RawValue>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<SiteRecord>,
}

fn even_if_null<'de, D: Deserializer<'de>>(value: D) -> Result<Option<Box<RawValue>>, D::Error> {
    Deserialize::deserialize(value).map(Some)
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ActionAt {
    #[serde(with = "ActionRecord")]
    pub did: Action,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<SiteRecord>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SiteRecord(Cow<'static, str>, u32);

impl From<Site> for SiteRecord {
    fn from(site: Site) -> Self {
        Self(site.file, site.line)
    }
}

impl From<SiteRecord> for Site {
    fn from(SiteRecord(file, line): SiteRecord) -> Self {
        Self { file, line }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct EndRecord {
    /// The number of records between the header and this one.
    pub records: u64,
    pub gaps: Vec<String>,
    pub traffic_gaps: Vec<String>,
    pub checks: Vec<CheckRecord>,
    pub notes: Vec<String>,
    /// Since version 2.
    #[serde(default)]
    pub added_orderings: Vec<String>,
    /// Since version 2.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub repeated_names: Vec<String>,
    /// Since version 2: for each lane, the latest source of an edge that lies past the lane's
    /// last record. Not written if there are `gaps`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unread: Vec<Position>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CheckRecord {
    #[serde(with = "CheckName")]
    pub check: Check,
    pub gaps: Vec<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Action", rename_all = "snake_case", deny_unknown_fields)]
enum ActionRecord {
    Send {
        #[serde(with = "AddressRecord")]
        to: Address,
    },
    Receive {
        from: Lane,
        sent: u64,
        #[serde(default, skip_serializing_if = "Not::not")]
        owes_receipt: bool,
    },
    ReceiveOutside,
    Follow {
        from: Lane,
        index: u64,
    },
    FollowOutside,
    Wait,
    Exit,
    Hide {
        since: u64,
        lost: bool,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Address", rename_all = "snake_case")]
enum AddressRecord {
    Lane(Lane),
    Outside,
    Unknown,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Check", rename_all = "snake_case")]
enum CheckName {
    Deadlock,
    LostMessages,
    BacklogAbove(usize),
}

/// Whether `json` nests arrays and objects more than `limit` deep. It need not be valid.
pub(super) fn nests_beyond(json: &str, limit: usize) -> bool {
    let (mut depth, mut is_in_string) = (0_usize, false);
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match (byte, is_in_string) {
            (b'"', _) => is_in_string = !is_in_string,
            (b'\\', true) => drop(bytes.next()),
            (b'[' | b'{', false) if depth == limit => return true,
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}
