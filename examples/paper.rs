//! Prints the slices of Figures 1 and 2 of Chauhan, Garg, Natarajan and Mittal, "A Distributed
//! Abstraction Algorithm for Online Predicate Detection". The events are recorded by hand.

use slicing_runtime::{Cut, Error, Monitor, Slice, all, at, channels_empty, global};

fn main() -> Result<(), Error> {
    figure_one()?;
    figure_two()
}

/// The figure has no initial values. With these, both conditions start false.
fn figure_one() -> Result<(), Error> {
    let monitor = Monitor::new();
    let regular = at("P1", |x: &i32| *x >= 1) & at("P3", |x: &i32| *x <= 3);
    let residual = global(|cut: &Cut| {
        let x: Vec<&i32> = cut.states().collect();
        x[0] * x[1] + x[2] < 5
    });
    let slice = monitor.slice("slice", regular.clone());
    monitor.never("whole predicate", regular & residual);

    let mut p1 = monitor.process("P1", 0)?;
    let mut p2 = monitor.process("P2", 0)?;
    let mut p3 = monitor.process("P3", 4)?;
    p1.update(1);
    p1.update(2);
    let from_p1 = p1.step([], -1, &["P2"])?;
    p1.update(0);
    p2.update(0);
    let from_p2 = p2.step([], 2, &["P3"])?;
    p3.update(4);
    p3.step(from_p2, 1, &[])?;
    let from_p3 = p3.step([], 2, &["P2"])?;
    p3.update(4);
    p2.step(from_p3, 1, &[])?;
    p2.step(from_p1, 3, &[])?;
    let report = monitor.finish();

    println!("Figure 1, sliced by x1 >= 1 and x3 <= 3");
    print_slice(&slice, &["P1", "P2", "P3"], 4);
    for violation in report.violations() {
        println!("  x1 * x2 + x3 < 5 also holds at {}", violation.cut());
    }
    Ok(())
}

fn figure_two() -> Result<(), Error> {
    let monitor = Monitor::new();
    let every_cut = monitor.slice("every cut", all([]));
    let slice = monitor.slice("slice", channels_empty());

    let mut p1 = monitor.process("P1", ())?;
    let mut p2 = monitor.process("P2", ())?;
    p1.update(());
    let message = p1.send("P2");
    p1.update(());
    p2.update(());
    p2.receive(message)?;
    p2.update(());
    monitor.finish().assert_ok();

    let count = every_cut.cuts().count();
    println!("Figure 2, which has {count} consistent cuts, sliced by all channels empty");
    print_slice(&slice, &["P1", "P2"], 3);
    Ok(())
}

fn print_slice(slice: &Slice, processes: &[&str], events_each: u64) {
    for process in processes {
        for event in 1..=events_each {
            match slice.least_containing(process, event) {
                Some(cut) => println!("  J({process}, {event}) = {cut}"),
                None => println!("  J({process}, {event}) does not exist"),
            }
        }
    }
    println!("  {} satisfying cuts:", slice.cuts().count());
    for cut in slice.cuts() {
        println!("    {cut}");
    }
}
