//! The page and the SVG, as far as they can be judged without a browser.

use slicing_runtime::{Monitor, any_one, every};

use crate::runs::{self, first, processes};

fn count(markup: &str, class: &str) -> usize {
    markup.matches(&format!("class=\"{class}\"")).count()
}

#[test]
fn a_diagram_has_every_part_of_a_small_run() {
    let svg = first(&runs::early_release()).to_svg();
    let expected = [
        ("lane", 3),
        ("event inside", 8),
        ("event beyond", 3),
        ("message", 1),
        ("message flying", 1),
        ("interval involved", 2),
        ("unordered", 1),
        ("cut", 1),
    ];
    assert_eq!(
        expected.map(|(class, _)| (class, count(&svg, class))),
        expected
    );
    assert!(
        svg.contains("Showing all 3 processes and all 8 events of the cut, and 3 events after it.")
    );
}

#[test]
fn a_large_run_is_shown_through_a_stated_window() {
    let report = runs::gossiping_ring(40, 20);
    let page = first(&report).to_html();
    let shown = count(&page, "event inside");
    assert!(page.contains(&format!("Showing 24 of 40 processes and {shown} of ")));
    assert_eq!((count(&page, "lane"), count(&page, "ring")), (24, 2));
    assert!(
        count(&page, "interval") > 0,
        "the others' turns are drawn too"
    );
    assert!(page.len() < 300_000, "{} bytes", page.len());
}

#[test]
fn a_page_has_every_violation_that_the_report_keeps() {
    let monitor = Monitor::new();
    monitor
        .never("on", any_one(|on: &bool| *on))
        .every_occurrence(1000);
    let mut process = monitor.process("a", false).unwrap();
    (0..240).for_each(|number| process.update(number % 2 == 0));
    let page = monitor.finish().to_html();
    assert_eq!(
        (count(&page, "cut"), count(&page, "diagnostic")),
        (100, 100)
    );
    assert!(page.contains("99 of 119 later violations"));
}

#[test]
fn a_run_that_holds_shows_its_slice_and_what_it_reached() {
    let page = runs::correct_handover().to_html();
    for label in [
        "[0, 0]", "[0, 1]", "[2, 0]", "[3, 0]", "[4, 0]", "[3, 2]", "[3, 4]",
    ] {
        assert!(page.contains(&format!(">{label}<")), "{label}");
    }
    let graph = page.split("<figure>").nth(1).unwrap();
    assert_eq!((count(graph, "node"), count(graph, "message")), (7, 7));
    assert_eq!(count(&page, "cut"), 1);
    assert!(page.contains("No timing of this run violates it."));
}

#[test]
fn a_long_slice_is_shown_in_part() {
    let monitor = Monitor::new();
    monitor.slice("all", every(|_: &u32| true));
    for process in &mut processes(&monitor, 10, 0_u32) {
        (1..=20).for_each(|number| process.update(number));
    }
    let page = monitor.finish().to_html();
    assert_eq!(count(&page, "node"), 60);
    assert!(page.contains("Showing 60 of 211 cuts"));
}

#[test]
fn a_violation_without_a_cut_still_has_a_page_and_a_picture() {
    let monitor = Monitor::new();
    monitor.sometimes("on", any_one(|on: &bool| *on));
    let _process = monitor.process("a", false).unwrap();
    let report = monitor.finish();
    assert!(
        report
            .to_html()
            .contains("no consistent cut of the run reached it")
    );
    assert!(first(&report).to_svg().contains("There is no cut to draw."));
}

#[test]
fn names_and_values_add_no_markup() {
    let outputs = |text| {
        let report = runs::named(text);
        [
            report.to_html(),
            first(&report).to_html(),
            first(&report).to_svg(),
        ]
    };
    let punctuation = |markup: &str| markup.matches(['<', '>', '"', '\'']).collect::<String>();
    let harmless = outputs("x");
    for text in [runs::HOSTILE, runs::SCRIPT] {
        for (output, harmless) in outputs(text).iter().zip(&harmless) {
            assert_eq!(punctuation(output), punctuation(harmless));
            assert!(
                output
                    .chars()
                    .all(|c| c == '\n' || c == '…' || (' '..='~').contains(&c))
            );
        }
    }
}
