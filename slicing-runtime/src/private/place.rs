//! Finding out whether a place holds an actor, or a pointer to one.
//!
//! Each type here tries one way, and dereferences to the next.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use super::fallback::{Closed, Shut};
use super::watcher::{Remote, Watcher};
use crate::record::Monitored;

/// Stands for a place of type `T`, which is reached through `DEPTH` dereferences.
pub struct Place<T: ?Sized, const DEPTH: u8>(PhantomData<fn(&T)>);

/// The attribute's code names the place where the tag is 0, which is never. That tells its type
/// without borrowing it.
#[inline(always)]
pub fn place<T: ?Sized>() -> (u8, Place<T, 0>) {
    (1, Place(PhantomData))
}

pub struct Never<T: ?Sized>(pub Shut, pub PhantomData<fn(&T)>);

impl<T: ?Sized> Never<T> {
    pub fn is(self, _: &T) {}
}

impl<T: ?Sized> Place<T, 0> {
    pub fn never(&self) -> Never<T> {
        unreachable!()
    }
}

/// Makes the watcher `W` of an `A`.
pub struct Finder<A, W>(fn(Watcher<A>) -> W);

impl<A: Monitored, W> Finder<A, W> {
    #[inline(always)]
    pub fn find(self, actor: &A) -> W {
        (self.0)(Watcher::of(actor))
    }
}

/// A pointer through which fields can be borrowed apart, as they can in the actor itself.
pub trait Builtin: DerefMut<Target: Sized> {}

impl<T> Builtin for &mut T {}
impl<T> Builtin for Box<T> {}

type Once<T> = <T as Deref>::Target;

macro_rules! way {
    ($depth:literal, $next:ty, $actor:ty, $watcher:ident, $wrap:expr, $($bounds:tt)*) => {
        impl<T: ?Sized> Place<T, $depth> where $($bounds)*, $actor: Monitored + Sized {
            #[inline(always)]
            pub fn is_actor(&self) -> bool {
                true
            }

            #[inline(always)]
            pub fn actor(&self) -> Finder<$actor, $watcher<$actor>> {
                Finder($wrap)
            }
        }

        impl<T: ?Sized> Deref for Place<T, $depth> {
            type Target = $next;

            #[inline(always)]
            fn deref(&self) -> &$next {
                &<$next>::VALUE
            }
        }
    };
}

impl<T: ?Sized, const DEPTH: u8> Place<T, DEPTH> {
    const VALUE: Self = Self(PhantomData);
}

impl Closed {
    const VALUE: Self = Self;
}

way!(0, Place<T, 1>, T, Watcher, |watcher| watcher, T: Monitored);
way!(1, Place<T, 2>, Once<T>, Watcher, |watcher| watcher, T: Builtin);
way!(2, Place<T, 3>, Once<T>, Remote, Remote, T: DerefMut);
way!(3, Closed, Once<Once<T>>, Remote, Remote, T: DerefMut<Target: DerefMut>);

/// A temporary that a write goes through, such as a lock's guard. It reads the actors in it back
/// just before it would have been dropped.
pub struct Held<T, F: FnMut(&T)>(T, F);

#[inline(always)]
pub fn held<T, F: FnMut(&T)>(value: T, read_back: F) -> Held<T, F> {
    Held(value, read_back)
}

impl<T, F: FnMut(&T)> Deref for Held<T, F> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T, F: FnMut(&T)> DerefMut for Held<T, F> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T, F: FnMut(&T)> Drop for Held<T, F> {
    #[inline(always)]
    fn drop(&mut self) {
        (self.1)(&self.0);
    }
}

/// The watcher of a place that has not been reached yet.
#[inline(always)]
pub fn unset<W: Default>() -> W {
    W::default()
}
