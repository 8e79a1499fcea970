//! What a message carries over a transport of the user's own.

use std::fmt;
use std::panic::Location;

use super::activity::Told;
use super::context;
use super::recorder::Recorder;
use crate::causality::{Cause, Notice};
use crate::error::Error;
use crate::model::{Address, Caller, Gap};

/// The causal past of one message. Carry it beside the message, and hand it to the receiver.
#[derive(Clone)]
pub struct Stamp {
    pub(crate) cause: Cause,
    pub(crate) to: Address,
}

impl Stamp {
    /// Records that the current process sends a message to the named one, over a transport of your
    /// own. Call it from a `#[monitored]` method, and carry the stamp with the message.
    #[track_caller]
    #[must_use = "the receiver needs the stamp"]
    pub fn send(to: impl AsRef<str>) -> Self {
        let (to, caller) = (to.as_ref(), Location::caller());
        let sent = context::with_recorder(|recorder| Self::send_by(recorder, to, caller));
        sent.unwrap_or_else(|| Self::outside(context::release_plain(Told::Sent)))
    }

    /// Records that the current process receives the message that carried this stamp.
    ///
    /// # Errors
    /// If the stamp is from another monitor than the current process.
    #[track_caller]
    pub fn receive(self) -> Result<(), Error> {
        context::with_recorder(|recorder| self.check(recorder)).transpose()?;
        context::receive(self.cause, self.to, Location::caller());
        Ok(())
    }

    /// The stamp of a thread that is no process.
    pub(crate) fn outside(cause: Cause) -> Self {
        let to = Address::Outside;
        Self { cause, to }
    }

    pub(crate) fn send_by(recorder: &mut Recorder, to: &str, caller: Caller) -> Self {
        let to = recorder.run().address(to);
        let cause = recorder.send(to, caller);
        Self { cause, to }
    }

    /// Refuses a stamp from another monitor than the recorder's.
    pub(crate) fn check(&self, recorder: &Recorder) -> Result<(), Error> {
        if !recorder.run().is_foreign(self.cause) {
            return Ok(());
        }
        let name = &recorder.handle().name;
        let cause = format!("{name:?} received a stamp from another monitor");
        recorder.run().notify(Notice::Gap(Gap::EdgeLost(cause)));
        Err(Error::ForeignStamp)
    }
}

impl fmt::Debug for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stamp").finish_non_exhaustive()
    }
}
