//! The decoders, on what real nodes say to each other in memory, and on damaged copies of it.

use std::collections::HashSet;
use std::mem::discriminant;

use fastrand::Rng;

use super::hello::Roster;
use super::link::Request;
use super::packet::{Packet, Reassembler, Record};
use super::session::{End, Session};
use super::wire::append_checksum;
use super::{Cluster, JoinError, Node, WireStamp};
use crate::causality::Source;
use crate::model::{EventId, MAX_LANES};
use crate::monitor::{Declarations, NodeMonitor};
use crate::slicer::{Command, Finding, Frame, Limits, Shard, Vetter};
use crate::{Gap, Monitor, Process, any_two, at, channels_empty, global, in_transit_at_least};

const NODES: [&str; 2] = ["a", "b"];

struct Party {
    node: Node,
    process: Process<bool>,
    roster: Roster,
}

impl Party {
    fn new(name: &str) -> Self {
        let cluster = Cluster::new("in memory", NODES);
        let node = cluster.node(name, Monitor::builder()).unwrap();
        let (monitor, local) = (node.monitor(), &node.local);
        monitor.never("two", any_two(|inside: &bool| *inside));
        monitor.never("queued", in_transit_at_least("a", "b", 5));
        monitor.never("global", global(|cut| cut.states::<bool>().count() > 2));
        monitor.slice("slice", at("a", |inside: &bool| *inside) & channels_empty());
        let process = monitor.process(name, false).unwrap();
        let declarations = NodeMonitor::of(monitor).freeze();
        let roster = Roster::new(
            &local.cluster,
            local.index,
            local.stamper.incarnation(),
            &declarations,
        );
        Self {
            node,
            process,
            roster,
        }
    }

    fn declarations(&self) -> Declarations {
        NodeMonitor::of(self.node.monitor()).freeze()
    }
}

/// Joins two nodes, lets `act` use their processes, and finishes. Returns them, and all that each
/// sent to the other.
fn converse(act: impl FnOnce(&mut [Party; 2])) -> ([Party; 2], [Vec<u8>; 2]) {
    let mut parties = NODES.map(Party::new);
    for own in 0..2 {
        let hello = parties[1 - own].roster.hello(false);
        parties[own].roster.hear(&hello).unwrap();
    }
    let mut sessions = parties.each_ref().map(|party| {
        let (local, monitor) = (
            party.node.local.clone(),
            NodeMonitor::of(party.node.monitor()),
        );
        Session::open(local, monitor, party.declarations(), &party.roster).unwrap()
    });
    act(&mut parties);
    sessions.iter_mut().for_each(|s| s.handle(Request::Finish));
    let (mut streams, mut numbers) = ([Vec::new(), Vec::new()], [0, 0]);
    while sessions.iter().any(|session| session.end.is_none()) {
        for from in 0..2 {
            let link = &parties[from].node.local.link;
            if let Some(Ok(request)) = link.unread_requests.lock().as_mut().map(|o| o.try_recv()) {
                sessions[from].handle(request);
            }
            let payload = link.send_queues[1 - from].take(100);
            let packet = Packet {
                session: sessions[from].id,
                from: from as u8,
                number: numbers[from],
                payload: &payload,
            };
            sessions[1 - from].receive(&packet.to_bytes());
            numbers[from] += 1;
            streams[from].extend(payload);
        }
        std::thread::yield_now();
    }
    assert!(sessions.iter().all(|s| s.end == Some(End::Finished)));
    (parties, streams)
}

fn overlap([a, b]: &mut [Party; 2]) {
    for to in ["b", "nobody yet"] {
        a.process.update(true);
        let stamp = a.node.encode(a.process.send(to));
        b.process.receive(b.node.decode(&stamp).unwrap()).unwrap();
        b.process.update(true);
    }
}

fn records(stream: &[u8]) -> Vec<Record> {
    let mut incoming = Reassembler::default();
    incoming.accept(0, stream).unwrap();
    std::iter::from_fn(|| incoming.record().unwrap()).collect()
}

fn bytes_of(records: &[Record]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for record in records {
        record.write(&mut bytes);
    }
    bytes
}

