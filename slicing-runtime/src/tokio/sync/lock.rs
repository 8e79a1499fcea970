//! What the mutex and the reader-writer lock share.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::model::Caller;
use crate::sync::{Access, Unlocks};

/// A lock of tokio's. Owned guards need it in an `Arc`, which a `const fn` cannot make, so it moves
/// there on first use.
pub(super) struct SharedLock<L> {
    unmoved: Mutex<Option<L>>,
    moved: OnceLock<(Arc<L>, Arc<Unlocks>)>,
}

impl<L> SharedLock<L> {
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
        self.unlocks().follow(Access::Exclusive, caller);
        let lock = self
            .moved
            .get_mut()
            .and_then(|(lock, _)| Arc::get_mut(lock));
        lock.expect("an owned guard keeps the whole lock shared")
    }

    pub fn into_inner(self, caller: Caller) -> L {
        self.unlocks().follow(Access::Exclusive, caller);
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

/// The methods and traits of a wrapper whose `lock` is a [`SharedLock`].
macro_rules! lock_basics {
    ($lock:ident) => {
        impl<T> $lock<T> {
            /// An unlocked lock.
            pub fn new(value: T) -> Self {
                let lock = SharedLock::new(plain::$lock::new(value));
                Self { lock }
            }

            /// The same, for a `static`.
            pub const fn const_new(value: T) -> Self {
                let lock = SharedLock::new(plain::$lock::const_new(value));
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

/// The ways to take a lock with one kind of access, which is an [`Access`].
macro_rules! lock_methods {
    (
        $access:ident: $wait:ident, $try:ident, $block:ident -> $guard:ident;
        $wait_owned:ident, $try_owned:ident -> $owned:ident
    ) => {
        /// Waits for the lock.
        #[track_caller]
        pub fn $wait(&self) -> impl Future<Output = $guard<'_, T>> {
            let caller = Location::caller();
            async move {
                let inner = unjudged(self.lock.inner().$wait()).await;
                let hold = Hold::new(&**self.lock.unlocks(), Access::$access, caller);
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
            let hold = Hold::new(&**self.lock.unlocks(), Access::$access, Location::caller());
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
                let hold = Hold::new(Arc::clone(self.lock.unlocks()), Access::$access, caller);
                $owned {
                    hold,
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
            let hold = Hold::new(
                Arc::clone(self.lock.unlocks()),
                Access::$access,
                Location::caller(),
            );
            Ok($owned {
                hold,
                inner,
                lock: self,
            })
        }
    };
}

pub(super) use {lock_basics, lock_methods};
