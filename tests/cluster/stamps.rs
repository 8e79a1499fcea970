use slicing_runtime::cluster::{Cluster, StampError, Stamped, WireStamp};
use slicing_runtime::{Monitor, Stamp, Verdict, channel};

use crate::ring::{Ring, cluster, exclusion};
use crate::server::Server;

#[test]
fn a_stamp_survives_every_form() {
    let mut ring = Ring::unjoined(&cluster("run"));
    ring.pass(5);
    let stamp = ring.stamp(0, 1);
    assert_eq!(WireStamp::from_bytes(stamp.as_bytes()), stamp);
    assert_eq!(WireStamp::from_header(stamp.to_header()), stamp);
    assert_eq!(stamp.as_bytes().len(), 19);

    let message = ring.processes[0].run(|_| Stamped::send("b", (1, "text".to_owned())));
    let json = serde_json::to_string(&message).unwrap();
    let read: Stamped<(i32, String)> = serde_json::from_str(&json).unwrap();
    assert_eq!(read, message);
    assert_eq!(ring.processes[1].run(|_| read.receive()).1, "text");
}

#[test]
fn a_bad_stamp_is_refused_with_its_cause() {
    let mut ring = Ring::unjoined(&cluster("run"));
    ring.pass(3);
    let good = ring.stamp(0, 1).as_bytes().to_vec();
    let changed = |at: usize, byte| {
        let mut bytes = good.clone();
        bytes[at] = byte;
        WireStamp::from_bytes(&bytes)
    };
    let from_run = |run| Ring::unjoined(&cluster(run)).stamp(0, 1);
    let huge = vec![b'A'; 2 * WireStamp::MAX_BYTES];
    let mut cases = vec![
        (changed(0, 3), StampError::Version(3)),
        (changed(15, 99), StampError::Damaged),
        (
            WireStamp::from_bytes(&[&good[..], &[0]].concat()),
            StampError::Damaged,
        ),
        (WireStamp::from_header("not base64!!"), StampError::Damaged),
        (WireStamp::from_bytes(&huge), StampError::Oversized),
        (WireStamp::from_header(&huge), StampError::Oversized),
        (from_run("another run"), StampError::Foreign),
        (from_run("run"), StampError::Foreign),
    ];
    let header = WireStamp::from_bytes(&good).to_header();
    let prefixes = (0..good.len()).map(|length| WireStamp::from_bytes(&good[..length]));
    let prefixes = prefixes.chain((0..header.len()).map(|n| WireStamp::from_header(&header[..n])));
    cases.extend(prefixes.map(|stamp| (stamp, StampError::Truncated)));
    for (stamp, error) in cases {
        assert_eq!(ring.nodes[1].decode(&stamp).err(), Some(error), "{stamp:?}");
    }
    ring.nodes[1].decode(&WireStamp::from_bytes(&good)).unwrap();
}

#[test]
fn arbitrary_and_damaged_bytes_are_never_accepted() {
    let mut ring = Ring::unjoined(&cluster("run"));
    for seed in 0..20_000 {
        let mut random = fastrand::Rng::with_seed(seed);
        ring.pass(usize::from(seed % 100 == 0));
        let good = ring.nodes[0].encode(Stamp::send("b")).as_bytes().to_vec();
        let good = match seed % 50 {
            0 => ring.stamp(0, 1).as_bytes().to_vec(),
            _ => good,
        };
        let mut bytes = good.clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len().max(1)).min(bytes.len());
            let noise: Vec<u8> = (0..random.usize(..12)).map(|_| random.u8(..)).collect();
            match random.u8(..4) {
                0 if at < bytes.len() => bytes[at] ^= 1 << random.u8(..8),
                1 => drop(bytes.splice(at..at, noise)),
                2 => drop(bytes.splice(at.., noise)),
                _ => bytes = [&[2, 2][..], &noise, &[0xff; 9]].concat(),
            }
        }
        let decoded = ring.nodes[1].decode(&WireStamp::from_bytes(&bytes));
        assert_eq!(decoded.is_ok(), bytes == good, "seed {seed}");
        let as_header = WireStamp::from_header(&bytes);
        assert!(ring.nodes[1].decode(&as_header).is_err(), "seed {seed}");
    }
}

