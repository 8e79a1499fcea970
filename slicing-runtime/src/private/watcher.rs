//! Recording an actor from the body of an annotated function.
//!
//! A *key* is the hash of a field's name, or 0 for the whole actor.

use std::any::type_name;
use std::marker::PhantomData;
use std::ops::Deref;

use super::call::{Entered, Process};
use super::line::Site;
use super::member::{Foreign, Member};
use crate::model::{Caller, Fields};
use crate::record::update::{self, Thoroughness};
use crate::record::{Borrower, Monitored, Part, Recorder, Write, check, context, link};

/// Records an actor of type `A`, without borrowing it.
pub struct Watcher<A> {
    process: Process,
    actor: PhantomData<fn() -> A>,
}

impl<A: Monitored> Watcher<A> {
    #[inline]
    pub(crate) fn of(actor: &A) -> Self {
        let process = actor.probe().holder();
        Self {
            process: Process(process.inspect(|p| p.mark_recorded::<A::State>()).cloned()),
            actor: PhantomData,
        }
    }

    /// The first of a function's parameters that is an actor gives it its process.
    #[inline]
    pub fn or<W>(&self, _: &W) -> &Self {
        self
    }

    #[inline(always)]
    pub fn at<const KEY: u32>(&self) -> Member<'_, Watcher<A>, KEY, false> {
        Member(Foreign(self))
    }

    /// Begins a function with this one actor, whose name has the key `name`.
    #[inline(always)]
    #[track_caller]
    pub fn begin<'a>(&'a self, name: u32, entered: &mut Entered<'a>, actor: &A, site: impl Site) {
        if self.0.is_some() {
            self.begin_attached(name, entered, actor, site.caller());
        }
    }

    #[inline(never)]
    fn begin_attached<'a>(&'a self, name: u32, entered: &mut Entered<'a>, actor: &A, at: Caller) {
        self.process.enter_call(name, false, entered);
        self.if_current(|recorder| check(recorder, actor, Thoroughness::Cheap, at));
    }

    /// Records what was changed from outside. A shared borrow may well meet a process that
    /// another thread runs, which is no misuse.
    #[inline]
    #[track_caller]
    pub fn check(&self, actor: &A, site: impl Site) {
        let caller = site.caller();
        if let Some(handle) = &self.0 {
            let _scope = self.enter();
            context::if_current(handle, |r| check(r, actor, Thoroughness::Cheap, caller));
        }
    }

    /// Reads back all that depends on the field.
    #[inline(always)]
    #[track_caller]
    pub fn read(&self, key: u32, actor: &A, site: impl Site) {
        if self.0.is_some() && !A::values_of(key).is_empty() {
            self.read_attached(A::values_of(key), actor, site.caller());
        }
    }

    /// The same, but only what has been lent.
    #[inline]
    #[track_caller]
    pub fn settle(&self, key: u32, actor: &A, site: impl Site) {
        let lent = self.lent(key);
        if !lent.is_empty() || self.0.is_some() && actor.probe().handle().is_none() {
            self.read_attached(lent, actor, site.caller());
        }
    }

    #[inline(never)]
    fn read_attached(&self, fields: Fields, actor: &A, caller: Caller) {
        if let Some(handle) = &self.0 {
            actor.probe().inherit(handle);
        }
        self.with(|recorder| {
            link(recorder, actor);
            update::read::<A::Change>(recorder, fields, caller, |state, reading| {
                actor.read_into(state, reading);
            });
        });
    }

    pub(super) fn has_lent(&self, key: u32) -> bool {
        !self.lent(key).is_empty()
    }

    #[inline]
    fn lent(&self, key: u32) -> Fields {
        let unread = |handle| context::peek(handle, |recorder| recorder.unread());
        (self.0.as_ref().and_then(unread)).map_or(Fields::NONE, |all| all & A::values_of(key))
    }

    /// Lends the field to a function, whose name has the key `callee` or is unknown.
    #[inline(always)]
    #[track_caller]
    pub fn lend(&self, key: u32, callee: u32, site: impl Site) {
        self.lend_to(key, Borrower::Callee(callee), site.caller());
    }

    /// Lends it to a value that may write to it until it is dropped.
    #[inline(always)]
    #[track_caller]
    pub fn guard(&self, key: u32, site: impl Site) {
        self.lend_to(key, Borrower::Guard, site.caller());
    }

    /// Lends it to code after which it cannot be read here.
    #[inline(always)]
    #[track_caller]
    pub fn give(&self, key: u32, site: impl Site) {
        self.lend_to(key, Borrower::Keeper, site.caller());
    }

    /// Precedes a method whose name says that it changes nothing. That is proof only for a
    /// `receiver` of a standard type.
    #[inline(always)]
    #[track_caller]
    pub fn view<T: ?Sized>(&self, key: u32, _receiver: &T, site: impl Site) {
        if self.0.is_some() && !A::values_of(key).is_empty() && !is_standard::<T>() {
            self.lend_to(key, Borrower::Reader, site.caller());
        }
    }

    /// Precedes `drain` or `extend`, which for a standard type are one write.
    #[inline(always)]
    #[track_caller]
    pub fn bulk<T: ?Sized>(&self, key: u32, _receiver: &T, site: impl Site) {
        if self.0.is_some() && !A::values_of(key).is_empty() && !is_standard::<T>() {
            self.guard(key, site);
        }
    }

    #[inline(always)]
    fn lend_to(&self, key: u32, borrower: Borrower, caller: Caller) {
        let fields = A::values_of(key);
        if self.0.is_some() && !fields.is_empty() {
            self.process.lend(fields, borrower, caller);
        }
    }

    /// Follows a write to a field that cannot be read yet. It `is_certain` if it was an assignment.
    #[inline(always)]
    #[track_caller]
    pub fn wrote(&self, key: u32, is_certain: bool, site: impl Site) {
        self.note_write(key, is_certain, None, site.caller());
    }

    #[inline(always)]
    pub(super) fn note_write(
        &self,
        key: u32,
        is_certain: bool,
        part: Option<&dyn Fn() -> Option<Part>>,
        caller: Caller,
    ) {
        let fields = A::values_of(key);
        if self.0.is_some() && !fields.is_empty() {
            self.process.note_write(Write {
                fields,
                caller,
                is_certain,
                part,
            });
        }
    }

    /// The reads up to [`commit`](Self::commit) make one update.
    #[inline]
    pub fn batch(&self) {
        self.with(Recorder::begin_batch);
    }

    #[inline]
    pub fn commit(&self) {
        self.with(Recorder::end_batch);
    }

    /// The process belongs to the place: it passes to whichever value was put there.
    #[inline]
    pub fn reclaim(&self, actor: &mut A) {
        if let Some(handle) = &self.0 {
            actor.probe_mut().reclaim(handle);
        }
    }
}

