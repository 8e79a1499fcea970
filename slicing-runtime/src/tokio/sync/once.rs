//! Cells that are set once. That comes before every look at the value.

use std::panic::Location;

use ::tokio::sync::{self as plain, SetError, SetOnceError};

use crate::model::Caller;
use crate::sync::Initialised;
use crate::tokio::waiting::{unchecked, unjudged};

/// What both cells have.
macro_rules! cell {
    ($cell:ident) => {
        #[doc = concat!("A [`tokio::sync::", stringify!($cell), "`](plain::", stringify!($cell), ")")]
        /// that the monitor sees.
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $cell<T>(plain::$cell<Initialised<T>>);

        impl<T> $cell<T> {
            /// An empty cell.
            pub fn new() -> Self {
                Self::const_new()
            }

            /// The same, for a `static`.
            pub const fn const_new() -> Self {
                Self(plain::$cell::const_new())
            }

            /// A cell that holds `value`, if there is one.
            pub fn new_with(value: Option<T>) -> Self {
                value.map_or_else(Self::new, Self::const_new_with)
            }

            /// A full cell, for a `static`.
            pub const fn const_new_with(value: T) -> Self {
                Self(plain::$cell::const_new_with(Initialised::from_the_start(
                    value,
                )))
            }

            /// Whether there is a value. If so, what follows comes after it.
            #[track_caller]
            pub fn initialized(&self) -> bool {
                self.get().is_some()
            }

            /// The value, if there is one.
            #[track_caller]
            pub fn get(&self) -> Option<&T> {
                Some(self.0.get()?.get(Location::caller()))
            }

            /// Takes the value out.
            #[track_caller]
            pub fn into_inner(self) -> Option<T> {
                Some(self.0.into_inner()?.into_value(Location::caller()))
            }
        }

        impl<T> Default for $cell<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T> From<T> for $cell<T> {
            fn from(value: T) -> Self {
                Self::const_new_with(value)
            }
        }
    };
}

cell!(OnceCell);
cell!(SetOnce);

impl<T> OnceCell<T> {
    /// The value, to change.
    #[track_caller]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        Some(self.0.get_mut()?.get_mut(Location::caller()))
    }

    /// Takes the value out, and leaves the cell empty.
    #[track_caller]
    pub fn take(&mut self) -> Option<T> {
        std::mem::take(self).into_inner()
    }

    /// Fills the cell.
    ///
    /// # Errors
    /// Hands `value` back if the cell has one, or another is being made.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), SetError<T>> {
        match self.0.set(Initialised::now(value)) {
            Ok(()) => Ok(()),
            Err(SetError::InitializingError(own)) => Err(SetError::InitializingError(own.value)),
            Err(SetError::AlreadyInitializedError(own)) => {
                self.get();
                Err(SetError::AlreadyInitializedError(own.value))
            }
        }
    }

    /// The value, which `make` gives if there is none.
    #[track_caller]
    pub fn get_or_init<F, Fut>(&self, make: F) -> impl Future<Output = &T>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = T>,
    {
        let make = || async { Ok::<T, std::convert::Infallible>(make().await) };
        let initialising = self.initialise(make, Location::caller());
        async {
            let Ok(value) = initialising.await;
            value
        }
    }

    /// The same, if that can fail.
    ///
    /// # Errors
    /// That of `make`. The cell then stays empty.
    #[track_caller]
    pub fn get_or_try_init<E, F, Fut>(&self, make: F) -> impl Future<Output = Result<&T, E>>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = Result<T, E>>,
    {
        self.initialise(make, Location::caller())
    }

    async fn initialise<E, Fut>(&self, make: impl FnOnce() -> Fut, at: Caller) -> Result<&T, E>
    where
        Fut: Future<Output = Result<T, E>>,
    {
        let make = || async { make().await.map(Initialised::now) };
        Ok(unjudged(self.0.get_or_try_init(make)).await?.get(at))
    }
}

impl<T> SetOnce<T> {
    /// Fills the cell, and wakes all who wait.
    ///
    /// # Errors
    /// Hands `value` back if the cell has one.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), SetOnceError<T>> {
        let Err(SetOnceError(own)) = self.0.set(Initialised::now(value)) else {
            return Ok(());
        };
        self.get();
        Err(SetOnceError(own.value))
    }

    /// Waits until there is a value.
    #[track_caller]
    pub fn wait(&self) -> impl Future<Output = &T> {
        let caller = Location::caller();
        async move { unchecked(self.0.wait()).await.get(caller) }
    }
}
