//! What the attribute's output does with a value that is no actor, or lacks a trait.

use std::any::type_name;
use std::ops::Deref;

use super::call::Process;
use super::value::{JsonObject, Text};
use crate::model::Caller;

/// What is done for a type that lacks the trait.
pub struct Fallback;

impl Fallback {
    #[inline]
    pub fn watcher(&self) -> Inert {
        Inert
    }

    #[inline]
    pub fn watcher_behind(&self) -> Inert {
        Inert
    }

    #[inline]
    pub fn gate(&self) -> Option<Shut> {
        None
    }

    pub fn claim(&self) {}

    pub fn enlist(&self) {}

    /// A state recorded twice changes no verdict, while a state left out might.
    #[inline]
    pub fn differs_from<T>(&self, _: &T) -> bool {
        true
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

/// Stands for a parameter that is no actor.
#[derive(Clone)]
pub struct Inert;

impl Inert {
    #[inline]
    pub fn or<'a, W>(&self, next: &'a W) -> &'a W {
        next
    }

    #[inline]
    pub fn whole(&self) -> Option<Shut> {
        None
    }

    #[inline]
    pub fn field<const NAME: u64>(&self) -> Fallback {
        Fallback
    }

    #[inline]
    pub fn draft(&self) -> Option<Shut> {
        None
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

/// The gate to what is not watched. It has the methods of every other gate.
pub enum Shut {}

impl Shut {
    pub fn open(&self) -> ! {
        match *self {}
    }

    pub fn record<V: ?Sized>(self, _: &V, _: Caller) {}
    pub fn catch_up<V: ?Sized>(self, _: &V, _: Caller) {}
    pub fn add_to<D, V: ?Sized>(self, _: &mut D, _: &V) {}
    pub fn reclaim<V: ?Sized>(&self, _: &mut V) {}
    pub fn lend(self, _: Caller) {}
    pub fn give(self, _: Caller) {}
    pub fn commit(self, _: Caller) {}
}