/// Whether `T` is a number, a collection or option of the standard library, a sender of this crate,
/// or a reference to one of those.
#[inline]
fn is_standard<T: ?Sized>() -> bool {
    const PREFIXES: [&str; 7] = [
        "alloc::vec::",
        "core::option::",
        "alloc::collections::",
        "std::collections::",
        "alloc::string::",
        "core::result::",
        "[",
    ];
    const SENDERS: [&str; 3] = ["Sender", "ActorRef", "Addr"];
    let name = type_name::<T>();
    let name = name.trim_start_matches("&mut ").trim_start_matches('&');
    let is_sender = || {
        let path = name.split('<').next().unwrap_or(name);
        path.starts_with("slicing_runtime::") && SENDERS.iter().any(|end| path.ends_with(end))
    };
    PREFIXES.iter().any(|prefix| name.starts_with(prefix)) || !name.contains(':') || is_sender()
}

impl<A> Clone for Watcher<A> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            process: self.process.clone(),
            actor: PhantomData,
        }
    }
}

impl<A> Default for Watcher<A> {
    #[inline]
    fn default() -> Self {
        Self {
            process: Process(None),
            actor: PhantomData,
        }
    }
}

impl<A> Deref for Watcher<A> {
    type Target = Process;

    #[inline(always)]
    fn deref(&self) -> &Process {
        &self.process
    }
}

/// The watcher of an actor behind a lock's guard or another `Deref`.
pub struct Remote<A>(pub(super) Watcher<A>);

impl<A> Remote<A> {
    #[inline(always)]
    pub fn at<const KEY: u32>(&self) -> Member<'_, Watcher<A>, KEY, true> {
        Member(Foreign(&self.0))
    }
}

impl<A> Clone for Remote<A> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<A> Default for Remote<A> {
    #[inline]
    fn default() -> Self {
        Self(Watcher::default())
    }
}

impl<A> Deref for Remote<A> {
    type Target = Watcher<A>;

    #[inline(always)]
    fn deref(&self) -> &Watcher<A> {
        &self.0
    }
}
