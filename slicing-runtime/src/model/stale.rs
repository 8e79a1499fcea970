//! Events that were recorded with a value that the field no longer had.

use std::ops::Range;

use super::clock::Lane;
use super::gap::Gap;

pub(crate) struct Stale {
    pub lane: Lane,
    pub events: Range<u64>,
    /// The kind of the state.
    pub kind: &'static str,
    pub fields: Vec<&'static str>,
    /// If not set, the gap concerns only a property that was satisfied at one of the events.
    pub may_hide_cuts: bool,
    pub gap: Gap,
}
