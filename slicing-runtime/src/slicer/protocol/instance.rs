//! A clause with its roles bound to lanes: one regular predicate for tokens to decide.

use crate::model::Lane;
use crate::predicate::Key;

/// Properties are numbered in the order of their installation, alike on every shard.
pub(crate) type PropertyId = u64;

/// The lanes that fill one role.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Binding {
    pub lanes: Vec<Lane>,
    pub key: Option<Key>,
}

impl Binding {
    pub fn single(lane: Lane) -> Self {
        Self {
            lanes: vec![lane],
            key: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct InstanceId {
    pub property: PropertyId,
    pub serial: usize,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Instance {
    pub id: InstanceId,
    pub clause: usize,
    /// One per role of the clause.
    pub bindings: Vec<Binding>,
    /// Whether every lane counts, with a role or not.
    pub reads_everyone: bool,
}

impl Instance {
    /// The lane of a role that one process fills.
    pub fn lane(&self, role: usize) -> Lane {
        self.bindings[role].lanes[0]
    }

    /// The lanes that have a role, some perhaps twice.
    pub fn lanes(&self) -> impl Iterator<Item = Lane> + '_ {
        self.bindings
            .iter()
            .flat_map(|binding| &binding.lanes)
            .copied()
    }

    /// Whether the states or counts of `lane` matter. Of other lanes a token needs only the edges.
    #[inline]
    pub fn reads(&self, lane: Lane) -> bool {
        self.reads_everyone || self.has_role(lane)
    }

    #[inline]
    pub fn has_role(&self, lane: Lane) -> bool {
        let mut bindings = self.bindings.iter();
        bindings.any(|binding| binding.lanes.contains(&lane))
    }
}
