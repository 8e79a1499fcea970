//! Properties, each in two forms: for the monitor, and for the oracle.

use std::collections::BTreeMap;
use std::sync::Arc;

use slicing_runtime::{self as slicing, Predicate, Regular};

use crate::oracle::Condition;
use crate::program::{Agent, Mark, name};
use crate::run::NodeState;

/// The states that meet a quantifier's condition, each with its process and its key.
pub type Marked = BTreeMap<Mark, (Agent, u8)>;

/// What no consistent cut should satisfy.
#[derive(Clone, Debug)]
pub enum Claim {
    All(Vec<Condition>),
    AnyTwo(Marked),
    AnyTwoByKey(Marked),
    AtLeast(usize, Marked),
    /// No claim, but a conjunction whose whole slice is computed.
    Slice(Vec<Condition>),
}

#[derive(Clone, Debug)]
pub struct Property {
    pub claim: Claim,
    /// It is declared while the program runs, or after it, and sees only the history that is still retained.
    pub is_late: bool,
}

impl Claim {
    /// The processes that it calls by name.
    pub fn named(&self) -> Vec<Agent> {
        match self {
            Self::All(conditions) | Self::Slice(conditions) => {
                conditions.iter().flat_map(Condition::agents).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn counts_messages(&self) -> bool {
        let counts = |condition: &Condition| !matches!(condition, Condition::At(..));
        matches!(self, Self::All(conditions) | Self::Slice(conditions) if conditions.iter().any(counts))
    }

    /// The claim as a disjunction of conjunctions.
    pub fn alternatives(&self) -> Vec<Vec<Condition>> {
        let (size, marked) = match self {
            Self::All(conditions) | Self::Slice(conditions) => return vec![conditions.clone()],
            Self::AnyTwo(marked) | Self::AnyTwoByKey(marked) => (2, marked),
            Self::AtLeast(size, marked) => (*size, marked),
        };
        let mut sets: Vec<Vec<Mark>> = vec![Vec::new()];
        for (&mark, &(agent, key)) in marked {
            let fits = |other: &Mark| marked[other].0 != agent && marked[other].1 == key;
            let open = sets
                .iter()
                .filter(|set| set.len() < size && set.iter().all(fits));
            let grown: Vec<_> = open.map(|set| [set, &[mark][..]].concat()).collect();
            sets.extend(grown);
        }
        let live = |&mark: &Mark| Condition::LiveAt(marked[&mark].0, mark);
        let full = sets.iter().filter(|set| set.len() == size);
        full.map(|set| set.iter().map(live).collect()).collect()
    }

    pub fn predicate(&self) -> Predicate {
        let meets = |marked: &Marked| {
            let marked = marked.clone();
            move |node: &NodeState| marked.contains_key(&node.mark)
        };
        match self {
            Self::All(conditions) | Self::Slice(conditions) => conjunction(conditions).into(),
            Self::AnyTwo(marked) => slicing::any_two(meets(marked)),
            Self::AtLeast(size, marked) => slicing::at_least(*size, meets(marked)),
            Self::AnyTwoByKey(marked) => {
                let keys = Arc::new(marked.clone());
                let key = move |node: &NodeState| keys.get(&node.mark).map(|&(_, key)| key);
                slicing::any_two_by_key(meets(marked), key)
            }
        }
    }
}

pub fn conjunction(conditions: &[Condition]) -> Regular {
    let parts = conditions.iter().map(regular);
    parts.reduce(|all, part| all & part).unwrap()
}

fn regular(condition: &Condition) -> Regular {
    match condition.clone() {
        Condition::At(agent, marks) => slicing::at(name(agent), move |node: &NodeState| {
            marks.contains(&node.mark)
        }),
        Condition::InTransitAtMost(from, to, count) => {
            slicing::in_transit_at_most(name(from), name(to), count as u64)
        }
        Condition::InTransitAtLeast(from, to, count) => {
            slicing::in_transit_at_least(name(from), name(to), count as u64)
        }
        Condition::SentAtLeast(agent, count) => slicing::sent_at_least(name(agent), count as u64),
        Condition::ReceivedAtLeast(agent, count) => {
            slicing::received_at_least(name(agent), count as u64)
        }
        Condition::ChannelsEmpty => slicing::channels_empty(),
        Condition::LiveAt(..) => unreachable!("only quantifiers ask whether a process is live"),
    }
}
