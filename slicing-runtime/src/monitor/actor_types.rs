//! The types of actor that a monitor has had, and the slips in them that no compiler can catch.

use std::any::type_name;
use std::collections::BTreeMap;

use super::primitives::Primitive;
use crate::causality::Run;
use crate::model::{Gap, UnseenField, Witness, kind_of};
use crate::predicate::Plan;
use crate::record::Monitored;

struct Kind {
    actor: &'static str,
    state: &'static str,
    /// It has watched fields, and no code has recorded them for any actor of this type.
    is_unrecorded: bool,
    unseen_fields: Vec<(&'static str, Primitive)>,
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
            let unseen = fields.filter_map(|(name, ty)| Some((name, Primitive::within(ty)?)));
            Kind {
                actor: kind_of::<A>(),
                state: kind_of::<A::State>(),
                is_unrecorded: size_of::<A::State>() > 0,
                unseen_fields: unseen.collect(),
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

    /// The fields that may order events without the monitor's knowing. They are those of the
    /// involved processes or, if these have none, of any.
    pub fn unseen_fields(&self, witness: &Witness) -> Vec<UnseenField> {
        let involved = witness.excerpts.iter().filter(|excerpt| excerpt.involved);
        let states: Vec<&str> = involved
            .flat_map(|e| &e.local.state)
            .map(|s| s.kind())
            .collect();
        let fields: Vec<_> = self
            .fields(|kind, _| states.contains(&kind.state))
            .collect();
        match fields.is_empty() {
            true => self.fields(|_, _| true).collect(),
            false => fields,
        }
    }

    /// A field that carries messages which the monitor cannot see.
    pub fn unseen_channel(&self) -> Option<UnseenField> {
        self.fields(|_, primitive| primitive.carries_messages)
            .next()
    }

    fn fields(
        &self,
        is_wanted: impl Fn(&Kind, Primitive) -> bool + Copy,
    ) -> impl Iterator<Item = UnseenField> {
        self.0.values().flat_map(move |kind| {
            let wanted = (kind.unseen_fields.iter()).filter(move |field| is_wanted(kind, field.1));
            wanted.map(|(field, primitive)| UnseenField {
                name: format!("{}::{field}", kind.actor),
                remedy: primitive.remedy,
            })
        })
    }
}
