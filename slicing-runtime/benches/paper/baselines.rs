//! Two other ways to compute the slice online, as single-threaded models that count their
//! messages and bytes. Each also returns how many distinct cuts it found.

use std::collections::{HashSet, VecDeque};

use super::{Computation, Load, Step, condition};

/// What a report needs of an update: its source line.
const UPDATE_RECORD_BYTES: usize = 8;
/// What a report or a channel predicate needs of a send: its line and its receiver.
const SEND_RECORD_BYTES: usize = 8 + 4;
/// Likewise of a receive, beside its edge: its line.
const RECEIVE_RECORD_BYTES: usize = 8;
/// What orders a receive, as in this crate: its index, its Lamport time, its sender, and the
/// sending event.
const EDGE_BYTES: usize = 8 + 8 + 4 + 8;

/// One process's events: a value for each, and a clock per receive. The clocks only make the model
/// short: it is charged for edges.
struct Log {
    values: Vec<u8>,
    receives: Vec<u64>,
    /// One after another, an entry per process each.
    clocks: Vec<u64>,
    /// The source lines and messages that this crate's slicers retain too, packed without padding.
    record_bytes: usize,
}

impl Log {
    fn clock(&self, event: u64, width: usize) -> &[u64] {
        let position = self.receives.partition_point(|&receive| receive <= event) - 1;
        &self.clocks[position * width..][..width]
    }

    /// With the cursor that goes with it: two clocks.
    fn load(&self, tokens: usize, width: usize) -> Load {
        let cursor = 2 * width * size_of::<u64>();
        // The first entry of `receives` stands for the start, which has no edge.
        let bare = cursor + size_of_val(&*self.values) + (self.receives.len() - 1) * EDGE_BYTES;
        Load {
            messages: (self.values.len() + tokens) as f64,
            bytes: (bare + self.record_bytes) as f64,
            bare_bytes: bare as f64,
        }
    }
}

/// Looks for J(e) for one process's events in turn, each from the cut of the one before.
struct Cursor {
    home: usize,
    cut: Vec<u64>,
    /// The clocks of the events in `cut`, joined.
    depends: Vec<u64>,
    /// The process whose slicer would hold it, were it a token.
    at: usize,
}

/// Both baselines find the same cuts by the same steps. They differ in who takes the steps.
struct Model {
    logs: Vec<Log>,
    cursors: Vec<Cursor>,
    cuts: HashSet<Vec<u64>>,
    tokens_received: Vec<usize>,
}

impl Model {
    fn of(computation: &Computation) -> Self {
        let width = computation.processes;
        let log = |_| Log {
            values: vec![0],
            receives: vec![0],
            clocks: vec![0; width],
            record_bytes: 0,
        };
        let cursor = |home| Cursor {
            home,
            cut: vec![0; width],
            depends: vec![0; width],
            at: home,
        };
        let mut model = Self {
            logs: (0..width).map(log).collect(),
            cursors: (0..width).map(cursor).collect(),
            cuts: HashSet::new(),
            tokens_received: vec![0; width],
        };
        let mut mailboxes = vec![VecDeque::<Vec<u64>>::new(); width];
        for &(process, step) in &computation.steps {
            model.record(process, step, &mut mailboxes);
            (0..width).for_each(|cursor| model.advance(cursor));
        }
        model
    }

    fn record(&mut self, process: usize, step: Step, mailboxes: &mut [VecDeque<Vec<u64>>]) {
        let log = &mut self.logs[process];
        let event = log.values.len() as u64;
        let mut clock = log.clock(event, mailboxes.len()).to_vec();
        clock[process] = event;
        let mut value = log.values[log.values.len() - 1];
        match step {
            Step::Set(next) => value = next,
            Step::Send(peer) => mailboxes[peer].push_back(clock),
            Step::Receive => {
                join(&mut clock, &mailboxes[process].pop_front().unwrap());
                log.receives.push(event);
                log.clocks.extend(clock);
            }
        }
        log.values.push(value);
        log.record_bytes += match step {
            Step::Set(_) => UPDATE_RECORD_BYTES,
            Step::Send(_) => SEND_RECORD_BYTES,
            Step::Receive => RECEIVE_RECORD_BYTES,
        };
    }

    /// Takes one event at a time, staying with a process for as long as it is the one to move.
    fn advance(&mut self, cursor: usize) {
        let (logs, width) = (&self.logs, self.logs.len());
        let cursor = &mut self.cursors[cursor];
        loop {
            let Cursor {
                cut, depends, at, ..
            } = &*cursor;
            let order = || std::iter::once(*at).chain(0..width);
            let behind = order().find(|&process| cut[process] < depends[process]);
            let is_false =
                |&process: &usize| !condition(&logs[process].values[cut[process] as usize]);
            let next = behind
                .or_else(|| order().find(is_false))
                .unwrap_or_else(|| {
                    if !self.cuts.contains(cut) {
                        self.cuts.insert(cut.clone());
                    }
                    cursor.home
                });
            self.tokens_received[next] += usize::from(next != cursor.at);
            cursor.at = next;
            let event = cursor.cut[next] + 1;
            if event as usize == logs[next].values.len() {
                return;
            }
            cursor.cut[next] = event;
            join(&mut cursor.depends, logs[next].clock(event, width));
        }
    }
}

fn join(clock: &mut [u64], other: &[u64]) {
    for (mine, theirs) in clock.iter_mut().zip(other) {
        *mine = (*mine).max(*theirs);
    }
}

/// One slicer receives every event and holds every log. It keeps none of the cuts that it emits.
pub fn central(computation: &Computation) -> (Load, usize) {
    let model = Model::of(computation);
    let loads = model
        .logs
        .iter()
        .map(|log| log.load(0, computation.processes));
    let load = loads.fold(Load::default(), |sum, load| sum.with(load, |a, b| a + b));
    (load, model.cuts.len())
}

/// The paper's Algorithm 1, mended: every token walks every process, and none copies a cut.
pub fn unoptimized(computation: &Computation) -> (Load, usize) {
    let model = Model::of(computation);
    let slicers = model.logs.iter().zip(&model.tokens_received);
    let loads = slicers.map(|(log, &tokens)| log.load(tokens, computation.processes));
    let load = loads.fold(Load::default(), |most, load| most.with(load, f64::max));
    (load, model.cuts.len())
}
