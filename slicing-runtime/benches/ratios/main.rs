//! What monitoring costs, as ratios of pairs that are measured side by side.
//!
//! Prints one `NAME VALUE` line per figure, and the absolute numbers on standard error. Arguments
//! select the figures whose names contain them.

mod actors;
mod costs;
#[path = "../paper/evaluation.rs"]
mod evaluation;
mod measure;
mod response;

use actors::Shape;
use costs::{BOUNDED_RING, RING};
use evaluation::Workload;

type Figure = (&'static str, fn() -> f64);

const FIGURES: &[Figure] = &[
    ("update_vs_mutex", costs::update_vs_mutex),
    ("message_vs_raw", || costs::message_vs_raw(RING)),
    ("message64_vs_raw", || costs::message_vs_raw(Shape::of(64))),
    ("ring_vs_raw", costs::ring_vs_raw),
    ("work_cpu_vs_raw", costs::work_cpu_vs_raw),
    ("detached_vs_raw", || costs::detached_vs_raw(RING)),
    ("tenfold_time", costs::tenfold_time),
    ("messages_vs_central", || {
        versus_central(|load| load.messages)
    }),
    ("memory_vs_central", || versus_central(|load| load.bytes)),
    ("memory_vs_bare_central", || {
        versus_central(|load| load.bare_bytes)
    }),
    ("bounded_message_vs_raw", || {
        costs::message_vs_raw(BOUNDED_RING)
    }),
    ("bounded_detached_vs_raw", || {
        costs::detached_vs_raw(BOUNDED_RING)
    }),
    (
        "events_sliced_per_second",
        response::events_sliced_per_second,
    ),
    ("callback_p99_us", response::callback_p99_us),
    ("idle_cpu_percent", response::idle_cpu_percent),
    ("cuts_searched_with_regular_part", || {
        response::cuts_searched(true)
    }),
    ("cuts_searched_without", || response::cuts_searched(false)),
];

fn versus_central(figure: fn(evaluation::Load) -> f64) -> f64 {
    let [ours, central, _] = Workload::PAPER.mean_loads(20).map(figure);
    eprintln!("  {ours:.0} against {central:.0}");
    ours / central
}

fn main() {
    let filters: Vec<String> = std::env::args()
        .skip(1)
        .filter(|arg| !arg.starts_with('-'))
        .collect();
    for (name, measure) in FIGURES {
        if filters.is_empty() || filters.iter().any(|filter| name.contains(filter)) {
            println!("{name} {:.3}", measure());
        }
    }
}
