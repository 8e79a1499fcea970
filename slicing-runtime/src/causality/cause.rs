//! What a message, a lock or a spawn carries.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::model::{EventId, Lane, MAX_LANES};

/// Tells the monitors of one program apart. Never 0.
pub(crate) type RunId = u32;

/// An event of a known run, as the source of an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Source {
    pub event: EventId,
    /// At least the event's Lamport time.
    pub time: u64,
    /// Its own process handed it on, and not a relay or a thread that is no process.
    pub is_direct: bool,
}

/// What a thread that is no process hands on. It cannot know which monitor its message is bound
/// for, so it names a moment, and the receiver follows its own run's chain up to there.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    /// The [`epoch`] for a run that chains such threads.
    pub chained: u64,
    /// The one for a run that keeps them apart.
    pub separate: u64,
    /// The number of the sending context, or [`SEVERAL`].
    pub sender: u32,
}

/// Stands for more than one context.
pub(super) const SEVERAL: u32 = LANE_MASK as u32;

/// A Lamport clock that the chains of all runs share. Relaxed is enough: a thread that is ordered
/// after a tick reads at least its value.
static EPOCH: AtomicU64 = AtomicU64::new(1);

#[inline]
pub(super) fn epoch() -> u64 {
    EPOCH.load(Ordering::Relaxed)
}

/// A new epoch, later than `time`.
pub(super) fn epoch_after(time: u64) -> u64 {
    let next = |epoch: u64| epoch.max(time) + 1;
    let order = Ordering::Relaxed;
    let (Ok(last) | Err(last)) = EPOCH.fetch_update(order, order, |epoch| Some(next(epoch)));
    next(last)
}

const TAG_MASK: u64 = 0xFF;
const INDIRECT: u64 = 1 << 8;
const EXIT: u64 = 1 << 9;
const LANE_SHIFT: u32 = 10;
const LANE_MASK: u64 = (1 << 22) - 1;
const RUN_SHIFT: u32 = 32;
const _: () = assert!(MAX_LANES as u64 <= LANE_MASK);

/// The id of the event that an acquirer comes after: a [`Source`] with its run, or a [`Moment`].
///
/// It owns nothing, so it can wait in a message for hours, and outlive its process and its monitor.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cause {
    /// From the low bits up: the tag, two flags, the lane or sender, and the run or 0.
    head: u64,
    index: u64,
    time: u64,
}

impl Cause {
    /// Orders nothing.
    pub const NONE: Self = Self {
        head: 0,
        index: 0,
        time: 0,
    };

    /// All that threads which are no processes have come after so far, in every run.
    pub fn everything() -> Self {
        let now = epoch();
        Self::at(Moment {
            chained: now,
            separate: now,
            sender: SEVERAL,
        })
    }

    #[inline(always)]
    pub(super) fn of(run: RunId, source: Source) -> Self {
        let flags = if source.is_direct { 0 } else { INDIRECT };
        Self {
            head: u64::from(run) << RUN_SHIFT | u64::from(source.event.lane) << LANE_SHIFT | flags,
            index: source.event.index,
            time: source.time,
        }
    }

    #[inline]
    pub(super) fn at(moment: Moment) -> Self {
        Self {
            head: u64::from(moment.sender) << LANE_SHIFT,
            index: moment.chained,
            time: moment.separate,
        }
    }

    /// Its words, to pass in registers. Through memory it is often read back in wider loads than it
    /// was written in, which stalls the processor.
    #[inline(always)]
    pub fn into_words(self) -> (u64, u64, u64) {
        (self.head, self.index, self.time)
    }

    #[inline(always)]
    pub fn from_words(head: u64, index: u64, time: u64) -> Self {
        Self { head, index, time }
    }

    #[inline(always)]
    pub fn is_none(self) -> bool {
        self.index == 0
    }

    /// With eight bits that are the carrier's own.
    #[inline(always)]
    pub fn with_tag(mut self, tag: u8) -> Self {
        self.head = self.head & !TAG_MASK | u64::from(tag);
        self
    }

    #[inline(always)]
    pub fn tag(self) -> u8 {
        self.head as u8
    }

    /// Marked as its process's exit, so that whoever follows it can take the lane over for free.
    pub fn of_exit(mut self) -> Self {
        self.head |= EXIT;
        self
    }

    #[inline(always)]
    pub fn is_exit(self) -> bool {
        self.head & EXIT != 0
    }

    /// As handed on by someone other than its process.
    pub fn passed_on(mut self) -> Self {
        self.head = self.head & !TAG_MASK | INDIRECT;
        self
    }

    /// `None` for a [`Moment`].
    #[inline(always)]
    pub(super) fn run(self) -> Option<RunId> {
        Some((self.head >> RUN_SHIFT) as RunId).filter(|&run| run != 0)
    }

    /// Its event, if that belongs to `run`.
    #[inline(always)]
    pub(super) fn source_in(self, run: RunId) -> Option<Source> {
        ((self.head >> RUN_SHIFT) as RunId == run).then(|| Source {
            event: EventId {
                lane: self.lane(),
                index: self.index,
            },
            time: self.time,
            is_direct: self.head & INDIRECT == 0,
        })
    }

    #[inline]
    pub(super) fn moment(self) -> Option<Moment> {
        self.run().is_none().then(|| Moment {
            chained: self.index,
            separate: self.time,
            sender: self.lane(),
        })
    }

    /// Makes this cause stand for `other` too, if one can. Says whether it does.
    #[inline]
    pub(super) fn absorb(&mut self, other: Self) -> bool {
        if self.is_none() {
            *self = other;
        } else if let Some((mine, theirs)) = self.moment().zip(other.moment()) {
            let is_same_sender = mine.sender == theirs.sender;
            *self = Self::at(Moment {
                chained: mine.chained.max(theirs.chained),
                separate: mine.separate.max(theirs.separate),
                sender: if is_same_sender { mine.sender } else { SEVERAL },
            });
        } else if self.head >> LANE_SHIFT != other.head >> LANE_SHIFT {
            return false;
        } else if self.index < other.index {
            *self = other;
        }
        true
    }

    #[inline(always)]
    fn lane(self) -> Lane {
        (self.head >> LANE_SHIFT & LANE_MASK) as Lane
    }
}
