//! The guards of the mutex and the reader-writer lock. Each wraps tokio's of the same name, and
//! records the unlock before that is dropped.

/// A guard of a `$value`. With `mut`, it can change that.
macro_rules! guard {
    ($(#[$doc:meta])* $guard:ident<'a, T> $(, $mut:tt)?) => {
        $(#[$doc])*
        #[must_use = "if unused the lock is released at once"]
        pub struct $guard<'a, T: ?Sized> {
            hold: Hold<&'a Unlocks>,
            inner: plain::$guard<'a, T>,
        }

        guard!(@traits [T: ?Sized] $guard<'_, T>, T $(, $mut)?);
    };
    (
        $(#[$doc:meta])* $guard:ident<T $(, $part:ident)?> of $value:ident in $lock:ident
        $(by $accessor:ident)? $(, $mut:tt)?
    ) => {
        $(#[$doc])*
        #[must_use = "if unused the lock is released at once"]
        pub struct $guard<T $(, $part: ?Sized = T)?> {
            hold: Hold<Arc<Unlocks>>,
            inner: plain::$guard<T $(, $part)?>,
            /// Last, so that whoever then has the lock alone also has tokio's alone.
            lock: Arc<$lock<T>>,
        }

        impl<T $(, $part: ?Sized)?> $guard<T $(, $part)?> {$(
            /// The lock that the guard holds.
            pub fn $accessor(this: &Self) -> &Arc<$lock<T>> {
                &this.lock
            }
        )?}

        guard!(@traits [T $(, $part: ?Sized)?] $guard<T $(, $part)?>, $value $(, $mut)?);
    };
    (@traits [$($generics:tt)*] $guard:ty, $value:ident, mut) => {
        guard!(@traits [$($generics)*] $guard, $value);

        impl<$($generics)*> std::ops::DerefMut for $guard {
            fn deref_mut(&mut self) -> &mut $value {
                &mut self.inner
            }
        }
    };
    (@traits [$($generics:tt)*] $guard:ty, $value:ident) => {
        guard!(@format Debug [$($generics)*] $guard, $value);
        guard!(@format Display [$($generics)*] $guard, $value);

        impl<$($generics)*> std::ops::Deref for $guard {
            type Target = $value;

            fn deref(&self) -> &$value {
                &self.inner
            }
        }
    };
    (@format $format:ident [$($generics:tt)*] $guard:ty, $value:ident) => {
        impl<$($generics)*> std::fmt::$format for $guard where $value: std::fmt::$format {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::$format::fmt(&**self, f)
            }
        }
    };
}

/// The methods that make a `$mapped` guard of a part `P` of the value. An owned guard passes its
/// `$lock` on. `$step` is a method of the [`Hold`](crate::sync::Hold), called once there is a part.
macro_rules! mapping {
    (
        $map:ident, $try_map:ident: $guard:ident of [$($borrow:tt)+] $value:ident
        => $mapped:ident<$owner:tt, P $(: ?$sized:ident)?> $(with $lock:ident)? $(after $step:ident)?
    ) => {
        /// A guard of the part of the value that `pick` returns.
        pub fn $map<P $(: ?$sized)?, F>(this: Self, pick: F) -> $mapped<$owner, P>
        where
            F: FnOnce($($borrow)+ $value) -> $($borrow)+ P,
        {
            match Self::$try_map(this, |value| Some(pick(value))) {
                Ok(mapped) => mapped,
                Err(_) => unreachable!("there is a part"),
            }
        }

        /// The same, if `pick` returns a part.
        ///
        /// # Errors
        /// Hands the guard back if it does not.
        #[allow(unused_mut, reason = "only a downgrade changes the hold")]
        pub fn $try_map<P $(: ?$sized)?, F>(mut this: Self, pick: F) -> Result<$mapped<$owner, P>, Self>
        where
            F: FnOnce($($borrow)+ $value) -> Option<$($borrow)+ P>,
        {
            let mapped = plain::$guard::$try_map(this.inner, |value| {
                pick(value)$(.inspect(|_| this.hold.$step()))?
            });
            match mapped {
                Ok(inner) => Ok($mapped { hold: this.hold, inner $(, $lock: this.$lock)? }),
                Err(inner) => Err(Self { inner, ..this }),
            }
        }
    };
}

pub(super) use {guard, mapping};
