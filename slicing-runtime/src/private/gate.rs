//! Reading a field back, if it turns out to be watched.
//!
//! The attribute on a function does not know which fields are watched, nor which values are
//! actors. So a read stands behind a *gate* with two ways through it: to the field alone, and to
//! the whole actor. A way that is not needed returns [`Shut`](super::fallback::Shut), which has no values. The borrow
//! checker ignores what follows it, so the field may be borrowed or moved as if the attribute were
//! not there.

use std::marker::PhantomData;
use std::ops::Deref;

use super::fallback::Closed;
use super::line::Site;
use super::member::{Foreign, Member};
use super::watcher::Watcher;
use crate::model::Caller;
use crate::record::{Line, Monitored, Part, Reading, Recorder, context, update};

/// The actor has a field whose name hashes to `KEY`.
pub trait Has<const KEY: u32> {
    /// [`Unread`], [`Alone`] or [`WithActor`].
    type Class;
}

/// That field is a `V`, and some watched values are read from it alone. An associated type could
/// not be a private one.
pub trait Stores<const KEY: u32, V>: Monitored {
    fn read_field(value: &V, state: &mut Self::State, reading: &mut Reading<'_>);
}

/// No watched value depends on the field.
pub struct Unread;
/// Those that do need nothing else. One is a copy of the field, if it `IS_COPIED`.
pub struct Alone<const IS_COPIED: bool>;
/// Some need other fields too.
pub struct WithActor;

/// Which way through its gate a field takes: 0 for neither, 1 for the field and 2 for the actor.
pub trait Class {
    const WAY: u8;
    /// The class if the field is reached through a `Deref`, which may have fields of its own.
    type Remote: Class;
}

impl Class for Unread {
    const WAY: u8 = 0;
    type Remote = Self;
}

impl<const IS_COPIED: bool> Class for Alone<IS_COPIED> {
    const WAY: u8 = 1;
    type Remote = WithActor;
}

impl Class for WithActor {
    const WAY: u8 = 2;
    type Remote = Self;
}

impl<'a, A: Has<KEY, Class: Class>, const KEY: u32> Member<'a, Watcher<A>, KEY, false> {
    #[inline(always)]
    pub fn gate(&self) -> (u8, Gate<'a, A, KEY, A::Class>) {
        Gate::of(self.0.0)
    }
}

impl<'a, A: Has<KEY, Class: Class>, const KEY: u32> Member<'a, Watcher<A>, KEY, true> {
    #[inline(always)]
    pub fn gate(&self) -> (u8, Gate<'a, A, KEY, <A::Class as Class>::Remote>) {
        Gate::of(self.0.0)
    }
}

impl<'a, A, const KEY: u32> Foreign<'a, Watcher<A>, KEY> {
    #[inline(always)]
    pub fn gate(&self) -> (u8, Gate<'a, A, KEY, WithActor>) {
        Gate::of(self.0)
    }
}

pub struct Gate<'a, A, const KEY: u32, C>(&'a Watcher<A>, PhantomData<C>);

impl<'a, A, const KEY: u32, C: Class> Gate<'a, A, KEY, C> {
    #[inline(always)]
    fn of(watcher: &'a Watcher<A>) -> (u8, Self) {
        let way = if watcher.0.is_some() { C::WAY } else { 0 };
        (way, Self(watcher, PhantomData))
    }
}

impl<'a, A, const KEY: u32, const IS_COPIED: bool> Gate<'a, A, KEY, Alone<IS_COPIED>> {
    #[inline(always)]
    pub fn field(&self) -> Field<'a, A, KEY> {
        Field(self.0)
    }
}

impl<'a, A, const KEY: u32> Gate<'a, A, KEY, Alone<true>> {
    /// Whether the parts that are written to are worth copying.
    #[inline(always)]
    pub fn is_copied(&self) -> bool {
        self.0.0.is_some()
    }

    #[inline(always)]
    pub fn copied(&self) -> Field<'a, A, KEY> {
        Field(self.0)
    }
}

impl<'a, A, const KEY: u32> Gate<'a, A, KEY, WithActor> {
    #[inline(always)]
    pub fn actor(&self) -> &'a Watcher<A> {
        self.0
    }
}

impl<A, const KEY: u32, C> Deref for Gate<'_, A, KEY, C> {
    type Target = Closed;

    #[inline(always)]
    fn deref(&self) -> &Closed {
        &Closed
    }
}

/// The way to a field alone.
pub struct Field<'a, A, const KEY: u32>(&'a Watcher<A>);

impl<A: Monitored, const KEY: u32> Field<'_, A, KEY> {
    #[inline(always)]
    #[track_caller]
    pub fn read<V>(self, _: u32, value: &V, site: impl Site)
    where
        A: Stores<KEY, V>,
    {
        let caller = site.caller();
        self.0.with(
            #[inline(always)]
            move |recorder| read_field::<A, KEY, V>(recorder, value, caller),
        );
    }

    /// Reads the field only if it has been lent.
    #[inline]
    #[track_caller]
    pub fn settle<V>(self, key: u32, value: &V, site: impl Site)
    where
        A: Stores<KEY, V>,
    {
        if self.0.has_lent(key) {
            self.read(key, value, site);
        }
    }

    /// Notes a write to a part of the field, which `copy` copies.
    #[inline]
    #[track_caller]
    pub fn part(self, is_certain: bool, copy: impl Fn() -> Option<Part>, site: impl Site) {
        (self.0).note_write(KEY, is_certain, Some(&copy), site.caller());
    }
}

#[inline(always)]
fn read_field<A: Stores<KEY, V>, const KEY: u32, V>(
    recorder: &mut Recorder,
    value: &V,
    caller: Caller,
) {
    let offer =
        |state: &mut A::State, reading: &mut Reading<'_>| A::read_field(value, state, reading);
    if A::HAS_LINKS {
        update::link::<A::Change>(recorder, offer);
    }
    update::read::<A::Change>(recorder, A::values_of(KEY), caller, offer);
}

/// How a [`Watched`](crate::Watched) field records itself.
pub fn record_field<A: Stores<KEY, V>, const KEY: u32, V>(line: &Line, value: &V, caller: Caller) {
    context::with_process(&line.handle, |recorder| {
        let offer = |state: &mut _, reading: &mut Reading<'_>| A::read_field(value, state, reading);
        update::read::<A::Change>(recorder, line.fields, caller, offer);
    });
}
