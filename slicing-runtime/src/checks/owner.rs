//! The process that has a channel's end or a lock.

use std::sync::Arc;

use crate::record::Handle;

#[derive(Clone)]
pub(crate) struct Owner {
    pub process: Arc<Handle>,
    /// If not, the thing was only seen there, and may have moved on.
    pub is_certain: bool,
}

impl Owner {
    pub fn certain(process: Arc<Handle>) -> Self {
        let is_certain = true;
        Self {
            process,
            is_certain,
        }
    }

    pub fn doubted_if(mut self, has_doubt: bool) -> Self {
        self.is_certain &= !has_doubt;
        self
    }
}

/// A mailbox, as the destination of a message.
pub(crate) trait Receivers: Send + Sync {
    /// Who has each receiver. Certain only if nobody else can have taken a message, and empty
    /// unless all are known.
    fn owners(&self) -> Vec<Owner>;
}
