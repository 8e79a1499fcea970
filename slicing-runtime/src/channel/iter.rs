//! Iterators over messages. Each receive is recorded at the line that made the iterator.

use std::fmt;
use std::iter::FusedIterator;
use std::panic::Location;

use super::receiver::Receiver;
use crate::checks::Patience;
use crate::model::Caller;

/// Waits for each message, until every sender is gone.
pub struct Iter<'a, T>(&'a Receiver<T>, Caller);

/// Takes the messages that are there, without waiting.
pub struct TryIter<'a, T>(&'a Receiver<T>, Caller);

/// An [`Iter`] that owns its receiver.
pub struct IntoIter<T>(Receiver<T>, Caller);

impl<T> Receiver<T> {
    /// Waits for each message, until every sender is gone.
    #[track_caller]
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self, Location::caller())
    }

    /// Takes the messages that are there, without waiting.
    #[track_caller]
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self, Location::caller())
    }
}

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    #[track_caller]
    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    #[track_caller]
    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self, Location::caller())
    }
}

macro_rules! receives {
    ($name:ident $(<$lifetime:lifetime>)?, $patience:expr) => {
        impl<T> Iterator for $name<$($lifetime,)? T> {
            type Item = T;

            fn next(&mut self) -> Option<T> {
                self.0.next($patience, self.1)
            }
        }

        impl<T> fmt::Debug for $name<$($lifetime,)? T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(concat!(stringify!($name), " { .. }"))
            }
        }
    };
}

receives!(Iter<'_>, Patience::Forever);
receives!(TryIter<'_>, Patience::None);
receives!(IntoIter, Patience::Forever);

impl<T> FusedIterator for Iter<'_, T> {}
impl<T> FusedIterator for IntoIter<T> {}
