//! What the mutex and the reader-writer lock share: their guards, which record the unlock.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::taker::Taker;
use crate::model::Caller;
use crate::record::{Past, context};

/// The unlocks that the next holder of a lock may have to follow.
#[derive(Default)]
pub(super) struct Unlocks {
    writers: Mutex<Past>,
    readers: Mutex<Past>,
}

impl Unlocks {
    /// Records that the current process shares the lock with other readers.
    pub fn share(self: &Arc<Self>, caller: Caller) -> Hold {
        self.writers.lock().acquire(caller);
        Hold {
            unlocks: Arc::clone(self),
            taker: Taker::current(),
            is_exclusive: false,
        }
    }

    /// Records that the current process has the lock to itself.
    pub fn own(self: &Arc<Self>, caller: Caller) -> Hold {
        self.readers.lock().acquire(caller);
        let mut hold = self.share(caller);
        hold.is_exclusive = true;
        hold
    }
}

/// Records an unlock when it is dropped. Declare it before tokio's guard.
pub(super) struct Hold {
    unlocks: Arc<Unlocks>,
    taker: Taker,
    is_exclusive: bool,
}

impl Hold {
    /// Records the end of the writing, before tokio lets readers in.
    pub fn downgrade(mut self) -> Self {
        self.release();
        self.is_exclusive = false;
        self
    }

    fn release(&self) {
        let Unlocks { writers, readers } = &*self.unlocks;
        let stamps = [self.taker.stamp_if_absent(), Some(context::release())];
        let mut unlocks = if self.is_exclusive { writers } else { readers }.lock();
        // The taker has followed all the earlier unlocks, so its own stands for them.
        if self.is_exclusive && self.taker.is_current() {
            unlocks.clear();
            readers.lock().clear();
        }
        stamps
            .into_iter()
            .flatten()
            .for_each(|stamp| unlocks.add(stamp));
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.release();
    }
}

/// A lock of tokio's. Owned guards need it in an `Arc`, which a `const fn` cannot make, so it moves
/// there on first use.
pub(super) struct LazyLock<L> {
    unmoved: Mutex<Option<L>>,
    moved: OnceLock<(Arc<L>, Arc<Unlocks>)>,
}

impl<L> LazyLock<L> {
    pub const fn new(lock: L) -> Self {
        Self {
            unmoved: Mutex::new(Some(lock)),
            moved: OnceLock::new(),
        }
    }

    pub fn inner(&self) -> &Arc<L> {
        &self.parts().0
    }

    pub fn unlocks(&self) -> &Arc<Unlocks> {
        &self.parts().1
    }

    pub fn get_mut(&mut self, caller: Caller) -> &mut L {
        drop(self.unlocks().own(caller));
        let lock = self
            .moved
            .get_mut()
            .and_then(|(lock, _)| Arc::get_mut(lock));
        lock.expect("an owned guard keeps the whole lock shared")
    }

    pub fn into_inner(self, caller: Caller) -> L {
        drop(self.unlocks().own(caller));
        let lock = self
            .moved
            .into_inner()
            .and_then(|(lock, _)| Arc::into_inner(lock));
        lock.expect("an owned guard keeps the whole lock shared")
    }

    fn parts(&self) -> &(Arc<L>, Arc<Unlocks>) {
        self.moved.get_or_init(|| {
            let lock = self.unmoved.lock().take();
            (Arc::new(lock.expect("it moves once")), Arc::default())
        })
    }
}

/// The methods and traits of a wrapper whose `lock` is a [`LazyLock`].
macro_rules! lock_basics {
    ($lock:ident) => {
        impl<T> $lock<T> {
            /// An unlocked lock.
            pub fn new(value: T) -> Self {
                let lock = LazyLock::new(plain::$lock::new(value));
                Self { lock }
            }

            /// The same, for a `static`.
            pub const fn const_new(value: T) -> Self {
                let lock = LazyLock::new(plain::$lock::const_new(value));
                Self { lock }
            }

            /// The value, which needs no locking now.
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut T {
                self.lock.get_mut(Location::caller()).get_mut()
            }

            /// Takes the value out.
            #[track_caller]
            pub fn into_inner(self) -> T {
                self.lock.into_inner(Location::caller()).into_inner()
            }
        }

        impl<T> From<T> for $lock<T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: Default> Default for $lock<T> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T: std::fmt::Debug> std::fmt::Debug for $lock<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.lock.inner().fmt(f)
            }
        }
    };
}