fn damage(bytes: &[u8], random: &mut Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    let at = random.usize(..bytes.len());
    let noise: Vec<u8> = (0..random.usize(..40)).map(|_| random.u8(..)).collect();
    match random.u8(..6) {
        0 => bytes[at] ^= 1 << random.u8(..8),
        1 => bytes[at] = random.u8(..8),
        // A number that is as large as its type allows.
        2 => drop(bytes.splice(at..=at, [0xff, 0xff, 0xff, 0xff, 0x0f])),
        3 => drop(bytes.splice(at..=at, [0xff; 9].into_iter().chain([1]))),
        4 => drop(bytes.splice(at.., noise)),
        _ => bytes = noise,
    }
    bytes
}

#[test]
fn packets_in_any_order_and_with_duplicates_give_the_same_records() {
    let (_, [stream, _]) = converse(overlap);
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let pieces: Vec<_> = (0..).zip(stream.chunks(random.usize(1..200))).collect();
        let mut deliveries = pieces.repeat(random.usize(1..3));
        random.shuffle(&mut deliveries);
        let (mut incoming, mut read) = (Reassembler::default(), Vec::new());
        for (number, payload) in deliveries {
            incoming.accept(number, payload).unwrap();
            read.extend(std::iter::from_fn(|| incoming.record().unwrap()));
        }
        assert_eq!(bytes_of(&read), stream, "seed {seed}");
    }
}

#[test]
fn nothing_is_read_past_a_missing_packet_and_what_waits_is_bounded() {
    let mut incoming = Reassembler::default();
    let event = EventId { lane: 1, index: 1 };
    let payload = bytes_of(&[Record::Done(vec![event; 5000])]).repeat(100);
    let refused = (1..100).find(|&number| incoming.accept(number, &payload) != Ok(false));
    assert_eq!(refused, Some(68));
    assert!(incoming.record().unwrap().is_none());

    incoming.accept(0, &u32::MAX.to_le_bytes()).unwrap();
    assert_eq!(incoming.record().unwrap_err(), "an oversized frame");
}

#[test]
fn a_packet_has_the_documented_form_and_no_damage_to_it_goes_unseen() {
    let packet = Packet {
        session: *b"session!",
        from: 2,
        number: 300,
        payload: b"records",
    };
    let good = packet.to_bytes();
    assert_eq!(
        good[..good.len() - 4],
        *b"\x02session!\x02\xac\x02\x07records"
    );
    for seed in 0..20_000 {
        let bytes = damage(&good, &mut Rng::with_seed(seed));
        let expected = (bytes == good).then_some(packet);
        assert_eq!(Packet::parse(&bytes), expected, "seed {seed}");
    }
}

/// Frames are derived from the slicer's own types, so a change there can change the wire. The
/// fixture is what two nodes of version 2 said in [`overlap`].
#[test]
fn the_frames_of_version_2_keep_their_bytes_and_their_meaning() {
    let stored = include_bytes!("version_2.records");
    let records = records(stored);
    assert_eq!(bytes_of(&records), stored);
    let witness = records.iter().find_map(|record| match record {
        Record::Frame(Frame::Finding(0, Finding::Satisfied(witness))) => Some(witness),
        _ => None,
    });
    let locals = witness.unwrap().excerpts.iter().map(|e| &e.local);
    let states: Vec<_> = locals.map(|l| (l.name(), l.events(), l.state())).collect();
    assert_eq!(states, [("a", 2, Some(&true)), ("b", 2, Some(&true))]);
}

