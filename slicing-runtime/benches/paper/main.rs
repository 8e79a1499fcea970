//! The paper's evaluation over more processes and longer computations.
//!
//! Prints a table. Given a path, also draws the plot there as SVG.

mod evaluation;
mod plot;

use evaluation::{Load, Workload};
use plot::Panel;

const LINES: [&str; 3] = ["this crate", "central slicer", "unoptimized tokens"];
const SEEDS: u64 = 5;

fn measure(workload: Workload) -> [Load; 3] {
    let loads = workload.mean_loads(SEEDS);
    print!("{:>9} {:>6}", workload.processes, workload.steps);
    loads
        .iter()
        .for_each(|load| print!(" {:>10.0} {:>10.0}", load.messages, load.bytes));
    println!();
    loads
}

fn main() -> std::io::Result<()> {
    println!(
        "processes  steps, then messages and bytes of: {}",
        LINES.join(", ")
    );
    let by_processes = [2, 4, 8, 16, 32, 64].map(|processes| {
        (
            processes,
            measure(Workload {
                processes,
                ..Workload::PAPER
            }),
        )
    });
    let by_steps = [100, 300, 1000, 3000, 10_000].map(|steps| {
        (
            steps,
            measure(Workload {
                steps,
                ..Workload::PAPER
            }),
        )
    });

    let panel = |title, axis, rows: &[(usize, [Load; 3])], figure: fn(Load) -> f64| Panel {
        title,
        axis,
        points: rows
            .iter()
            .map(|&(x, loads)| (x, loads.map(figure)))
            .collect(),
    };
    let (messages, bytes) = (
        "Messages to the busiest slicer",
        "Bytes in the busiest slicer",
    );
    let (processes, steps) = ("processes, 100 steps each", "steps each, 10 processes");
    let panels = [
        panel(messages, processes, &by_processes, |load| load.messages),
        panel(bytes, processes, &by_processes, |load| load.bytes),
        panel(messages, steps, &by_steps, |load| load.messages),
        panel(bytes, steps, &by_steps, |load| load.bytes),
    ];
    match std::env::args()
        .skip(1)
        .find(|argument| !argument.starts_with('-'))
    {
        Some(path) => std::fs::write(path, plot::draw(&panels, LINES)),
        None => Ok(()),
    }
}
