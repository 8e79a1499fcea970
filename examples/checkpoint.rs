//! A pipeline sums numbers, and each stage saves checkpoints at its own pace. One stage crashes.
//!
//! If each stage goes back to its own latest checkpoint, the numbers that were between them are
//! lost. The mended program rolls back to the recovery line: the greatest cut at which every
//! stage has just saved and the channels are empty. The slice has it ready.

mod support;

use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{Error, Monitor, Probe, all, at, channels_empty, monitored};

/// Each stage's name, and after how many numbers it saves.
const STAGES: [(&str, u64); 3] = [("source", 2), ("relay", 3), ("sink", 4)];
const LAST_NUMBER: u64 = 31;
const RIGHT_SUM: u64 = LAST_NUMBER * (LAST_NUMBER + 1) / 2;
const RELAY_CRASHES_AFTER: u64 = 19;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Progress {
    number: u64,
    sum: u64,
}

#[monitored]
struct Stage {
    probe: Probe,
    #[watch]
    progress: Progress,
    #[watch]
    is_saved: bool,
    checkpoint: Progress,
    period: u64,
    stops_after: u64,
    input: Option<Receiver<u64>>,
    output: Option<Sender<u64>>,
}

#[monitored]
impl Stage {
    /// Returns its latest checkpoint.
    fn run(&mut self) -> Progress {
        while self.progress.number < self.stops_after {
            let number = match &self.input {
                Some(input) => input.recv().ok(),
                None => Some(self.progress.number + 1),
            };
            let Some(number) = number else { break };
            self.add(number);
        }
        self.checkpoint
    }

    #[monitored(atomic)]
    fn add(&mut self, number: u64) {
        if let Some(output) = &self.output {
            output.send(number).ok();
        }
        self.progress.number = number;
        self.progress.sum += number;
        self.is_saved = number % self.period == 0;
        if self.is_saved {
            self.checkpoint = self.progress;
        }
    }
}

/// Runs the stages from their checkpoints until they stop, and returns their latest ones.
fn run_pipeline(
    monitor: &Monitor,
    from: &[Progress],
    crashes: bool,
) -> Result<Vec<Progress>, Error> {
    let (mut stages, mut input) = (Vec::new(), None);
    for ((name, period), &checkpoint) in STAGES.into_iter().zip(from) {
        let (output, next_input) = (name != "sink").then(unbounded).unzip();
        let mut stage = Stage {
            probe: Probe::new(),
            progress: checkpoint,
            is_saved: true,
            checkpoint,
            period,
            stops_after: match name {
                "relay" if crashes => RELAY_CRASHES_AFTER,
                _ => LAST_NUMBER,
            },
            input: std::mem::replace(&mut input, next_input),
            output,
        };
        monitor.restart(name, &mut stage)?;
        stages.push((name, stage));
    }
    let threads: Vec<_> = (stages.into_iter())
        .map(|(name, stage)| monitor.spawn(name, stage, Stage::run))
        .collect();
    let results = threads.into_iter().map(|thread| thread.join());
    Ok(results
        .map(|result| result.expect("no stage panics"))
        .collect())
}

fn main() -> Result<(), Error> {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    let is_done = at("sink", |sink: &StageState| {
        sink.progress.number == LAST_NUMBER
    });
    let is_off = at("sink", |sink: &StageState| sink.progress.sum != RIGHT_SUM);
    monitor
        .never("the sum is wrong", is_done.clone() & is_off)
        .on_violation(|violation| println!("{violation}"));
    monitor.sometimes("the sum is complete", is_done);
    let all_saved = all(STAGES.map(|(name, _)| at(name, |stage: &StageState| stage.is_saved)));
    let slice = monitor.slice("recovery lines", all_saved & channels_empty());

    let latest = run_pipeline(&monitor, &[Progress::default(); 3], true)?;
    monitor.flush();
    let line = slice.greatest_of(["source", "sink"]);
    let line = line.expect("the initial state is a recovery line");
    slice.remove();
    println!("the relay has crashed; the recovery line is {line}");

    let checkpoints = match options.fixed {
        true => line
            .states()
            .map(|stage: &StageState| stage.progress)
            .collect(),
        // The bug: these checkpoints do not fit together.
        false => latest,
    };
    for ((name, _), checkpoint) in STAGES.iter().zip(&checkpoints) {
        println!("the {name} goes on after number {}", checkpoint.number);
    }
    run_pipeline(&monitor, &checkpoints, false)?;

    options.conclude(&monitor.finish());
    Ok(())
}