/// The damage is behind the checksum here, as if the sender were at fault.
#[test]
fn a_damaged_frame_is_refused_or_harmless() {
    let (parties, streams) = converse(overlap);
    let (mut kinds, mut refused, mut admitted) = (HashSet::new(), 0, 0);
    for (from, stream) in streams.iter().enumerate() {
        let receiver = &parties[1 - from];
        let specs = receiver.declarations().properties.into_iter();
        let specs: Vec<_> = specs.map(|property| property.spec).collect();
        let topology = receiver.node.local.seat().topology();
        let vetter = Vetter::new(topology, specs.clone());
        let records = records(stream);
        for seed in 0..20_000 {
            let mut random = Rng::with_seed(seed);
            let at = random.usize(..records.len());
            let body = damage(&bytes_of(&records[at..=at])[4..], &mut random);
            let length = (body.len() as u32).to_le_bytes();
            let mut incoming = Reassembler::default();
            incoming.accept(0, &[&length[..], &body].concat()).unwrap();
            let frame = match incoming.record() {
                Ok(Some(Record::Frame(frame))) if vetter.admits(from, &frame) => frame,
                Ok(None) => panic!("seed {seed}: a whole record was left unread"),
                _ => {
                    refused += 1;
                    continue;
                }
            };
            admitted += 1;
            kinds.insert(discriminant(&frame));
            let limits = Limits {
                events: 64,
                bytes: 1 << 20,
                search_budget: 1000,
            };
            let mut shard = Shard::new(topology, limits);
            for spec in &specs {
                shard.command(Command::Install(spec.clone()));
            }
            shard.command(Command::Seal(vec![1, 1].into()));
            shard.receive(frame);
            assert!(shard.run().count() < 100, "seed {seed}");
            assert!(shard.usage().retained_bytes < limits.bytes, "seed {seed}");
        }
    }
    assert!(refused > 1000 && admitted > 1000 && kinds.len() >= 9);
}

#[test]
fn a_stamp_that_claims_events_that_never_happened_is_a_gap() {
    let (parties, _) = converse(|[a, b]| {
        let stamp = a.node.encode(a.process.send("b"));
        // After the run and the incarnation: a process, event 2 of lane 0 at time 2, to lane 1.
        let (start, end) = stamp.as_bytes().split_at(10);
        assert_eq!(
            (&start[..2], &end[..6]),
            (&[2, 2][..], &[0, 0, 2, 0, 0, 1][..])
        );
        let forged = append_checksum([start, &[0, 0, 99, 0, 0, 1]].concat());
        let forged = b.node.decode(&WireStamp::from_bytes(&forged)).unwrap();
        b.process.receive(forged).unwrap();
    });
    let cause = "a stamp claimed events that the node \"a\" has not recorded";
    for party in parties {
        let report = party.node.monitor().finish();
        assert!(report.gaps.contains(&Gap::EdgeLost(cause.to_owned())));
    }
}

#[test]
fn a_stamp_that_is_damaged_behind_its_checksum_stays_in_range() {
    let [mut a, b] = NODES.map(Party::new);
    let good = a.node.encode(a.process.send("a"));
    b.node.decode(&good).unwrap();
    let good = &good.as_bytes()[..good.as_bytes().len() - 4];
    let run = NodeMonitor::of(b.node.monitor()).run().clone();
    for seed in 0..20_000 {
        let bytes = append_checksum(damage(good, &mut Rng::with_seed(seed)));
        if let Ok(stamp) = b.node.decode(&WireStamp::from_bytes(&bytes)) {
            let is_in_range = |Source { event, time, .. }| {
                (event.lane as usize) < MAX_LANES && (1..=time).contains(&event.index)
            };
            let source = run.resolve(stamp.cause);
            assert!(source.is_none_or(is_in_range), "seed {seed}");
        }
    }
}

#[test]
fn another_wire_version_is_refused_by_name() {
    let [mut a, b] = NODES.map(Party::new);
    let mut hello = b.roster.hello(false);
    hello[0] = 1;
    hello.truncate(6);
    let error = a.roster.hear(&hello).unwrap_err();
    assert_eq!(
        error.to_string(),
        "the node \"b\" has wire version 1, not 2"
    );
}

#[test]
fn a_damaged_hello_is_ignored_or_refused_or_in_range() {
    let [a, b] = NODES.map(Party::new);
    let (cluster, declarations, good) = (
        &a.node.local.cluster,
        a.declarations(),
        b.roster.hello(false),
    );
    for seed in 0..5000 {
        let mut roster = Roster::new(cluster, 0, 1, &declarations);
        match roster.hear(&damage(&good, &mut Rng::with_seed(seed))) {
            Ok(()) => assert!(roster.founders().all(|f| f.0 < 1 << 20), "seed {seed}"),
            Err(error) => assert!(matches!(error, JoinError::Refused { .. }), "seed {seed}"),
        }
    }
}
