//! How much of a program the monitor saw.

use std::fmt;

use super::escape::counted;

/// What a verdict rests on. A count that is lower than the program's own points to a module that
/// still uses a plain channel. It displays as a phrase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Coverage {
    pub(crate) processes: u64,
    pub(crate) sent: u64,
    pub(crate) received: u64,
    pub(crate) unstamped: u64,
}

impl Coverage {
    /// The processes that started.
    pub fn processes(&self) -> u64 {
        self.processes
    }

    /// The messages that they sent.
    pub fn messages_sent(&self) -> u64 {
        self.sent
    }

    /// The messages that they received with a stamp, from any thread or task.
    pub fn messages_received(&self) -> u64 {
        self.received
    }

    /// The messages that reached a framework's actors with no stamp. No check counts those, and
    /// each hides the predictions across it.
    pub fn messages_unstamped(&self) -> u64 {
        self.unstamped
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (processes, sent) = (
            counted(self.processes, "process"),
            counted(self.sent, "message"),
        );
        write!(f, "{processes} sent {sent} and received {}", self.received)?;
        match self.unstamped {
            0 => Ok(()),
            count => write!(f, ", besides {count} with no stamp"),
        }
    }
}