#[test]
fn a_lost_edge_is_inconclusive_and_no_false_alarm() {
    let server = Server::start();
    for receiver in [1, 2] {
        let mut ring = Ring::checking(&server, exclusion);
        ring.processes[0].update(true);
        ring.processes[0].update(false);
        let json = r#"{"stamp":"AQI","message":"the lock"}"#;
        let message: Stamped<String> = serde_json::from_str(json).unwrap();
        let message = ring.processes[receiver].run(|_| message.receive());
        assert_eq!(message, "the lock");
        ring.message(receiver, 1);
        ring.processes[1].update(true);
        ring.assert_inconclusive("refused a stamp, because the stamp is truncated");
    }
}

/// Each line is a message that a program of wire version 1 sent. Never regenerate the fixture.
#[test]
fn a_message_with_a_version_1_stamp_is_delivered() {
    let server = Server::start();
    let messages = include_str!("fixtures/version_1_messages.jsonl").lines();
    let senders = ["no monitor", "a process", "a plain thread"];
    assert_eq!(messages.clone().count(), senders.len());
    for (json, sender) in messages.zip(senders) {
        let mut ring = Ring::checking(&server, exclusion);
        let message: Stamped<String> = serde_json::from_str(json).unwrap();
        let message = ring.processes[1].run(|_| message.receive());
        assert_eq!(message, format!("from {sender}"));
        if sender == "no monitor" {
            ring.finish(Verdict::Holds);
        } else {
            ring.assert_inconclusive("because the stamp has wire version 1, not 2");
        }
    }
}

#[test]
fn a_stamp_does_not_grow_with_the_processes_in_its_past() {
    let monitor = Monitor::new();
    let start = |number: usize| monitor.process(format!("p{number}"), ()).unwrap();
    let mut processes: Vec<_> = (0..5000).map(start).collect();
    for next in 1..processes.len() {
        let stamp = processes[next - 1].run(|_| WireStamp::send(format!("p{next}")));
        assert!(stamp.as_bytes().len() <= 23, "{stamp:?}");
        processes[next].run(|_| stamp.receive()).unwrap();
    }
}

#[test]
fn a_violation_from_before_a_lost_edge_is_reported() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, exclusion);
    ring.processes[0].update(true);
    ring.processes[1].update(true);
    let refused = ring.processes[1].run(|_| WireStamp::from_bytes(&[]).receive());
    assert_eq!(refused, Err(StampError::Truncated));
    ring.finish(Verdict::Violated);
    ring.assert_told_once("[a: 1, b: 1, c: 0]");
}

#[test]
fn a_stamp_of_an_earlier_run_that_came_before_the_join_is_a_gap() {
    let server = Server::start();
    let stale = Ring::unjoined(&cluster("run")).stamp(0, 1);
    let mut ring = Ring::unjoined(&cluster("run"));
    ring.processes[1].run(|_| stale.receive()).unwrap();
    ring.join(&server).assert_inconclusive("from another run");
}

#[test]
fn threads_that_are_no_processes_pass_causality_on() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, exclusion);
    let (sender, receiver) = channel::unbounded();
    ring.pass(3);
    ring.processes[0].update(true);
    ring.processes[0].update(false);
    ring.processes[0].run(|_| sender.send(()).unwrap());
    receiver.recv().unwrap();

    let stamp = ring.nodes[0].encode(Stamp::send("b"));
    ring.nodes[1].decode(&stamp).unwrap().receive().unwrap();
    let stamp = ring.nodes[1].encode(Stamp::send("c"));
    ring.processes[2].run(|_| stamp.receive()).unwrap();
    ring.processes[2].update(true);
    ring.finish(Verdict::Holds);
}

#[test]
fn a_thread_that_cannot_tell_its_node_loses_the_edge() {
    let cluster = Cluster::new("ambiguous", ["a", "b"]);
    let mut ring = Ring::new(&cluster, &["a", "b"], &Monitor::builder(), exclusion);
    let stamp = WireStamp::send("b");
    let received = ring.processes[1].run(|_| stamp.receive());
    assert_eq!(received, Err(StampError::Ambiguous));
    let stamp = ring.stamp(0, 1);
    assert_eq!(stamp.receive(), Err(StampError::Ambiguous));
}
