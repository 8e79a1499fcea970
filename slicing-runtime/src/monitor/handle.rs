//! [`Monitor`], the handle that users hold.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use super::IS_OFF;
use super::builder::Builder;
use super::counters::Counters;
use super::engine::Engine;
use super::finish;
use super::manual::Process;
use super::property::Property;
use super::property_state::Expectation;
use super::registry::Naming;
use super::slice::Slice;
use super::slice_store::Store;
use super::spawned::FinishGuard;
use super::start::{end_predecessor, start_actor, start_process};
use crate::error::Error;
use crate::model::{State, Whole};
use crate::predicate::{Predicate, Regular};
use crate::record::update::Thoroughness;
use crate::record::{Monitored, Probe, check, context};
use crate::report::Report;
use crate::thread::{JoinHandle, spawn_as};
#[cfg(feature = "trace")]
use crate::trace::{self, Trace};

/// Checks properties of the processes that are attached to it, while they run.
///
/// Clones are handles to the same monitor. When the last is dropped, it decides what has been
/// recorded and stops; its processes go on unmonitored. If it was never [finished](Self::finish),
/// it then prints to standard error each violation that had no callback. Two monitors never mix.
#[derive(Clone)]
pub struct Monitor(Arc<Owner>);

/// The slicer threads hold the engine too, so something else has to notice the last handle go.
struct Owner(Arc<Engine>);

impl Drop for Owner {
    fn drop(&mut self) {
        let is_finished = self.0.concluded.get().is_some();
        finish::conclude(&self.0, false);
        if !is_finished {
            finish::print_unread_violations(&self.0);
        }
    }
}

impl Builder {
    /// Starts the monitor.
    pub fn build(self) -> Monitor {
        Monitor(Arc::new(Owner(Engine::start(self))))
    }
}

impl Monitor {
    /// Starts a monitor with the default settings.
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Settings for a monitor.
    pub fn builder() -> Builder {
        Builder::default()
    }

    pub(super) fn engine(&self) -> &Arc<Engine> {
        &self.0.0
    }

    /// Declares that no consistent cut satisfies `predicate`.
    ///
    /// A property may be declared at any time. It sees all the history that is still retained.
    ///
    /// ```
    /// # use slicing_runtime::{Monitor, Verdict, any_two};
    /// let monitor = Monitor::new();
    /// monitor.never("two inside", any_two(|inside: &bool| *inside));
    /// let (mut a, mut b) = (monitor.process("a", true)?, monitor.process("b", false)?);
    /// a.update(false);
    /// b.update(true); // later in this run, but no message made it so
    /// assert_eq!(monitor.finish().verdict(), Verdict::Violated);
    /// # Ok::<(), slicing_runtime::Error>(())
    /// ```
    pub fn never(&self, name: impl AsRef<str>, predicate: impl Into<Predicate>) -> Property {
        self.declare(name.as_ref(), Expectation::Never, predicate.into())
    }

    /// Declares that every consistent cut satisfies `predicate`.
    ///
    /// ```
    /// # use slicing_runtime::{Monitor, every};
    /// let monitor = Monitor::new();
    /// monitor.always("in credit", every(|balance: &i64| *balance >= 0));
    /// monitor.process("account", 5_i64)?.update(0);
    /// monitor.finish().assert_ok();
    /// # Ok::<(), slicing_runtime::Error>(())
    /// ```
    pub fn always(&self, name: impl AsRef<str>, predicate: impl Into<Predicate>) -> Property {
        self.never(name, !predicate.into())
    }

    /// Declares that some consistent cut satisfies `predicate`. If none has by the finish, it is
    /// violated.
    ///
    /// Put one beside a [`never`](Self::never) to show that the run got far enough to test it.
    ///
    /// ```
    /// # use slicing_runtime::{Monitor, Verdict, any_one};
    /// let monitor = Monitor::new();
    /// monitor.sometimes("a leader", any_one(|leads: &bool| *leads));
    /// let _follower = monitor.process("a", false)?;
    /// assert_eq!(monitor.finish().verdict(), Verdict::Violated);
    /// # Ok::<(), slicing_runtime::Error>(())
    /// ```
    pub fn sometimes(&self, name: impl AsRef<str>, predicate: impl Into<Predicate>) -> Property {
        self.declare(name.as_ref(), Expectation::Sometimes, predicate.into())
    }

