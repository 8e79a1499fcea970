//! A recorded run as a sequence of items, whatever file it came from.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::Error;
use super::reader::Reader;
use crate::model::{Check, Clock, Event, Receipt, Sighting};

/// An event, and whether a later one will forbid cuts to end at it.
pub(crate) struct Step {
    pub event: Event,
    pub is_hidden: bool,
}

pub(crate) enum Item {
    /// The starts that are in every cut.
    Founders(Clock),
    Step(Step),
    /// From a thread that is no process. The events imply the other receipts.
    Receipt(Receipt),
    Sighting(Sighting),
    /// A process was ordered after another only to share its lane.
    Crowded,
    End(Ending),
}

/// What the live monitor knew at its finish.
#[derive(Default)]
pub(crate) struct Ending {
    /// If not, nothing is known of what came after the last event.
    pub is_whole: bool,
    /// Sentences that keep every property from holding.
    pub gaps: Vec<String>,
    /// The same, for properties that count messages by receiver.
    pub traffic_gaps: Vec<String>,
    /// The built-in checks that were on, each with what kept it from holding.
    pub checks: Vec<(Check, Vec<String>)>,
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Trace,
    /// Has clocks only: no messages, and no order in which things really happened.
    Log,
}

/// A recorded run, ready for [`Monitor::play`](crate::Monitor::play). It is read as it is played.
pub struct Trace<'a> {
    pub(crate) source: Source,
    /// Every step comes after its past. The last item is the end, or an error.
    pub(crate) items: Box<dyn Iterator<Item = Result<Item, Error>> + 'a>,
}

impl<'a> Trace<'a> {
    /// Opens a file that [`Builder::record_trace`](crate::Builder::record_trace) wrote.
    ///
    /// # Errors
    /// If the file cannot be opened, is no trace, or has a version that is not known.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::read(File::open(path).map_err(|error| Error::opening(path, &error))?)
    }

    /// As [`open`](Self::open), from any input. It need not be buffered.
    ///
    /// # Errors
    /// If the input is no trace, or has a version that is not known.
    pub fn read(input: impl Read + 'a) -> Result<Self, Error> {
        Ok(Self {
            source: Source::Trace,
            items: Box::new(Reader::new(input)?),
        })
    }
}

impl fmt::Debug for Trace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace").finish_non_exhaustive()
    }
}
