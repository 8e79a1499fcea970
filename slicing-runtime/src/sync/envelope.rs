//! A message on a transport that the monitor cannot see.

use std::convert::Infallible;
use std::fmt;
use std::panic::Location;

use crate::causality::Cause;
use crate::model::Address;
use crate::record::context;

/// Carries a message's causality over any channel or pool within one program, such as flume,
/// async-channel or rayon. Seal the message as you send it, and open it as you take it.
///
/// ```
/// use slicing_runtime::sync::Envelope;
///
/// let (jobs, inbox) = std::sync::mpsc::channel();
/// jobs.send(Envelope::seal("resize")).unwrap();
/// assert_eq!(inbox.recv().unwrap().open(), "resize");
/// ```
///
/// It counts as a message to whichever process opens it, and as none if it is dropped sealed. A
/// clone, as a broadcast makes, is an ordering and no message.
#[derive(Clone)]
pub struct Envelope<T> {
    message: T,
    seal: Seal,
}

struct Seal {
    cause: Cause,
    /// `None` if it stands for no message.
    to: Option<Address>,
}

impl<T> Envelope<T> {
    /// Records that the current thread sends `message`.
    #[track_caller]
    pub fn seal(message: T) -> Self {
        let seal = |cause, to| {
            Ok::<_, Infallible>(Seal {
                cause,
                to: Some(to),
            })
        };
        let Ok(seal) = context::send(Location::caller(), false, |_| Address::Unknown, seal);
        Self { message, seal }
    }

    /// Records that the current thread receives the message, and unwraps it.
    #[track_caller]
    pub fn open(mut self) -> T {
        match self.seal.to.take() {
            Some(to) => context::receive(self.seal.cause, to, Location::caller()),
            None => context::acquire(self.seal.cause, Location::caller()),
        }
        self.message
    }

    /// Unwraps a message that was not delivered, as after a send that failed.
    pub fn take_back(self) -> T {
        self.message
    }
}

impl Clone for Seal {
    fn clone(&self) -> Self {
        Self {
            cause: self.cause,
            to: None,
        }
    }
}

impl Drop for Seal {
    fn drop(&mut self) {
        (self.to.into_iter()).for_each(|to| context::withdraw(self.cause, to));
    }
}

impl<T: fmt::Debug> fmt::Debug for Envelope<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Envelope").field(&self.message).finish()
    }
}
