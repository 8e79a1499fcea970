//! The agents on paper: whether each has started, and what its thread or task is in.

use std::ops::{Index, IndexMut, Range};

use crate::program::{Agent, Host};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Status {
    #[default]
    Unborn,
    /// Attached, and in no method.
    Idle,
    Called,
    Running(Host),
    Ended(Host),
    Gone,
}

#[derive(Clone, Copy)]
pub enum Frame {
    Method(Agent),
    Turn,
    Guard(usize),
}

#[derive(Clone, Default)]
pub struct Member {
    pub status: Status,
    pub is_process: bool,
    pub is_in_turn: bool,
    pub is_unseen: bool,
    /// The call stack of its thread or task.
    pub frames: Vec<Frame>,
}

pub struct Members(Vec<Member>);

impl Members {
    pub fn unborn(count: usize) -> Self {
        Self(vec![Member::default(); count])
    }

    pub fn all(&self) -> Range<Agent> {
        0..self.0.len()
    }

    /// The actor that `runner` is in, or else `runner` itself.
    pub fn current(&self, runner: Agent) -> Agent {
        let callee = |frame: &Frame| match frame {
            Frame::Method(callee) => Some(*callee),
            _ => None,
        };
        let mut frames = self[runner].frames.iter().rev();
        frames.find_map(callee).unwrap_or(runner)
    }

    pub fn host(&self, agent: Agent) -> Option<Host> {
        match self[agent].status {
            Status::Running(host) => Some(host),
            _ => None,
        }
    }

    pub fn is_idle(&self, agent: Agent) -> bool {
        self[agent].status == Status::Idle
    }
}

impl Index<Agent> for Members {
    type Output = Member;

    fn index(&self, agent: Agent) -> &Member {
        &self.0[agent]
    }
}

impl IndexMut<Agent> for Members {
    fn index_mut(&mut self, agent: Agent) -> &mut Member {
        &mut self.0[agent]
    }
}
