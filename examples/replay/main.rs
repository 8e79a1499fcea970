//! Replays recorded computations through the public API and the real slicer threads.
//!
//! Reads one JSON case per line of standard input, and answers each with one line: the first
//! violation, and for a regular predicate its whole slice.

mod case;
mod predicate;

use std::collections::HashMap;
use std::io::{self, BufRead, Write};
use std::sync::mpsc;

use case::{Case, Variables, process_name};
use serde_json::{Value, json};
use slicing_runtime::{Cut, Local, Monitor, Process, Slice, Stamp, Verdict};

fn main() -> io::Result<()> {
    let mut out = io::stdout().lock();
    for line in io::stdin().lock().split(b'\n') {
        let line = line?;
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
        if !line.trim_ascii().is_empty() {
            let answer = Case::parse(line).and_then(|case| answer(&case));
            writeln!(
                out,
                "{}",
                answer.unwrap_or_else(|cause| json!({ "error": cause }))
            )?;
        }
    }
    Ok(())
}

fn answer(case: &Case) -> Result<Value, String> {
    let order = case.causal_order(&mut fastrand::Rng::new())?;
    let monitor = Monitor::builder()
        .slicer_threads(fastrand::usize(1..=3))
        .retained_events(u64::MAX)
        .retained_bytes(usize::MAX)
        .build();

    let (witness_found, witnesses) = mpsc::channel();
    let (cut_found, emitted) = mpsc::channel();
    monitor
        .never("witness", predicate::general(&case.predicate, case)?)
        .on_violation(move |violation| drop(witness_found.send(violation.cut().clone())));
    let slice = predicate::regular(&case.predicate, case)?.map(|regular| {
        let slice = monitor.slice("slice", regular);
        slice.on_cut(move |cut| drop(cut_found.send(cut.clone())))
    });

    let mut processes = (case.processes.iter().enumerate())
        .map(|(number, process)| monitor.process(process_name(number), process.initial.clone()))
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| error.to_string())?;
    play(case, &order, &mut processes)?;
    let report = monitor.finish();
    let mut verdicts = report.outcomes().iter().map(|outcome| outcome.verdict());
    if verdicts.any(|verdict| verdict == Verdict::Inconclusive) || !report.notes().is_empty() {
        return Err(report.to_string());
    }

    let counts = |cut: Cut| counts(case, &cut);
    let mut answer = json!({ "witness": witnesses.try_recv().ok().map(counts) });
    if let Some(slice) = slice {
        answer["emitted"] = emitted.try_iter().map(counts).collect();
        describe(case, &slice, &mut answer);
    }
    Ok(answer)
}

fn play(
    case: &Case,
    order: &[(usize, usize)],
    processes: &mut [Process<Variables>],
) -> Result<(), String> {
    let mut in_flight = HashMap::<i64, Stamp>::new();
    for &(process, event) in order {
        let event = &case.processes[process].events[event];
        let received: Vec<Stamp> = event
            .recv
            .iter()
            .filter_map(|id| in_flight.remove(id))
            .collect();
        let names: Vec<String> = event.send.iter().map(|m| process_name(m.to)).collect();
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let stamps = processes[process].step(received, event.state.clone(), &names);
        let stamps = stamps.map_err(|error| error.to_string())?;
        in_flight.extend(event.send.iter().map(|message| message.id).zip(stamps));
    }
    Ok(())
}

fn describe(case: &Case, slice: &Slice, answer: &mut Value) {
    let counts = |cut: Option<Cut>| json!(cut.map(|cut| counts(case, &cut)));
    let least_cuts = case.processes.iter().enumerate().map(|(number, process)| {
        let events = 1..=process.events.len() as u64;
        let row = events.map(|event| counts(slice.least_containing(&process_name(number), event)));
        row.collect::<Value>()
    });
    answer["j"] = least_cuts.collect();
    answer["greatest"] = counts(slice.greatest());
    if case.enumerate {
        answer["count"] = slice.cuts().count().into();
    }
}

fn counts(case: &Case, cut: &Cut) -> Value {
    let count = |number| cut.process(&process_name(number)).map(Local::events);
    (0..case.processes.len()).map(count).collect()
}
