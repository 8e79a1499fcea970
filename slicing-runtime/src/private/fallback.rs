//! What the attribute's output does with a value that is no actor, or lacks a trait.

use std::any::type_name;
use std::ops::Deref;

use super::call::{Entered, Process};
use super::line::Site;
use super::value::{JsonObject, Text};
use crate::model::{Measure, Show};
use crate::record::{Mirror, Part};

/// What is done for a type that lacks the trait.
pub struct Fallback;

impl Fallback {
    #[inline]
    pub fn watcher(&self) -> Inert {
        Inert
    }

    #[inline]
    pub fn watcher_mut(&self) -> Inert {
        Inert
    }

    #[inline]
    pub fn watcher_behind(&self) -> Inert {
        Inert
    }

    #[inline]
    pub fn observe(&self) {}

    pub fn claim(&self) {}

    pub fn enlist(&self) {}

    pub fn part(&self) -> Option<Part> {
        None
    }

    #[inline(always)]
    pub fn differ<T>(&self) -> Option<fn(&T, &T) -> bool> {
        None
    }

    #[inline(always)]
    pub fn show<T>(&self) -> Show<T> {
        None
    }

    #[inline(always)]
    pub fn measure<T>(&self) -> Measure<T> {
        None
    }

    #[inline(always)]
    pub fn mirror<T>(&self) -> Mirror<T> {
        None
    }

    pub fn text<T>(&self, _: &T) -> Text<'static> {
        Text::Opaque(type_name::<T>())
    }

    pub fn write<T>(&self, _: &mut JsonObject, _name: &str, _: &T) -> Option<()> {
        None
    }

    pub fn read<T>(&self, _: &mut JsonObject, _name: &str) -> Option<T> {
        None
    }
}

/// Stands for the [`Watcher`](super::Watcher) of what is no actor.
#[derive(Clone, Default)]
pub struct Inert;

macro_rules! do_nothing {
    ($($name:ident $(<$value:ident>)? ($($parameter:ty),*);)*) => {$(
        #[inline(always)]
        pub fn $name $(<$value: ?Sized>)? (&self, $(_: $parameter),*) {}
    )*};
}

impl Inert {
    #[inline]
    pub fn or<'a, W>(&self, next: &'a W) -> &'a W {
        next
    }

    #[inline(always)]
    pub fn at<const KEY: u32>(&self) -> Closed {
        Closed
    }

    do_nothing! {
        begin<V>(u32, &mut Entered<'_>, &V, impl Site);
        check<V>(&V, impl Site);
        read<V>(u32, &V, impl Site);
        settle<V>(u32, &V, impl Site);
        lend(u32, u32, impl Site);
        guard(u32, impl Site);
        give(u32, impl Site);
        view<V>(u32, &V, impl Site);
        bulk<V>(u32, &V, impl Site);
        wrote(u32, bool, impl Site);
        batch();
        commit();
        reclaim<V>(&mut V);
    }
}

impl Deref for Inert {
    type Target = Process;

    #[inline]
    fn deref(&self) -> &Process {
        static NONE: Process = Process(None);
        &NONE
    }
}

/// A gate with no way through. The code that would take one never runs.
pub struct Closed;

impl Closed {
    #[inline(always)]
    pub fn gate(&self) -> (u8, Self) {
        (0, Self)
    }

    pub fn field(&self) -> Shut {
        unreachable!()
    }

    pub fn actor(&self) -> Shut {
        unreachable!()
    }

    pub fn copied(&self) -> Shut {
        unreachable!()
    }

    #[inline(always)]
    pub fn is_copied(&self) -> bool {
        false
    }

    #[inline(always)]
    pub fn is_actor(&self) -> bool {
        false
    }
}

/// It has the methods of all that a gate leads to.
pub enum Shut {}

impl Shut {
    pub fn read<V: ?Sized>(self, _: u32, _: &V, _: impl Site) {}
    pub fn settle<V: ?Sized>(self, _: u32, _: &V, _: impl Site) {}
    pub fn part(self, _: bool, _: impl Fn() -> Option<Part>, _: impl Site) {}

    pub fn find<V: ?Sized>(self, _: &V) -> Inert {
        match self {}
    }
}
