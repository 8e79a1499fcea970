//! The cost of a trace follows its events and edges, however many processes it has.

use std::fmt::Write;

use slicing_runtime::trace::shiviz::LogEvent;
use slicing_runtime::{Process, Verdict, any_two};

use crate::support::{Tape, play, play_log};

/// Each process enters, leaves and tells the next, so the last one's clock has every lane.
fn hand_over(count: usize, last_but_one_stays: bool) -> String {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    let start = |number| monitor.process(format!("p{number}"), false).unwrap();
    let mut processes: Vec<Process<bool>> = (0..count).map(start).collect();
    for next in 1..count {
        let holder = &mut processes[next - 1];
        holder.update(true);
        holder.update(last_but_one_stays && next == count - 1);
        let stamp = holder.send(format!("p{next}"));
        processes[next].receive(stamp).unwrap();
    }
    processes[count - 1].update(true);
    assert_eq!(monitor.finish().notes(), [""; 0]);
    tape.text()
}

#[test]
fn a_trace_grows_in_proportion_to_its_events() {
    let (small, large) = (hand_over(200, false), hand_over(20_000, false));
    // The numbers have two more digits.
    assert!(large.len() < 105 * small.len(), "{} bytes", large.len());
    let two_inside = || any_two(|inside: &bool| *inside);
    assert_eq!(play(large, two_inside()).unwrap().verdict(), Verdict::Holds);
    let report = play(hand_over(20_000, true), two_inside()).unwrap();
    let involved = report.violations().next().unwrap().involved();
    let names: Vec<&str> = involved.map(|local| local.name()).collect();
    assert_eq!(names, ["p19998", "p19999"]);
}

#[test]
fn a_log_may_have_many_hosts() {
    let mut log = String::new();
    for host in 0..20_000 {
        let text = if host % 15_000 == 7 { "leads" } else { "waits" };
        writeln!(log, "h{host} {{\"h{host}\":1}}\n{text}").unwrap();
    }
    let report = play_log(log, any_two(|event: &LogEvent| event.text() == "leads")).unwrap();
    let involved = report.violations().next().unwrap().involved();
    let names: Vec<&str> = involved.map(|local| local.name()).collect();
    assert_eq!(names, ["h15007", "h7"]);
}
