//! Two other ways to compute the slice online, as single-threaded models that count their
//! messages and bytes. Each also returns how many distinct cuts it found.

use std::collections::{HashSet, VecDeque};

use super::{Computation, Load, Step, condition};

/// The least that a slicer needs of one process: a value per event, and a clock per receive. It
/// keeps no source lines and no messages, so it could not explain a violation.
struct Log {
    values: Vec<u8>,
    receives: Vec<u64>,
    /// One after another, an entry per process each.
    clocks: Vec<u64>,
}

impl Log {
    fn clock(&self, event: u64, width: usize) -> &[u64] {
        let position = self.receives.partition_point(|&receive| receive <= event) - 1;
        &self.clocks[position * width..][..width]
    }

    fn bytes(&self) -> usize {
        size_of_val(&*self.values) + size_of_val(&*self.receives) + size_of_val(&*self.clocks)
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

    fn cursor_bytes(&self) -> usize {
        2 * self.logs.len() * size_of::<u64>()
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
    let logs = model.logs.iter();
    let load = Load {
        messages: logs.clone().map(|log| log.values.len()).sum::<usize>() as f64,
        bytes: logs
            .map(|log| log.bytes() + model.cursor_bytes())
            .sum::<usize>() as f64,
    };
    (load, model.cuts.len())
}

/// The paper's Algorithm 1, mended: every token walks every process, and none copies a cut.
pub fn unoptimized(computation: &Computation) -> (Load, usize) {
    let model = Model::of(computation);
    let slicers = model.logs.iter().zip(&model.tokens_received);
    let messages = slicers.map(|(log, tokens)| log.values.len() + tokens).max();
    let bytes = model
        .logs
        .iter()
        .map(|log| log.bytes() + model.cursor_bytes())
        .max();
    let load = Load {
        messages: messages.unwrap_or(0) as f64,
        bytes: bytes.unwrap_or(0) as f64,
    };
    (load, model.cuts.len())
}
