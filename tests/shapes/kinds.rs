//! Actors that are no struct with named fields, and the names of their states.

use slicing_runtime::channel::{Sender, unbounded};
use slicing_runtime::{Monitor, Monitored, Probe, Slice, all, monitored};

use crate::support::{block_on, trace_of};

#[monitored]
enum Session {
    Idle(Probe, Sender<u32>),
    Open {
        probe: Probe,
        #[watch]
        requests: u32,
        out: Sender<u32>,
    },
}

#[monitored]
impl Session {
    fn step(&mut self) {
        match self {
            Self::Idle(_, out) => {
                let (probe, out) = (Probe::new(), out.clone());
                *self = Self::Open {
                    probe,
                    requests: 0,
                    out,
                };
            }
            Self::Open { requests, out, .. } => {
                *requests += 1;
                out.send(*requests).unwrap();
            }
        }
    }
}

#[test]
fn an_enum() {
    let run = |mut session: Session| (0..2).for_each(|_| session.step());
    assert_eq!(
        trace_of(|out| Session::Idle(Probe::new(), out), run),
        r#"variant="Open" requests=Some(0); requests=Some(1); send"#
    );
}

#[monitored]
#[derive(Default)]
struct Pair(Probe, #[watch] u8, #[watch(total)] u32);

#[monitored]
impl Pair {
    fn add(&mut self) {
        self.1 += 1;
        self.2 += 10;
    }
}

#[test]
fn a_tuple_struct() {
    assert_eq!(
        trace_of(|_| Pair::default(), |mut pair| pair.add()),
        "_1=1; total=10"
    );
}

#[derive(Clone, Debug, Default, PartialEq)]
struct PeerState(u8);

mod swim {
    #[derive(Default)]
    pub struct Probe;
}

#[monitored(state = PeerView)]
#[derive(Default)]
struct Peer {
    monitor: slicing_runtime::Probe,
    #[allow(dead_code)]
    probe: swim::Probe,
    #[watch]
    state: PeerState,
}

#[test]
fn names_that_are_taken() {
    let PeerView { state } = Peer::default().watched();
    assert_eq!(state, PeerState(0));
}

#[monitored(attach(monitor, "node"))]
async fn add_up(monitor: &Monitor, numbers: slicing_runtime::channel::Receiver<u32>) -> u32 {
    #[watch]
    let mut sum: u32 = 0;
    #[watch]
    let mut seen: Vec<u32> = Vec::new();
    for number in numbers {
        tokio::task::yield_now().await;
        seen.push(number);
        sum += number;
        if sum > 4 {
            return sum;
        }
    }
    0
}

#[monitored(attach(monitor, name), state = Blink)]
fn blink(monitor: &Monitor, name: String) {
    #[watch]
    let mut is_on: bool = false;
    for _ in 0..2 {
        is_on = !is_on;
    }
}

fn states<T: PartialEq>(slice: &Slice, read: impl Fn(&slicing_runtime::Local) -> T) -> Vec<T> {
    let mut cuts: Vec<_> = slice.cuts().collect();
    cuts.sort_by_key(|cut| cut.processes()[0].events());
    let mut states: Vec<_> = cuts.iter().map(|cut| read(&cut.processes()[0])).collect();
    states.dedup();
    states
}

#[test]
fn the_variables_of_a_task() {
    let monitor = Monitor::new();
    let slice = monitor.slice("everything", all([]));
    let (post, numbers) = unbounded();
    (2..5).for_each(|number| post.send(number).unwrap());
    assert_eq!(block_on(add_up(&monitor, numbers)), 5);
    monitor.finish().assert_ok();
    let read = |local: &slicing_runtime::Local| {
        let AddUpState { sum, seen } = local.state().unwrap();
        (*sum, seen.len())
    };
    assert_eq!(
        states(&slice, read),
        [(0, 0), (0, 1), (2, 1), (2, 2), (5, 2)]
    );
}

#[test]
fn the_variables_of_a_function() {
    let monitor = Monitor::new();
    let slice = monitor.slice("everything", all([]));
    blink(&monitor, "lamp".to_owned());
    monitor.finish().assert_ok();
    assert_eq!(
        states(&slice, |local| local.state::<Blink>().unwrap().is_on),
        [false, true, false]
    );
}
