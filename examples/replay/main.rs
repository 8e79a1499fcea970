//! Replays recorded computations through the public API and the real slicer threads.
//!
//! Reads one JSON case per line of standard input, and answers each with one line: the first
//! violation, and for a regular predicate its whole slice. With `--nats URL --nodes K`, each
//! case's processes are spread over K nodes, and the answer is that of one of them.

mod case;
mod nodes;
mod predicate;
#[cfg(feature = "nats")]
#[path = "../support/together.rs"]
mod together;

use std::collections::HashMap;
use std::io::{self, BufRead, Write};
use std::sync::mpsc;

use case::{Case, Variables, process_name};
use nodes::{Layout, Nodes};
use serde_json::{Value, json};
use slicing_runtime::{Cut, Local, Monitor, Process, Slice, Stamp, Verdict};

fn main() -> io::Result<()> {
    let layout = Layout::from_args().unwrap_or_else(|cause| {
        eprintln!("{cause}");
        std::process::exit(2)
    });
    let mut out = io::stdout().lock();
    for line in io::stdin().lock().split(b'\n') {
        let line = line?;
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
        if !line.trim_ascii().is_empty() {
            let answer = Case::parse(line).and_then(|case| answer(&case, &layout));
            writeln!(
                out,
                "{}",
                answer.unwrap_or_else(|cause| json!({ "error": cause }))
            )?;
        }
    }
    Ok(())
}

fn answer(case: &Case, layout: &Layout) -> Result<Value, String> {
    let order = case.causal_order(&mut fastrand::Rng::new())?;
    let settings = Monitor::builder()
        .slicer_threads(fastrand::usize(1..=3))
        .retained_events(u64::MAX)
        .retained_bytes(usize::MAX);
    let nodes = layout.start(settings)?;
    let monitors = nodes.monitors();

    let mut declared = Vec::new();
    for monitor in &monitors {
        let property = monitor.never("witness", predicate::general(&case.predicate, case)?);
        let regular = predicate::regular(&case.predicate, case)?;
        declared.push((
            property,
            regular.map(|regular| monitor.slice("slice", regular)),
        ));
    }
    let (property, slice) = declared.swap_remove(fastrand::usize(..monitors.len()));
    let (witness_found, witnesses) = mpsc::channel();
    let (cut_found, emitted) = mpsc::channel();
    property.on_violation(move |violation| drop(witness_found.send(violation.cut().clone())));
    let slice = slice.map(|slice| slice.on_cut(move |cut| drop(cut_found.send(cut.clone()))));

    let hosts = monitors.iter().cycle();
    let mut processes = (case.processes.iter().zip(hosts).enumerate())
        .map(|(number, (process, host))| {
            host.process(process_name(number), process.initial.clone())
        })
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| error.to_string())?;
    nodes.join()?;
    play(case, &order, &*nodes, &mut processes)?;
    for report in nodes.finish() {
        let mut verdicts = report.outcomes().iter().map(|outcome| outcome.verdict());
        if verdicts.any(|verdict| verdict == Verdict::Inconclusive) || !report.notes().is_empty() {
            return Err(report.to_string());
        }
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
    nodes: &dyn Nodes,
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
        for (message, stamp) in event.send.iter().zip(stamps) {
            in_flight.insert(message.id, nodes.carry(stamp, process, message.to)?);
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The answer for two processes with one event each, which receives and sends as given.
    fn answer_to(events: [(Value, Value); 2], predicate: Value) -> Result<Value, String> {
        let processes = events.map(|(recv, send)| {
            let event = json!({ "state": { "x": 1 }, "recv": recv, "send": send });
            json!({ "initial": { "x": 0 }, "events": [event] })
        });
        let case = json!({ "processes": processes, "predicate": predicate });
        answer(
            &Case::parse(case.to_string().as_bytes())?,
            &Layout::InProcess,
        )
    }

    fn event(received: &[i64], sent: &[(i64, usize)]) -> (Value, Value) {
        let sent = sent.iter().map(|(id, to)| json!({ "id": id, "to": to }));
        (json!(received), sent.collect())
    }

    #[test]
    fn wrong_messages_are_named() {
        for (events, cause) in [
            ([event(&[7], &[]), event(&[], &[])], "unknown message 7"),
            (
                [event(&[], &[(7, 2)]), event(&[], &[])],
                "unknown process 2",
            ),
            ([event(&[], &[(7, 1)]), event(&[], &[(7, 0)])], "sent twice"),
            (
                [event(&[], &[(7, 1)]), event(&[7, 7], &[])],
                "received twice",
            ),
            (
                [event(&[], &[(7, 0)]), event(&[7], &[])],
                "is for process 0",
            ),
            (
                [event(&[8], &[(7, 1)]), event(&[7], &[(8, 0)])],
                "causal cycle",
            ),
        ] {
            let error = answer_to(events, json!({ "all": [] })).unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
    }

    #[test]
    fn wrong_predicates_are_named() {
        let local = |process: usize, var: &str, op: &str| {
            let test = json!({ "process": process, "var": var, "op": op, "value": 1 });
            answer_to([event(&[], &[]), event(&[], &[])], json!({ "local": test }))
        };
        assert_eq!(local(1, "x", "==").unwrap()["witness"], json!([0, 1]));
        assert_eq!(local(2, "x", "==").unwrap_err(), "unknown process 2");
        assert!(
            local(1, "y", "==")
                .unwrap_err()
                .contains("unknown variable")
        );
        assert!(local(1, "x", "=").unwrap_err().starts_with("bad case"));
    }

    #[test]
    fn a_line_that_is_no_case_is_refused() {
        let no_process = br#"{"processes": [], "predicate": {"all": []}}"#;
        for line in [&b"{"[..], b"[]", b"\xff", no_process] {
            assert!(Case::parse(line).is_err());
        }
    }
}