    /// Computes the slice of `predicate`: all the cuts that satisfy it.
    pub fn slice(&self, name: impl AsRef<str>, predicate: Regular) -> Slice {
        let retained = usize::try_from(self.engine().settings.retained_events);
        let store = Arc::new(Store::new(retained.unwrap_or(usize::MAX)));
        let expected = Expectation::Slice(Arc::clone(&store));
        let property = self.declare(name.as_ref(), expected, predicate.into());
        Slice { property, store }
    }

    fn declare(&self, name: &str, expected: Expectation, predicate: Predicate) -> Property {
        Property::declare(self.engine(), name, expected, &predicate)
    }

    /// Makes `actor` the process `name`, until it is dropped. Its `#[monitored]` methods then run
    /// as that process, wherever they are called.
    ///
    /// Processes that are attached before any has acted are in every cut. A later one is absent
    /// from the cuts before its start.
    ///
    /// ```
    /// # use slicing_runtime::{Error, Monitor, Probe};
    /// let monitor = Monitor::new();
    /// let (mut first, mut second) = (Probe::new(), Probe::new()); // actors that watch nothing
    /// monitor.attach("a", &mut first)?;
    /// assert_eq!(monitor.attach("a", &mut second), Err(Error::NameTaken("a".into())));
    /// # Ok::<(), slicing_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the name or the actor is in use, or the monitor is full or finished.
    #[track_caller]
    pub fn attach(&self, name: impl AsRef<str>, actor: &mut impl Monitored) -> Result<(), Error> {
        start_actor(self.engine(), name.as_ref(), Naming::Unique, actor)
    }

    /// As [`attach`](Self::attach), but `name` may be that of a process that has exited. The new
    /// process then comes after it, and predicates that name it follow. If `actor` is attached,
    /// that process exits first.
    ///
    /// ```
    /// # use slicing_runtime::{Monitor, Probe, any_two};
    /// let monitor = Monitor::new();
    /// monitor.never("both alive", any_two(|_: &()| true));
    /// let mut server = Probe::new();
    /// monitor.attach("server", &mut server)?;
    /// monitor.restart("server", &mut server)?;
    /// monitor.finish().assert_ok();
    /// # Ok::<(), slicing_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a live process has the name, or the monitor is full or finished.
    #[track_caller]
    pub fn restart(&self, name: impl AsRef<str>, actor: &mut impl Monitored) -> Result<(), Error> {
        *actor.probe_mut() = Probe::new();
        end_predecessor(self.engine(), name.as_ref());
        start_actor(self.engine(), name.as_ref(), Naming::Restart, actor)
    }

    /// Attaches `actor` and runs `body` on it in a new thread, then drops it there.
    /// [`finish`](Self::finish) waits for the thread.
    ///
    /// An actor that is already attached under `name` stays that process, so a group can be
    /// attached first and started afterwards. If attaching fails, the actor runs unmonitored and
    /// the verdict says why.
    ///
    /// Any number of actors may be spawned under one name, unless a predicate speaks of it. Reports
    /// show the later ones with a number, as in `connection#2`.
    ///
    /// `body` should do its work in `#[monitored]` methods, since a closure records no update. For a
    /// method that takes `self` by value, [`attach`](Self::attach) the actor and start it with
    /// [`thread::spawn`](crate::thread::spawn).
    ///
    /// ```
    /// # use slicing_runtime::{Monitor, Probe, at, monitored};
    /// #[monitored]
    /// struct Tally {
    ///     probe: Probe,
    ///     #[watch]
    ///     sum: u32,
    /// }
    ///
    /// #[monitored]
    /// impl Tally {
    ///     fn run(&mut self) -> u32 {
    ///         self.sum += 2;
    ///         self.sum
    ///     }
    /// }
    ///
    /// let monitor = Monitor::new();
    /// monitor.always("even", at("tally", |tally: &TallyState| tally.sum % 2 == 0));
    /// let thread = monitor.spawn("tally", Tally { probe: Probe::new(), sum: 0 }, Tally::run);
    /// assert_eq!(thread.join().unwrap(), 2);
    /// monitor.finish().assert_ok();
    /// ```
    ///
    /// # Panics
    /// If the operating system cannot start a thread.
    #[track_caller]
    pub fn spawn<A, R>(
        &self,
        name: impl AsRef<str>,
        mut actor: A,
        body: impl FnOnce(&mut A) -> R + Send + 'static,
    ) -> JoinHandle<R>
    where
        A: Monitored + Send + 'static,
        R: Send + 'static,
    {
        let (owner, guard) = self.launch(name.as_ref(), &mut actor);
        let thread = std::thread::Builder::new().name(name.as_ref().replace('\0', ""));
        let caller = Location::caller();
        spawn_as(thread, owner, guard, move || {
            let mut actor = actor;
            let result = body(&mut actor);
            // The body may have changed it last, without the attribute.
            context::with_recorder(|recorder| check(recorder, &actor, Thoroughness::Full, caller));
            result
        })
    }