/// The ways to take a lock with one kind of access, which `$record` of [`Unlocks`] records.
macro_rules! lock_methods {
    (
        $record:ident: $wait:ident, $try:ident, $block:ident -> $guard:ident;
        $wait_owned:ident, $try_owned:ident -> $owned:ident
    ) => {
        /// Waits for the lock.
        #[track_caller]
        pub fn $wait(&self) -> impl Future<Output = $guard<'_, T>> {
            let caller = Location::caller();
            async move {
                let inner = unjudged(self.lock.inner().$wait()).await;
                let hold = self.lock.unlocks().$record(caller);
                $guard { hold, inner }
            }
        }

        /// Takes the lock if that needs no waiting.
        ///
        /// # Errors
        /// If it would.
        #[track_caller]
        pub fn $try(&self) -> Result<$guard<'_, T>, plain::TryLockError> {
            let inner = self.lock.inner().$try()?;
            let hold = self.lock.unlocks().$record(Location::caller());
            Ok($guard { hold, inner })
        }

        /// Blocks the thread until it has the lock. It panics in async code.
        #[track_caller]
        pub fn $block(&self) -> $guard<'_, T> {
            block_on(self.$wait())
        }

        /// Waits for the lock, and returns a guard that borrows nothing.
        #[track_caller]
        pub fn $wait_owned(self: Arc<Self>) -> impl Future<Output = $owned<T>> {
            let caller = Location::caller();
            async move {
                let inner = unjudged(Arc::clone(self.lock.inner()).$wait_owned()).await;
                let _hold = self.lock.unlocks().$record(caller);
                $owned {
                    _hold,
                    inner,
                    lock: self,
                }
            }
        }

        /// Takes the lock if that needs no waiting, and returns a guard that borrows nothing.
        ///
        /// # Errors
        /// If it would.
        #[track_caller]
        pub fn $try_owned(self: Arc<Self>) -> Result<$owned<T>, plain::TryLockError> {
            let inner = Arc::clone(self.lock.inner()).$try_owned()?;
            let _hold = self.lock.unlocks().$record(Location::caller());
            Ok($owned {
                _hold,
                inner,
                lock: self,
            })
        }
    };
}

/// A guard that wraps tokio's of the same name. With `mut`, it can change the value.
macro_rules! guard {
    ($(#[$doc:meta])* $guard:ident<'a> maps to $mapped:ident $(, $mut:tt)?) => {
        $(#[$doc])*
        #[must_use = "if unused the lock is released at once"]
        pub struct $guard<'a, T: ?Sized> {
            hold: Hold,
            inner: plain::$guard<'a, T>,
        }

        impl<'a, T: ?Sized> $guard<'a, T> {
            /// A guard of the part of the value that `pick` returns.
            pub fn map<U, F>(this: Self, pick: F) -> $mapped<'a, U>
            where
                F: FnOnce(&$($mut)? T) -> &$($mut)? U,
            {
                let inner = plain::$guard::map(this.inner, pick);
                $mapped { hold: this.hold, inner }
            }

            /// The same, if `pick` returns a part.
            ///
            /// # Errors
            /// Hands the guard back if it does not.
            pub fn try_map<U, F>(this: Self, pick: F) -> Result<$mapped<'a, U>, Self>
            where
                F: FnOnce(&$($mut)? T) -> Option<&$($mut)? U>,
            {
                match plain::$guard::try_map(this.inner, pick) {
                    Ok(inner) => Ok($mapped { hold: this.hold, inner }),
                    Err(inner) => Err(Self { hold: this.hold, inner }),
                }
            }
        }

        guard!(@traits [T: ?Sized] $guard<'_, T> $(, $mut)?);
    };
    ($(#[$doc:meta])* $guard:ident owns its $accessor:ident: $lock:ident $(, $mut:tt)?) => {
        $(#[$doc])*
        #[must_use = "if unused the lock is released at once"]
        pub struct $guard<T> {
            _hold: Hold,
            inner: plain::$guard<T>,
            lock: Arc<$lock<T>>,
        }

        impl<T> $guard<T> {
            /// The lock that the guard holds.
            pub fn $accessor(this: &Self) -> &Arc<$lock<T>> {
                &this.lock
            }
        }

        guard!(@traits [T] $guard<T> $(, $mut)?);
    };
    (@traits [$($generics:tt)*] $guard:ty, mut) => {
        guard!(@traits [$($generics)*] $guard);

        impl<$($generics)*> std::ops::DerefMut for $guard {
            fn deref_mut(&mut self) -> &mut T {
                &mut self.inner
            }
        }
    };
    (@traits [$($generics:tt)*] $guard:ty) => {
        guard!(@format Debug [$($generics)*] $guard);
        guard!(@format Display [$($generics)*] $guard);

        impl<$($generics)*> std::ops::Deref for $guard {
            type Target = T;

            fn deref(&self) -> &T {
                &self.inner
            }
        }
    };
    (@format $format:ident [$($generics:tt)*] $guard:ty) => {
        impl<$($generics)*> std::fmt::$format for $guard where T: std::fmt::$format {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::$format::fmt(&**self, f)
            }
        }
    };
}

pub(super) use {guard, lock_basics, lock_methods};
