//! Initialisation that happens once, and comes before every look at its result.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::{self as plain, OnceState};

use parking_lot::Mutex;

use super::edge::Edge;
use super::initialised::Initialised;
use crate::checks::Wait;

/// A [`std::sync::Once`] that the monitor sees.
pub struct Once {
    calls: Edge,
    inner: plain::Once,
}

impl Once {
    /// One that has run nothing.
    #[expect(clippy::new_without_default, reason = "as in the standard library")]
    pub const fn new() -> Self {
        Self {
            calls: Edge::new(),
            inner: plain::Once::new(),
        }
    }

    /// Runs `initialise` unless some call has done so.
    #[track_caller]
    pub fn call_once<F: FnOnce()>(&self, initialise: F) {
        drop(Wait::unwatched());
        self.inner.call_once(|| self.run(initialise));
        self.calls.acquire();
    }

    /// The same, even if an earlier call has panicked.
    #[track_caller]
    pub fn call_once_force<F: FnOnce(&OnceState)>(&self, initialise: F) {
        let caller = Location::caller();
        drop(Wait::unwatched());
        self.inner.call_once_force(|state| {
            self.calls.acquire_at(caller);
            self.run(|| initialise(state));
        });
        self.calls.acquire();
    }

    /// Whether some call has returned. If so, what follows comes after it.
    #[track_caller]
    pub fn is_completed(&self) -> bool {
        self.calls.acquire_if(self.inner.is_completed())
    }

    /// Waits until some call has returned.
    #[rustversion::since(1.86)]
    #[allow(clippy::incompatible_msrv, reason = "it is left out before then")]
    #[track_caller]
    pub fn wait(&self) {
        drop(Wait::unwatched());
        self.inner.wait();
        self.calls.acquire();
    }

    /// The same, even if a call has panicked.
    #[rustversion::since(1.86)]
    #[allow(clippy::incompatible_msrv, reason = "it is left out before then")]
    #[track_caller]
    pub fn wait_force(&self) {
        drop(Wait::unwatched());
        self.inner.wait_force();
        self.calls.acquire();
    }

    fn run(&self, initialise: impl FnOnce()) {
        struct Releasing<'a>(&'a Edge);

        impl Drop for Releasing<'_> {
            fn drop(&mut self) {
                self.0.release();
            }
        }

        let _on_a_panic_too = Releasing(&self.calls);
        initialise();
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

/// A [`std::sync::OnceLock`] that the monitor sees.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OnceLock<T>(plain::OnceLock<Initialised<T>>);

impl<T> OnceLock<T> {
    /// An empty cell.
    pub const fn new() -> Self {
        Self(plain::OnceLock::new())
    }

    /// The value, if there is one.
    #[track_caller]
    pub fn get(&self) -> Option<&T> {
        Some(self.0.get()?.get(Location::caller()))
    }

    /// The same, to change.
    #[track_caller]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        Some(self.0.get_mut()?.get_mut(Location::caller()))
    }

    /// Waits until there is a value.
    #[rustversion::since(1.86)]
    #[allow(clippy::incompatible_msrv, reason = "it is left out before then")]
    #[track_caller]
    pub fn wait(&self) -> &T {
        drop(Wait::unwatched());
        self.0.wait().get(Location::caller())
    }

    /// Fills the cell.
    ///
    /// # Errors
    /// Hands `value` back if the cell has one.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), T> {
        let mut unused = Some(value);
        self.get_or_init(|| unused.take().expect("it is called once"));
        unused.map_or(Ok(()), Err)
    }

    /// The value, which `make` gives if there is none.
    #[track_caller]
    pub fn get_or_init<F: FnOnce() -> T>(&self, make: F) -> &T {
        let value = self.0.get().unwrap_or_else(|| {
            drop(Wait::unwatched());
            self.0.get_or_init(|| Initialised::now(make()))
        });
        value.get(Location::caller())
    }

    /// Takes the value out.
    #[track_caller]
    pub fn into_inner(mut self) -> Option<T> {
        self.take()
    }

    /// The same, and leaves the cell empty.
    #[track_caller]
    pub fn take(&mut self) -> Option<T> {
        Some(self.0.take()?.into_value(Location::caller()))
    }
}

impl<T> Default for OnceLock<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for OnceLock<T> {
    fn from(value: T) -> Self {
        Self(Initialised::from_the_start(value).into())
    }
}

/// A [`std::sync::LazyLock`] that the monitor sees.
pub struct LazyLock<T, F = fn() -> T> {
    value: OnceLock<T>,
    make: Mutex<Option<F>>,
}

impl<T, F: FnOnce() -> T> LazyLock<T, F> {
    /// A value that `make` will give at its first use.
    pub const fn new(make: F) -> Self {
        Self {
            value: OnceLock::new(),
            make: Mutex::new(Some(make)),
        }
    }

    /// The value.
    ///
    /// # Panics
    /// If making it has panicked.
    #[track_caller]
    pub fn force(this: &Self) -> &T {
        this.value.get_or_init(|| {
            let make = this.make.lock().take();
            make.expect("LazyLock instance has previously been poisoned")()
        })
    }

    /// The same, to change.
    ///
    /// # Panics
    /// If making it has panicked.
    #[track_caller]
    pub fn force_mut(this: &mut Self) -> &mut T {
        Self::force(this);
        this.value.get_mut().expect("it has just been made")
    }
}

impl<T, F> LazyLock<T, F> {
    /// The value, if it has been made.
    #[track_caller]
    pub fn get(this: &Self) -> Option<&T> {
        this.value.get()
    }

    /// The same, to change.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        this.value.get_mut()
    }
}

impl<T, F: FnOnce() -> T> Deref for LazyLock<T, F> {
    type Target = T;

    #[track_caller]
    fn deref(&self) -> &T {
        Self::force(self)
    }
}

impl<T, F: FnOnce() -> T> DerefMut for LazyLock<T, F> {
    #[track_caller]
    fn deref_mut(&mut self) -> &mut T {
        Self::force_mut(self)
    }
}

impl<T: Default> Default for LazyLock<T> {
    fn default() -> Self {
        Self::new(T::default)
    }
}

impl<T: fmt::Debug, F> fmt::Debug for LazyLock<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value.0.get() {
            Some(value) => f.debug_tuple("LazyLock").field(value).finish(),
            None => f.write_str("LazyLock(<uninit>)"),
        }
    }
}

impl<T: RefUnwindSafe + UnwindSafe, F: UnwindSafe> RefUnwindSafe for LazyLock<T, F> {}
impl<T: UnwindSafe, F: UnwindSafe> UnwindSafe for LazyLock<T, F> {}
