//! What all the nodes of a run agree on before they start.

use std::time::Duration;

use super::wire::{Digest, digest};

const MAX_NODES: usize = 256;

#[derive(Clone, Debug)]
pub(super) struct Description {
    pub run: String,
    /// Sorted. A node's number is its position here.
    pub members: Vec<String>,
    pub version: String,
    pub join_timeout: Duration,
    pub peer_timeout: Duration,
}

impl Description {
    /// The number of the node `name`. Also checks the list of members.
    pub fn index_of(&self, name: &str) -> Result<usize, String> {
        let members = &self.members;
        if members.len() > MAX_NODES {
            return Err(format!("a cluster has at most {MAX_NODES} nodes"));
        }
        if let Some(pair) = members.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(format!("the node {:?} is listed twice", pair[0]));
        }
        let index = members.iter().position(|member| member == name);
        index.ok_or_else(|| format!("the node {name:?} is not among {members:?}"))
    }

    pub fn digest(&self) -> Digest {
        digest(self.run.as_bytes())
    }
}
