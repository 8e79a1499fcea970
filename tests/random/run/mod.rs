//! Runs a plan on real threads and tasks, through the attribute, channels, locks and spawns.

mod baton;
mod ends;
mod node;
mod world;

use std::sync::{Arc, LazyLock, mpsc};
use std::time::Duration;

pub use node::NodeState;
use slicing_runtime::{Cut, Monitor, Report, WhenBehind, deadlock};
use tokio::runtime::{Builder, Runtime};

use crate::oracle::Plan;
use crate::program::{Program, Settings, Window};
use crate::property::{Claim, Property, conjunction};
use world::World;

pub const DEADLOCK: &str = "deadlock";

/// Only a run that hangs takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(3)
        .build()
        .unwrap()
});

/// What a monitor found. Each property is named by its place.
pub struct Findings {
    pub report: Report,
    /// The cuts of the slice, if one was computed.
    pub cuts: Vec<Cut>,
}

/// Fails if the program hangs, or behaves differently from the plan.
pub fn run(program: &Program, plan: Plan, properties: &[Property]) -> Result<Findings, String> {
    let (program, properties) = (program.clone(), properties.to_vec());
    let ((results, result), (found, cuts)) = (mpsc::channel(), mpsc::channel());
    // A new thread has come after nothing.
    std::thread::spawn(move || {
        let _runtime = RUNTIME.enter();
        let monitor = start_monitor(program.settings);
        let mut late = Vec::new();
        for (place, property) in properties.iter().enumerate() {
            let (name, found) = (place.to_string(), found.clone());
            match &property.claim {
                Claim::Slice(conditions) => {
                    let slice = monitor.slice(name, conjunction(conditions));
                    slice.on_cut(move |cut| drop(found.send(cut.clone())));
                }
                claim if property.is_late => late.push((name, claim.predicate())),
                claim => drop(monitor.never(name, claim.predicate())),
            }
        }
        let named = properties
            .iter()
            .flat_map(|property| property.claim.named());
        let faults = results.clone();
        let world = Arc::new(World::new(&program, plan, monitor, named.collect(), faults));
        *world.late.lock().unwrap() = late;
        let main = node::run_main(&world, program.founders);
        if program.settings.tidies_up {
            drop(main);
            world.close_channels();
        }
        while world.declare_next() {}
        results.send(Ok(world.monitor.finish())).ok();
    });
    let result = result.recv_timeout(PATIENCE);
    let report = result.map_err(|error| format!("the run did not finish: {error}"))??;
    let cuts = cuts.try_iter().collect();
    Ok(Findings { report, cuts })
}

fn start_monitor(settings: Settings) -> Monitor {
    let builder = Monitor::builder().slicer_threads(settings.slicer_threads);
    let mut builder = match settings.window {
        Window::Default => builder,
        Window::Events(count) => builder.retained_events(count),
        Window::Bytes(bytes) => builder.retained_bytes(bytes),
    };
    if settings.skips_when_behind {
        builder = builder.when_behind(WhenBehind::Skip);
    }
    if settings.separates_tasks {
        builder = builder.separate_tasks();
    }
    let monitor = builder.build();
    if settings.checks_deadlocks {
        monitor.never(DEADLOCK, deadlock());
    }
    monitor
}
