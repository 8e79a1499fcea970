//! A clause with its roles cast: one regular predicate for tokens to decide.

use crate::model::Lane;
use crate::predicate::Key;

/// Properties are numbered in the order of their installation, alike on every shard.
pub(crate) type PropertyId = u64;

/// The lanes that fill one role.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Cast {
    pub lanes: Vec<Lane>,
    pub key: Option<Key>,
}

impl Cast {
    pub fn single(lane: Lane) -> Self {
        Self {
            lanes: vec![lane],
            key: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct TaskId {
    pub property: PropertyId,
    pub serial: usize,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Task {
    pub id: TaskId,
    pub clause: usize,
    /// One per role of the clause.
    pub casts: Vec<Cast>,
    /// Whether every lane counts, with a role or not.
    pub reads_everyone: bool,
}

impl Task {
    /// The lane of a role that one process fills.
    pub fn lane(&self, role: usize) -> Lane {
        self.casts[role].lanes[0]
    }

    /// The lanes that have a role, some perhaps twice.
    pub fn lanes(&self) -> impl Iterator<Item = Lane> + '_ {
        self.casts.iter().flat_map(|cast| &cast.lanes).copied()
    }

    pub fn has_role(&self, lane: Lane) -> bool {
        self.lanes().any(|cast| cast == lane)
    }
}