    /// Readies `actor` to run on a new thread or task. Returns a second owner of its process, and
    /// what keeps `finish` waiting for it.
    #[track_caller]
    pub(crate) fn launch(
        &self,
        name: &str,
        actor: &mut impl Monitored,
    ) -> (Probe, Option<FinishGuard>) {
        let engine = self.engine();
        match actor.probe_mut().handle() {
            Some(process) if &*process.name == name && Arc::ptr_eq(&process.run, &engine.run) => {
                let (process, caller) = (Arc::clone(process), Location::caller());
                let check = |recorder: &mut _| check(recorder, actor, Thoroughness::Full, caller);
                context::alone(&process, || context::with_recorder(check));
                let spawner = context::release();
                context::alone(&process, || context::acquire(spawner, caller));
            }
            _ => drop(start_actor(engine, name, Naming::Repeatable, actor)),
        }
        let owner = actor.probe_mut().share();
        let name = match owner.handle() {
            Some(process) => Some(Arc::clone(&process.name)),
            None => IS_OFF.then(|| name.into()),
        };
        (owner, name.map(|name| engine.spawned.add(name)))
    }

    /// Starts a process whose events you record yourself.
    ///
    /// # Errors
    /// If the name is in use, or the monitor is full or finished.
    #[track_caller]
    pub fn process<S: State>(
        &self,
        name: impl AsRef<str>,
        initial: S,
    ) -> Result<Process<S>, Error> {
        if IS_OFF {
            return Ok(Process::detached(name.as_ref()));
        }
        let (name, caller) = (name.as_ref(), Location::caller());
        start_process::<Whole<S>>(self.engine(), name, Naming::Unique, initial, caller)
            .map(Process::new)
    }

    /// Waits until all that was recorded before this call has been decided, and its callbacks have
    /// returned. Callbacks fire without it; it is for reading a result at a known point.
    pub fn flush(&self) {
        finish::flush(self.engine());
    }

    /// Waits for the spawned processes, decides all that was recorded, and stops the monitor. A
    /// later call gives the same report.
    ///
    /// A spawned process that outlasts the [timeout](Builder::finish_timeout) makes the verdict
    /// inconclusive, unless it is violated. Processes that were only attached are not waited for.
    pub fn finish(&self) -> Report {
        finish::finish(self.engine())
    }

    /// Checks the declared properties against a recorded run, and [finishes](Self::finish).
    ///
    /// The run is a [`Trace`], or an [`Execution`](crate::trace::shiviz::Execution) of a log.
    /// What left the live run undecided leaves this one so, and so does a file that is cut short.
    ///
    /// # Errors
    /// If the file is damaged, or the monitor has had a run already. The verdict of a later
    /// `finish` names the cause too.
    #[cfg(feature = "trace")]
    pub fn play<'a>(&self, trace: impl Into<Trace<'a>>) -> Result<Report, trace::Error> {
        super::play::play(self.engine(), trace.into()).map(|()| self.finish())
    }

    /// Keeps a `finish` on another thread from waiting for the process that asked for it.
    #[cfg(feature = "tokio")]
    pub(crate) fn stop_awaiting_current(&self) {
        finish::excuse_current(self.engine());
    }

    /// The monitor's figures at this moment.
    ///
    /// ```
    /// # use slicing_runtime::Monitor;
    /// let monitor = Monitor::new();
    /// let mut a = monitor.process("a", 0_u8)?;
    /// a.update(1);
    /// monitor.flush();
    /// assert_eq!((monitor.counters().events(), monitor.counters().lag()), (2, 0));
    /// # Ok::<(), slicing_runtime::Error>(())
    /// ```
    pub fn counters(&self) -> Counters {
        self.engine().counters()
    }
}

impl Default for Monitor {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Monitor").field(&self.counters()).finish()
    }
}
