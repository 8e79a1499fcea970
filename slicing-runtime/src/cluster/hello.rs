//! The join: each node says who it is and what it checks, until all have heard all.

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::description::Description;
use super::error::JoinError;
use super::wire::{Digest, Incarnation, WIRE_VERSION, digest, encode};
use crate::model::{Lane, MAX_LANES};
use crate::monitor::Declarations;

/// How a hello begins in every wire version, so that a node of another can be refused by name.
#[derive(Serialize, Deserialize)]
struct Greeting {
    wire_version: u8,
    node: String,
    is_answer: bool,
}

#[derive(Clone, Serialize, Deserialize)]
struct Hello {
    incarnation: Incarnation,
    members: Vec<String>,
    version: String,
    /// Each property's name, and a digest of its number, kind and plan.
    properties: Vec<(Arc<str>, Digest)>,
    founders: Vec<(Lane, Arc<str>)>,
    /// Every node's incarnation, once the sender has joined.
    roster: Option<Vec<Incarnation>>,
}

/// The hellos that have arrived so far, by node.
pub(super) struct Roster {
    own: usize,
    mine: Hello,
    hellos: Vec<Option<Hello>>,
}

impl Roster {
    pub fn new(
        cluster: &Description,
        own: usize,
        incarnation: Incarnation,
        declarations: &Declarations,
    ) -> Self {
        let properties = declarations.properties.iter().map(|property| {
            let spec = &property.spec;
            let plan = format!("{:?}", spec.plan);
            let shape = (spec.id, property.is_sometimes, spec.query, plan);
            let shape = digest(&encode(&shape, Vec::new()));
            (Arc::clone(&property.name), shape)
        });
        let mine = Hello {
            incarnation,
            members: cluster.members.clone(),
            version: cluster.version.clone(),
            properties: properties.collect(),
            founders: declarations.founders.clone(),
            roster: None,
        };
        let mut hellos = vec![None; cluster.members.len()];
        hellos[own] = Some(mine.clone());
        Self { own, mine, hellos }
    }

    pub fn hello(&self, is_answer: bool) -> Vec<u8> {
        let greeting = Greeting {
            wire_version: WIRE_VERSION,
            node: self.mine.members[self.own].clone(),
            is_answer,
        };
        let hello = Hello {
            roster: self.is_complete().then(|| self.incarnations()),
            ..self.mine.clone()
        };
        encode(&(greeting, hello), Vec::new())
    }

    /// Whether `bytes` are a hello that is not itself an answer.
    pub fn wants_answer(bytes: &[u8]) -> bool {
        postcard::take_from_bytes::<Greeting>(bytes).is_ok_and(|(greeting, _)| !greeting.is_answer)
    }

    /// Takes in a hello. Whatever does not claim to be from a member is ignored.
    pub fn hear(&mut self, bytes: &[u8]) -> Result<(), JoinError> {
        let Ok((greeting, rest)) = postcard::take_from_bytes::<Greeting>(bytes) else {
            return Ok(());
        };
        let Ok(index) = self.mine.members.binary_search(&greeting.node) else {
            return Ok(());
        };
        let hello = match greeting.wire_version {
            WIRE_VERSION => postcard::from_bytes(rest).map_err(|_| DAMAGED.to_owned()),
            other => Err(format!("has wire version {other}, not {WIRE_VERSION}")),
        };
        match hello.and_then(|hello| self.compare(index, &hello).map(|()| hello)) {
            Ok(hello) => self.hellos[index] = Some(hello),
            Err(cause) => {
                let node = greeting.node;
                return Err(JoinError::Refused { node, cause });
            }
        }
        Ok(())
    }

    /// The error ends a sentence whose subject is the other node.
    fn compare(&self, index: usize, theirs: &Hello) -> Result<(), String> {
        let mine = &self.mine;
        if theirs.members != mine.members {
            let (theirs, mine) = (&theirs.members, &mine.members);
            return Err(format!("has the members {theirs:?}, not {mine:?}"));
        }
        let roster = theirs.roster.as_ref();
        if roster.is_some_and(|roster| roster.get(self.own) != Some(&mine.incarnation)) {
            return Err("is in a run of this name that is already under way".to_owned());
        }
        if (self.hellos[index].as_ref()).is_some_and(|h| h.incarnation != theirs.incarnation) {
            return Err("was started twice".to_owned());
        }
        if theirs.version != mine.version {
            let (theirs, mine) = (&theirs.version, &mine.version);
            return Err(format!("has the version {theirs:?}, not {mine:?}"));
        }
        compare_properties(&mine.properties, &theirs.properties)?;
        let is_theirs = |lane: usize| lane < MAX_LANES && lane % mine.members.len() == index;
        if !(theirs.founders.iter()).all(|&(lane, _)| is_theirs(lane as usize)) {
            return Err(DAMAGED.to_owned());
        }
        let others = (self.hellos.iter().enumerate()).filter(|&(other, _)| other != index);
        let taken = others
            .flat_map(|(_, hello)| hello)
            .flat_map(|h| &h.founders);
        let taken: HashSet<&str> = taken.map(|(_, name)| &**name).collect();
        match (theirs.founders.iter()).find(|(_, name)| taken.contains(&**name)) {
            Some((_, name)) => Err(format!("also has a process named {name:?}")),
            None => Ok(()),
        }
    }

    pub fn is_complete(&self) -> bool {
        self.hellos.iter().all(Option::is_some)
    }

    pub fn absent(&self) -> Vec<String> {
        let members = self.mine.members.iter().zip(&self.hellos);
        let absent = members.filter(|(_, hello)| hello.is_none());
        absent.map(|(name, _)| name.clone()).collect()
    }

    /// By node, once the roster is complete.
    pub fn incarnations(&self) -> Vec<Incarnation> {
        let hellos = self.hellos.iter().flatten();
        hellos.map(|hello| hello.incarnation).collect()
    }

    pub fn founders(&self) -> impl Iterator<Item = &(Lane, Arc<str>)> {
        self.hellos.iter().flatten().flat_map(|h| &h.founders)
    }
}

const DAMAGED: &str = "sent a damaged hello";

fn compare_properties(
    mine: &[(Arc<str>, Digest)],
    theirs: &[(Arc<str>, Digest)],
) -> Result<(), String> {
    let lacks =
        |properties: &[(Arc<str>, Digest)], name: &str| properties.iter().all(|p| &*p.0 != name);
    if let Some((name, _)) = mine.iter().find(|p| lacks(theirs, &p.0)) {
        return Err(format!("lacks the property {name:?}"));
    }
    if let Some((name, _)) = theirs.iter().find(|p| lacks(mine, &p.0)) {
        return Err(format!("has the extra property {name:?}"));
    }
    match mine
        .iter()
        .zip(theirs)
        .find(|(mine, theirs)| mine != theirs)
    {
        Some(((name, _), _)) => Err(format!(
            "declares the property {name:?} differently, or in another order"
        )),
        None => Ok(()),
    }
}
