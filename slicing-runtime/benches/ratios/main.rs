//! What monitoring costs, as ratios of pairs that are measured side by side.
//!
//! Prints one `NAME VALUE` line per figure, and the absolute numbers on standard error. An argument
//! selects the figure of that name or, if there is none, all whose names contain it. The async
//! figures need the features `tokio`, `ractor`, `kameo` and `actix`.

mod actors;
#[cfg(feature = "tokio")]
mod asynchronous;
mod costs;
#[path = "../paper/evaluation.rs"]
mod evaluation;
mod expansion;
mod measure;
mod response;
mod scale;
mod state;

use actors::Shape;
use costs::{BOUNDED_RING, CPU, RING, WALL};
use evaluation::Workload;

type Figure = (String, Box<dyn Fn() -> f64>);

fn figure(name: impl Into<String>, measure: impl Fn() -> f64 + 'static) -> Figure {
    (name.into(), Box::new(measure))
}

fn figures() -> Vec<Figure> {
    let messages = |shape, timer| move || costs::message_vs_raw(shape, timer);
    let detached = |shape| move || costs::detached_vs_raw(shape);
    let central = |part| move || versus_central(part);
    let searched = |has_regular_part| move || response::cuts_searched(has_regular_part);
    let beside_log = |per_call| move || state::update_beside_log_vs_alone(per_call);
    vec![
        figure("update_vs_mutex", costs::update_vs_mutex),
        figure("counter_beside_log_vs_alone", beside_log(100_000)),
        figure("call_beside_log_vs_alone", beside_log(1)),
        figure("getter_vs_detached", state::getter_vs_detached),
        figure("log_memory_vs_limit", state::log_memory_vs_limit),
        figure("message_vs_raw", messages(RING, CPU)),
        figure("message_elapsed_vs_raw", messages(RING, WALL)),
        figure("message64_vs_raw", messages(Shape::of(64), CPU)),
        figure("random_peers_vs_raw", costs::random_peers_vs_raw),
        figure("bounded_message_vs_raw", messages(BOUNDED_RING, CPU)),
        figure("detached_vs_raw", detached(RING)),
        figure("bounded_detached_vs_raw", detached(BOUNDED_RING)),
        figure("ring_vs_raw", costs::ring_vs_raw),
        figure("work_cpu_vs_raw", costs::work_cpu_vs_raw),
        figure("tenfold_time", costs::tenfold_time),
        figure("late_start_vs_early", scale::late_start_vs_early),
        figure("message_in_crowd_vs_few", scale::message_in_crowd_vs_few),
        figure("messages_vs_central", central(|load| load.messages)),
        figure("memory_vs_central", central(|load| load.bytes)),
        figure("memory_vs_bare_central", central(|load| load.bare_bytes)),
        figure(
            "events_sliced_per_second",
            response::events_sliced_per_second,
        ),
        figure("callback_p99_us", response::callback_p99_us),
        figure("idle_cpu_percent", response::idle_cpu_percent),
        figure("cuts_searched_with_regular_part", searched(true)),
        figure("cuts_searched_without", searched(false)),
        figure("check_time_vs_plain", expansion::check_time_vs_plain),
        figure("expanded_size_vs_plain", expansion::expanded_size_vs_plain),
    ]
}

fn versus_central(part: fn(evaluation::Load) -> f64) -> f64 {
    let [ours, central, _] = Workload::PAPER.mean_loads(20).map(part);
    eprintln!("  {ours:.0} against {central:.0}");
    ours / central
}

fn main() {
    let figures = figures();
    #[cfg(feature = "tokio")]
    let figures: Vec<_> = figures.into_iter().chain(asynchronous::figures()).collect();

    let filters: Vec<String> = std::env::args()
        .skip(1)
        .filter(|arg| !arg.starts_with('-'))
        .collect();
    let selects = |filter: &String, name: &String| {
        let is_a_name = figures.iter().any(|(name, _)| name == filter);
        name == filter || !is_a_name && name.contains(filter)
    };
    for filter in &filters {
        if !figures.iter().any(|(name, _)| selects(filter, name)) {
            eprintln!("no figure matches {filter:?}; does it need a feature?");
        }
    }
    for (name, measure) in &figures {
        if filters.is_empty() || filters.iter().any(|filter| selects(filter, name)) {
            println!("{name} {:.3}", measure());
        }
    }
}
