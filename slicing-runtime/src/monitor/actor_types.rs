//! The types of actor that a monitor has had, and the slips in them that no compiler can catch.

use std::any::type_name;
use std::collections::BTreeMap;

use crate::causality::Run;
use crate::model::{Gap, kind_of};
use crate::predicate::Plan;
use crate::record::Monitored;

/// Crates whose channels, addresses and locks carry no stamps.
const PLAIN_CRATES: [&str; 10] = [
    "actix",
    "async_channel",
    "crossbeam_channel",
    "flume",
    "futures_channel",
    "kameo",
    "lock_api",
    "ractor",
    "std",
    "tokio",
];
const ORDERING_TYPES: [&str; 10] = [
    "ActorRef",
    "Addr",
    "Barrier",
    "Condvar",
    "Mutex",
    "Notify",
    "Receiver",
    "RwLock",
    "Semaphore",
    "Sender",
];

struct Kind {
    actor: &'static str,
    state: &'static str,
    /// It has watched fields, and no code has recorded them for any actor of this type.
    is_unrecorded: bool,
    plain_fields: Vec<&'static str>,
}

/// By the full name of the state type.
#[derive(Default)]
pub(super) struct ActorTypes(BTreeMap<&'static str, Kind>);

impl ActorTypes {
    pub fn add<A: Monitored>(&mut self, actor: &A, run: &Run) {
        self.0.entry(type_name::<A::State>()).or_insert_with(|| {
            if size_of::<A::State>() > 0 {
                run.await_recording(true);
            }
            let fields = actor.field_types().into_iter();
            let plain = fields.filter(|(_, ty)| orders_unseen(ty));
            Kind {
                actor: kind_of::<A>(),
                state: kind_of::<A::State>(),
                is_unrecorded: size_of::<A::State>() > 0,
                plain_fields: plain.map(|(name, _)| name).collect(),
            }
        });
    }

    pub fn mark_recorded(&mut self, state: &str, run: &Run) {
        if let Some(kind) = self.0.get_mut(state) {
            kind.is_unrecorded = false;
        }
        run.await_recording(self.0.values().any(|kind| kind.is_unrecorded));
    }

    /// An `impl` without the attribute compiles, and its actors seem never to change.
    pub fn gaps(&self, plan: &Plan) -> Vec<Gap> {
        let kinds = self.0.values();
        let unrecorded = kinds.filter(|kind| kind.is_unrecorded && plan.may_read(kind.state));
        let gap = |Kind { actor, .. }: &Kind| {
            Gap::Misuse(format!(
                "no `#[monitored]` function ran on any `{actor}`, so its updates may have been missed; \
                 is the attribute on the `impl` that changes it?"
            ))
        };
        unrecorded.map(gap).collect()
    }

    /// The fields, as `Node::inbox`, that may order events without the monitor's knowing.
    pub fn plain_fields(&self) -> Vec<String> {
        let fields = self.0.values().flat_map(|kind| {
            let fields = kind.plain_fields.iter();
            fields.map(|field| format!("{}::{field}", kind.actor))
        });
        fields.collect()
    }
}

/// Whether a type's name mentions a plain channel or lock. It only ever decides a hint.
fn orders_unseen(type_name: &str) -> bool {
    let mut paths = type_name.split(|c: char| !(c.is_alphanumeric() || c == '_' || c == ':'));
    paths.any(|path| {
        let root = path.split("::").next().unwrap_or_default();
        PLAIN_CRATES.contains(&root) && ORDERING_TYPES.iter().any(|name| path.ends_with(name))
    })
}
