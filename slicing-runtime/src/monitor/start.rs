//! Starting a process.

use std::panic::{AssertUnwindSafe, Location, catch_unwind};
use std::sync::Arc;

use super::IS_OFF;
use super::engine::Engine;
use super::registry::Naming;
use crate::causality::{Joined, plain};
use crate::error::Error;
use crate::model::{Caller, Change, Gap};
use crate::record::{Birth, Handle, Monitored, Probe, Recorder, context, link};

/// Starts a process after all that the calling thread has seen. The thread sees the start.
pub(super) fn start_process<C: Change>(
    engine: &Engine,
    name: &str,
    naming: Naming,
    initial: C::State,
    caller: Caller,
) -> Result<Arc<Handle>, Error> {
    let run = &engine.run;
    if run.is_closed() {
        return Err(Error::Finished);
    }
    // Both may open a relay, and so must not run under the registry's lock.
    let after = run.resolve(context::release());
    let exit = context::with_joined(Joined::take).flatten();
    let mut joined = exit.and_then(|exit| run.event_of(exit));

    if engine.peers().is_some() && after.is_some_and(|after| !after.is_direct) {
        // That may come after another node's events, which are not in every cut.
        engine.registry.lock().is_sealed = true;
    }

    let mut registry = engine.registry.lock();
    let vacancy = (registry.find_lane(name, naming, &mut joined)).map_err(|e| engine.refuse(e))?;
    let (lane, is_late) = (vacancy.lane.event.lane, registry.is_sealed);
    let handle = Recorder::process(run, lane, Arc::clone(&vacancy.name));
    engine.ensure_thread(lane, &registry);
    registry.occupy(&handle, &vacancy);
    if vacancy.is_addressable || vacancy.evicted.is_some() {
        let name = vacancy.is_addressable.then_some((vacancy.name, lane));
        run.readdress(vacancy.evicted.as_deref(), name);
    }
    drop(registry);

    if let Some(unused) = exit.filter(|_| joined.is_some()) {
        context::with_joined(|joined| joined.note(unused));
    }
    if vacancy.costs_predictions {
        engine.note_lane_reuse();
    }
    let birth = Birth {
        handle: Arc::clone(&handle),
        lane: vacancy.lane,
        // Until some process acts there are only starts, and those are in every cut anyway.
        after: after.filter(|_| is_late),
        caller,
    };
    Recorder::start::<C>(birth, initial, |started, hint| {
        if is_late {
            context::acquire(started, caller);
        }
        // The starter's first call has nothing to tell the process.
        if context::current_id() == context::OUTSIDE {
            plain::before_call(run, hint, |_| ());
        }
    });
    Ok(handle)
}

/// Makes `actor` a process.
#[track_caller]
pub(super) fn start_actor<A: Monitored>(
    engine: &Engine,
    name: &str,
    naming: Naming,
    actor: &mut A,
) -> Result<(), Error> {
    if IS_OFF {
        return Ok(());
    }
    if let Some(attached) = actor.probe_mut().handle() {
        return Err(engine.refuse(Error::AlreadyAttached(attached.name.to_string())));
    }
    // The plain program would not clone the fields, nor evaluate their watches.
    let Ok(initial) = catch_unwind(AssertUnwindSafe(|| actor.watched())) else {
        engine.diagnostics.add_gap(Gap::EventsLost(name.to_owned()));
        return Ok(());
    };
    let process = start_process::<A::Change>(engine, name, naming, initial, Location::caller())?;
    engine.actor_types.lock().add(actor, &engine.run);
    *actor.probe_mut() = Probe::owning(&process);
    context::alone(&process, || {
        actor.claim_channels();
        context::with_recorder(|recorder| link(recorder, actor));
    });
    if A::HAS_LINKS {
        process.mark_recorded::<A::State>();
    }
    Ok(())
}

/// Makes `actor` the next process of the name of `old`. A refusal shows in the verdict.
#[cfg(all(feature = "kameo", not(slicing_off)))]
pub(crate) fn start_successor(old: &Handle, actor: &mut impl Monitored) {
    let host = old.run.host();
    if let Some(engine) = host.as_ref().and_then(|host| host.as_any().downcast_ref()) {
        end_predecessor(engine, &old.name);
        drop(start_actor(engine, &old.name, Naming::Restart, actor));
    }
}

/// Comes before a restart. A framework may still hold the stopped actor of that name, and may start
/// the new one for a reason that carried no cause.
#[track_caller]
pub(super) fn end_predecessor(engine: &Engine, name: &str) {
    let predecessor = engine.registry.lock().process(name);
    if let Some(actor) = predecessor.filter(|process| process.is_announced()) {
        actor.end_actor();
    }
    if engine.run.actors.has_any() {
        context::follow_actors(&engine.run, Location::caller());
    }
}
