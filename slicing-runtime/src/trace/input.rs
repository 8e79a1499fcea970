//! [`Trace`], a recorded run that is being read.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::error::Error;
use super::item::Item;
use super::reader::Reader;

/// The kind of file that a run is read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileKind {
    /// A trace of version 1, which lists each event's whole past.
    TraceOfClocks,
    TraceOfEdges,
    /// A ShiViz log, which has clocks but no messages, and no order of real time.
    Log,
}

/// A recorded run, ready for [`Monitor::play`](crate::Monitor::play). It is read as it is played.
pub struct Trace<'a> {
    pub(crate) kind: FileKind,
    /// Every event comes after its past. The last item is the end, or an error.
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
        let reader = Reader::new(input)?;
        Ok(Self {
            kind: match reader.version() {
                1 => FileKind::TraceOfClocks,
                _ => FileKind::TraceOfEdges,
            },
            items: Box::new(reader),
        })
    }
}

impl fmt::Debug for Trace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace").finish_non_exhaustive()
    }
}
