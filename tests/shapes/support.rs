//! An actor to try shapes on, and its recorded history as text.

use std::collections::BTreeMap;

use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{Cut, Monitor, Monitored, Probe, Report, Verdict, all, at, monitored};

/// One test for each method of [`Node`], which must leave the [`trace`] that follows it.
macro_rules! shapes {
    ($(
        $(#[$($attribute:tt)*])*
        fn $name:ident $parameters:tt $(-> $result:ty)? { $($body:tt)* } => $expected:literal;
    )*) => {$(
        #[slicing_runtime::monitored]
        impl $crate::support::Node {
            $(#[$($attribute)*])*
            fn $name $parameters $(-> $result)? { $($body)* }
        }

        #[test]
        fn $name() {
            assert_eq!($crate::support::trace(|mut node| _ = node.$name()), $expected);
        }
    )*};
}

#[monitored]
pub struct Node {
    pub probe: Probe,
    #[watch]
    pub count: u32,
    #[watch]
    pub busy: bool,
    #[watch]
    pub items: Vec<u32>,
    #[watch]
    pub slot: Option<u32>,
    #[watch]
    pub map: BTreeMap<u32, u32>,
    #[watch]
    pub pair: (u32, u32),
    pub spare: Vec<u32>,
    pub out: Sender<u32>,
    /// Holds the messages 7 and 8.
    pub inbox: Receiver<u32>,
}

impl Node {
    pub fn new(out: Sender<u32>) -> Self {
        let (post, inbox) = unbounded();
        post.send(7).unwrap();
        post.send(8).unwrap();
        Self {
            probe: Probe::new(),
            count: 0,
            busy: false,
            items: vec![1, 2],
            slot: Some(5),
            map: BTreeMap::from([(1, 10)]),
            pair: (0, 0),
            spare: vec![0],
            out,
            inbox,
        }
    }
}

#[monitored]
struct Listener {
    probe: Probe,
    #[watch]
    heard: usize,
    inbox: Receiver<u32>,
}

#[monitored]
impl Listener {
    fn listen(&mut self) {
        while self.inbox.recv().is_ok() {
            self.heard += 1;
        }
    }
}

/// Runs an attached actor called `node`, beside a listener that takes what it sends.
/// Returns every cut.
pub fn observe<A: Monitored>(
    make: impl FnOnce(Sender<u32>) -> A,
    run: impl FnOnce(A),
) -> (Vec<Cut>, Report) {
    let monitor = Monitor::new();
    let slice = monitor.slice("everything", all([]));
    monitor.never("nothing", at("node", |_: &A::State| false));
    let (out, inbox) = unbounded();
    let (probe, mut actor) = (Probe::new(), make(out));
    let listener = Listener {
        probe,
        heard: 0,
        inbox,
    };
    monitor.attach("node", &mut actor).unwrap();
    let listening = monitor.spawn("listener", listener, Listener::listen);
    run(actor);
    listening.join().unwrap();
    let report = monitor.finish();
    (slice.cuts().collect(), report)
}

/// The actor's events in order, each as the fields that it changed and the messages that it sent:
/// `count=1; send; busy=true send`. Ends in `inconclusive` if the verdict is.
pub fn trace_of<A: Monitored>(make: impl FnOnce(Sender<u32>) -> A, run: impl FnOnce(A)) -> String {
    let (cuts, report) = observe(make, run);
    let mut moments = BTreeMap::new();
    for cut in &cuts {
        let node = cut.process("node").unwrap();
        let heard = cut.state::<ListenerState>("listener").unwrap().heard;
        let (_, sent) = moments.entry(node.events()).or_insert((node.fields(), 0));
        *sent = heard.max(*sent);
    }
    let moments: Vec<_> = moments.into_values().collect();
    let mut events: Vec<_> = (moments.iter().zip(&moments[1..]))
        .map(|((before, sent_before), (after, sent))| {
            let changed = after.iter().filter(|field| !before.contains(field));
            let mut words: Vec<_> = changed
                .map(|(name, value)| format!("{name}={value}"))
                .collect();
            words.extend((*sent_before..*sent).map(|_| "send".to_owned()));
            words.join(" ")
        })
        .filter(|event| !event.is_empty())
        .collect();
    if report.verdict() != Verdict::Holds {
        events.push("inconclusive".to_owned());
    }
    events.join("; ")
}

pub fn trace(run: impl FnOnce(Node)) -> String {
    trace_of(Node::new, run)
}

pub fn block_on<F: Future>(future: F) -> F::Output {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    runtime.unwrap().block_on(future)
}
