//! The node of this program, as its network thread sees it.

use std::sync::Arc;

use super::description::Description;
use super::link::Link;
use super::stamper::Stamper;
use crate::monitor::Seat;

#[derive(Clone)]
pub(super) struct LocalNode {
    pub cluster: Arc<Description>,
    pub index: usize,
    pub link: Arc<Link>,
    pub stamper: Arc<Stamper>,
}

pub(super) fn seat(index: usize, link: &Arc<Link>) -> Seat {
    Seat {
        index,
        count: link.send_queues.len(),
        peers: link.clone(),
    }
}

impl LocalNode {
    pub fn seat(&self) -> Seat {
        seat(self.index, &self.link)
    }

    /// The numbers of the other nodes.
    pub fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let own = self.index;
        (0..self.cluster.members.len()).filter(move |&node| node != own)
    }
}
