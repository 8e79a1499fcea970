//! Writes through a borrow that outlasts other events. Each is recorded where it happened.

use std::collections::HashMap;

use slicing_runtime::channel::Sender;
use slicing_runtime::{Probe, monitored};

use crate::support::{Node, trace_of};

struct Ticket(u32);

impl Ticket {
    fn new(node: &mut Node) -> Self {
        node.count += 1;
        Self(node.count)
    }
}

shapes! {
    fn a_write_before_a_send_and_a_read_after_it(&mut self) {
        let value = self.map.get_mut(&1).unwrap();
        *value += 1;
        self.out.send(0).unwrap();
        assert_eq!(*value, 11);
    } => "map={1: 11}; send";

    fn a_write_after_a_send(&mut self) {
        let value = self.map.get_mut(&1).unwrap();
        self.out.send(*value).unwrap();
        *value += 1;
    } => "send; map={1: 11}";

    fn a_change_that_is_undone_around_a_send(&mut self) {
        let value = self.map.get_mut(&1).unwrap();
        *value = 0;
        self.out.send(0).unwrap();
        *value = 10;
    } => "map={1: 0}; send; map={1: 10}";

    fn an_entry_that_is_inserted_and_changed_twice(&mut self) {
        let value = self.map.entry(2).or_default();
        *value = 1;
        self.out.send(0).unwrap();
        *value = 2;
    } => "map={1: 10, 2: 1}; send; map={1: 10, 2: 2}";

    fn another_field_that_changes_meanwhile(&mut self) {
        let value = self.map.entry(1).or_default();
        *value += 1;
        self.count = self.count.max(*value);
        self.busy = *value > 0;
    } => "map={1: 11}; count=11; busy=true";

    fn two_fields_that_are_borrowed_at_once(&mut self) {
        let (first, value) = (&mut self.items[0], self.map.get_mut(&1).unwrap());
        (*first, *value) = (*value, *first);
        self.out.send(0).unwrap();
        assert_eq!((*first, *value), (10, 1));
    } => "items=[10, 2] map={1: 1}; send";

    fn sending_what_is_drained(&mut self) {
        for item in self.items.drain(..) {
            self.out.send(item).unwrap();
        }
    } => "items=[]; send; send";

    fn sending_it_from_a_closure(&mut self) {
        self.items.drain(..).for_each(|item| self.out.send(item).unwrap());
    } => "items=[]; send; send";

    fn a_receive_or_a_return_inside_an_argument(&mut self) -> Option<()> {
        self.map.insert(self.inbox.recv().ok()? + 1, 0);
        self.items.push(1 + self.spare.get(9)?);
        Some(())
    } => "map={1: 10, 8: 0}";

    fn extending_with_what_is_received(&mut self) {
        self.items.extend(self.inbox.try_iter());
    } => "items=[1, 2, 7, 8]";

    fn a_constructor_does_not_hold_the_actor(&mut self) {
        let ticket = Ticket::new(self);
        self.out.send(ticket.0).unwrap();
        self.count = 5;
        self.out.send(ticket.0).unwrap();
    } => "count=1; send; count=5; send";

    fn a_part_that_is_no_element_cannot_be_followed_through_two_writes(&mut self) {
        let first = &mut self.pair.0;
        *first = 1;
        self.out.send(0).unwrap();
        *first = 0;
    } => "send; inconclusive";
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Candidate { votes: u32 },
    Leader,
}

/// Its state owns no memory, and so is stored whole.
#[monitored]
struct Voter {
    probe: Probe,
    #[watch]
    role: Role,
    #[watch]
    sent: [u8; 2],
    #[watch]
    round: u8,
    out: Sender<u32>,
}

#[monitored]
impl Voter {
    fn new(out: Sender<u32>) -> Self {
        let (probe, role) = (Probe::new(), Role::Candidate { votes: 1 });
        Self {
            probe,
            role,
            sent: [0; 2],
            round: 0,
            out,
        }
    }

    fn on_vote(&mut self) {
        if let Role::Candidate { votes } = &mut self.role {
            *votes += 1;
            if *votes >= 2 {
                self.round += 1;
                self.out.send(*votes).unwrap();
                self.role = Role::Leader;
            }
        }
    }

    fn announce(&mut self) {
        for sent in &mut self.sent {
            *sent += 1;
            self.round += 1;
            self.out.send(0).unwrap();
        }
    }
}

#[test]
fn counting_votes_and_then_announcing_the_win() {
    assert_eq!(
        trace_of(Voter::new, |mut voter| voter.on_vote()),
        "role=Candidate { votes: 2 }; round=1; send; role=Leader"
    );
    assert_eq!(
        trace_of(Voter::new, |mut voter| voter.announce()),
        "sent=[1, 0]; round=1; send; sent=[1, 1]; round=2; send"
    );
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Peer {
    next: u32,
}

impl Peer {
    fn advance(&mut self) -> u32 {
        self.next += 1;
        self.next
    }
}

#[monitored]
struct Leader {
    probe: Probe,
    #[watch]
    peers: HashMap<u32, Peer>,
    out: Sender<u32>,
}

#[monitored]
impl Leader {
    fn replicate(&mut self) {
        for peer in self.peers.values_mut() {
            let next = peer.advance();
            self.out.send(next).unwrap();
        }
    }
}

#[test]
fn a_method_of_each_of_many_peers_and_a_send_to_it() {
    const PEERS: u32 = 40;
    let leader = |out| Leader {
        probe: Probe::new(),
        peers: (0..PEERS).map(|id| (id, Peer::default())).collect(),
        out,
    };
    let recorded = trace_of(leader, |mut leader| leader.replicate());
    let steps = recorded.split("; ").map(|event| match event {
        "send" => None,
        state => Some(state.matches("next: 1").count() as u32),
    });
    let expected = (1..=PEERS).flat_map(|advanced| [Some(advanced), None]);
    assert_eq!(Vec::from_iter(steps), Vec::from_iter(expected));
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Cache {
    hits: u32,
}

impl Cache {
    fn get(&mut self, _key: u32) -> Option<&u32> {
        self.hits += 1;
        Some(&self.hits)
    }

    fn len(&mut self) -> usize {
        self.hits += 1;
        0
    }

    #[allow(clippy::wrong_self_convention, reason = "the name is to mislead")]
    fn into_empty(&mut self) {
        self.hits = 0;
    }

    fn push(&mut self, out: &Sender<u32>) {
        self.hits = 9;
        out.send(0).unwrap();
    }
}

#[monitored]
struct Reader {
    probe: Probe,
    #[watch]
    cache: Cache,
    out: Sender<u32>,
}

#[monitored]
impl Reader {
    fn new(out: Sender<u32>) -> Self {
        let (probe, cache) = (Probe::new(), Cache::default());
        Self { probe, cache, out }
    }

    fn look_up(&mut self) {
        let found = self.cache.get(1);
        let hits = found.unwrap();
        assert_eq!(*hits, 1);
        self.out.send(self.cache.len() as u32).unwrap();
        self.cache.into_empty();
    }

    fn store(&mut self) {
        self.cache.push(&self.out);
    }
}

#[test]
fn a_name_is_no_proof_that_a_method_changes_or_sends_nothing() {
    assert_eq!(
        trace_of(Reader::new, |mut reader| reader.look_up()),
        "cache=Cache { hits: 1 }; cache=Cache { hits: 2 }; send; cache=Cache { hits: 0 }"
    );
    assert_eq!(
        trace_of(Reader::new, |mut reader| reader.store()),
        "cache=Cache { hits: 9 } send; inconclusive"
    );
}
