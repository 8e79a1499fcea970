//! Recording an actor's fields from the body of an annotated function.
//!
//! The attribute on a function does not know which fields are watched, nor which parameters are
//! actors. So each read of a field stands behind a *gate*. Where there is nothing to record, the
//! gate is [`Shut`](super::Shut) and opening it diverges. The borrow checker ignores the read that follows, and
//! the field may be borrowed or moved as if the attribute were not there.

use std::marker::PhantomData;
use std::ops::Deref;

use super::call::Process;
use super::fallback::Fallback;
use crate::model::Caller;
use crate::record::{Fields, Loan, Monitored, Recorder, record_all, shielded};

/// The actor has a watched field whose name hashes to `NAME`.
pub trait Watches<const NAME: u64>: Monitored {
    const POSITION: u32;
}

/// That field is a `V`. An associated type could not be a private one.
pub trait Stores<const NAME: u64, V>: Watches<NAME> {
    /// `last` with the field set to `value`, unless that changes nothing.
    fn changed(last: &Self::State, value: &V) -> Option<Self::State>;
}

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

    #[inline]
    pub fn whole(&self) -> Option<Gate<'_, A>> {
        self.process.0.is_some().then_some(Gate(self))
    }

    #[inline]
    pub fn field<const NAME: u64>(&self) -> Field<'_, A, NAME> {
        Field(self)
    }

    /// Starts an update of several fields at once.
    #[inline]
    pub fn draft(&self) -> Option<Draft<'_, A>> {
        self.process.0.is_some().then(|| Draft {
            watcher: self,
            read: Fields::default(),
            next: None,
        })
    }

    #[inline(always)]
    fn guarded(&self, act: impl FnOnce(&Process) -> Option<()>) {
        if let Some(handle) = &self.process.0 {
            shielded(handle, || _ = act(&self.process));
        }
    }

    #[inline]
    fn lend(&self, fields: Fields, caller: Caller, is_awaited: bool) {
        let loan = Loan {
            fields,
            caller,
            is_awaited,
        };
        self.process.with(|recorder| recorder.lend(loan));
    }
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

impl<A> Deref for Watcher<A> {
    type Target = Process;

    #[inline]
    fn deref(&self) -> &Process {
        &self.process
    }
}

/// The gate to a whole actor.
pub struct Gate<'a, A>(&'a Watcher<A>);

impl<A: Monitored> Gate<'_, A> {
    #[inline]
    pub fn open(&self) {}

    #[inline]
    pub fn record(self, actor: &A, caller: Caller) {
        if let Some(handle) = &self.0.process.0 {
            actor.probe().inherit(handle);
        }
        self.0.with(|recorder| record_all(recorder, actor, caller));
    }

    /// Records what was changed from outside. A shared borrow may well meet a process that
    /// another thread runs, which is no misuse.
    #[inline(never)]
    pub fn catch_up(self, actor: &A, caller: Caller) {
        self.0
            .if_current(|recorder| record_all(recorder, actor, caller));
    }

    #[inline]
    pub fn lend(self, caller: Caller) {
        self.0.lend(Fields::ALL, caller, true);
    }

    /// Lends an actor that may have been moved, and so cannot be read afterwards.
    #[inline]
    pub fn give(self, caller: Caller) {
        self.0.lend(Fields::ALL, caller, false);
    }

    /// The process belongs to the place: it passes to whichever value was put there.
    #[inline]
    pub fn reclaim(&self, actor: &mut A) {
        if let Some(handle) = &self.0.process.0 {
            actor.probe_mut().reclaim(handle);
        }
    }
}

/// A field that may be watched.
pub struct Field<'a, A, const NAME: u64>(&'a Watcher<A>);

impl<'a, A: Watches<NAME>, const NAME: u64> Field<'a, A, NAME> {
    #[inline]
    pub fn gate(&self) -> Option<FieldGate<'a, A, NAME>> {
        self.0.process.0.is_some().then_some(FieldGate(self.0))
    }
}

impl<A, const NAME: u64> Deref for Field<'_, A, NAME> {
    type Target = Fallback;

    #[inline]
    fn deref(&self) -> &Fallback {
        &Fallback
    }
}

/// The gate to a watched field.
pub struct FieldGate<'a, A, const NAME: u64>(&'a Watcher<A>);

impl<A: Watches<NAME>, const NAME: u64> FieldGate<'_, A, NAME> {
    const FIELD: Fields = Fields::at(A::POSITION);

    #[inline]
    pub fn open(&self) {}

    #[inline(always)]
    pub fn record<V>(self, value: &V, caller: Caller)
    where
        A: Stores<NAME, V>,
    {
        let next = move |last: &A::State| A::changed(last, value);
        self.0.with(
            #[inline(always)]
            move |recorder| recorder.update_fields(Self::FIELD, caller, next),
        );
    }

    #[inline]
    pub fn add_to<V>(self, draft: &mut Draft<'_, A>, value: &V)
    where
        A: Stores<NAME, V>,
    {
        draft.read = draft.read.with(Self::FIELD);
        self.0.guarded(|process| {
            let next = match &draft.next {
                Some(next) => A::changed(next, value),
                None => process.with(|recorder| A::changed(recorder.latest()?, value))?,
            };
            draft.next = Some(next?);
            Some(())
        });
    }

    #[inline]
    pub fn lend(self, caller: Caller) {
        self.0.lend(Self::FIELD, caller, true);
    }
}

/// Fields that changed together, so that no state has only some of the changes.
pub struct Draft<'a, A: Monitored> {
    watcher: &'a Watcher<A>,
    read: Fields,
    next: Option<A::State>,
}

impl<A: Monitored> Draft<'_, A> {
    #[inline]
    pub fn open(&self) {}

    #[inline]
    pub fn commit(self, caller: Caller) {
        if !self.read.is_empty() {
            let commit = |r: &mut Recorder| r.update_fields(self.read, caller, |_| self.next);
            self.watcher.guarded(|process| process.with(commit));
        }
    }
}

#[diagnostic::on_unimplemented(
    message = "this function has no monitored actor to record",
    label = "neither `self` nor a `&mut` parameter is a `#[monitored]` struct",
    note = "put `#[monitored]` on the struct, or `#[monitored(skip)]` on this method",
    note = "in a generic `impl`, watched types need the bounds `Clone + Send + Sync + 'static`"
)]
pub trait FoundActor {}

#[diagnostic::do_not_recommend]
impl<A> FoundActor for Watcher<A> {}

/// Refuses a function in which the attribute would quietly record nothing.
#[inline]
pub fn require<W: FoundActor>(_: &W) {}
