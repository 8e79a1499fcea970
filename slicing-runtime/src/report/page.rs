//! A report or a violation as one self-contained HTML page.

use std::fmt::{self, Display, Formatter};

use super::diagram::Diagram;
use super::escape::{Markup, SENTENCE_CHARS, part, plain};
use super::graph::Graph;
use super::layout::Window;
use super::text::{quoted, sentence};
use super::{Outcome, Report, Subject, Verdict, Violation, svg};
use crate::model::Witness;

const STYLE: &str = include_str!("assets/page.css");
const SCRIPT: &str = include_str!("assets/page.js");
/// Lets the page load nothing, whatever it may come to hold.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// For a property's first violation.
const WIDE_WINDOW: Window = Window {
    lanes: 24,
    before: 60,
    after: 20,
};
/// For the others, of which there may be a hundred.
const NARROW_WINDOW: Window = Window {
    lanes: 8,
    before: 8,
    after: 3,
};

impl Report {
    /// The report as one HTML page that needs no other file and no network: each violation's
    /// diagram and text, every verdict, where each `sometimes` was reached, and each slice's graph.
    ///
    /// ```
    /// use slicing_runtime::{Monitor, any_two};
    ///
    /// let monitor = Monitor::new();
    /// monitor.never("two inside", any_two(|inside: &bool| *inside));
    /// let _processes = [monitor.process("a", true)?, monitor.process("b", true)?];
    ///
    /// let page = monitor.finish().to_html();
    /// assert!(page.contains("two inside") && page.contains("<svg"));
    /// # Ok::<(), slicing_runtime::Error>(())
    /// ```
    pub fn to_html(&self) -> String {
        Page::Report(self).to_string()
    }
}

impl Violation {
    /// This violation's diagram and text, as one HTML page that needs no other file and no network.
    pub fn to_html(&self) -> String {
        Page::Violation(self).to_string()
    }
}

enum Page<'a> {
    Report(&'a Report),
    Violation(&'a Violation),
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let title = match self {
            Self::Report(report) => format!("Verdict: {}", report.verdict()),
            Self::Violation(violation) => format!("Violation of {}", quoted(violation.property())),
        };
        writeln!(
            f,
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">"
        )?;
        writeln!(
            f,
            r#"<meta http-equiv="Content-Security-Policy" content="{POLICY}">"#
        )?;
        writeln!(
            f,
            r#"<meta name="viewport" content="width=device-width, initial-scale=1">"#
        )?;
        writeln!(f, "<title>{}</title>", Markup(&title))?;
        writeln!(f, "<style>\n{STYLE}{}</style>\n<main>", svg::STYLE)?;
        match self {
            Self::Report(report) => write_report(f, report)?,
            Self::Violation(violation) => {
                write_heading(f, "h1", Verdict::Violated, "violated", violation.property())?;
                write_violation(f, violation, WIDE_WINDOW)?;
            }
        }
        writeln!(f, "</main>\n<script>\n{SCRIPT}</script>\n</html>")
    }
}

fn write_report(f: &mut Formatter<'_>, report: &Report) -> fmt::Result {
    let verdict = report.verdict();
    writeln!(
        f,
        r##"<header><h1>Verdict: <span class="{verdict}">{verdict}</span></h1><a href="#properties">{}</a></header>"##,
        report.tally()
    )?;
    for outcome in &report.outcomes {
        write_violations(f, outcome)?;
    }
    write_properties(f, report)?;
    for outcome in &report.outcomes {
        match &outcome.subject {
            Subject::Sometimes(Some(witness)) => {
                write_heading(f, "h2", outcome.verdict, "reached", &outcome.name)?;
                write_diagram(f, witness, NARROW_WINDOW)?;
            }
            Subject::Slice(sketch) if !sketch.cuts.is_empty() => {
                write_heading(f, "h2", outcome.verdict, "slice", &outcome.name)?;
                let graph = Graph::new(sketch);
                writeln!(f, "<p>{}</p>", Markup(&graph.caption()))?;
                write_figure(f, &graph, "Click a cut to see its states.")?;
            }
            _ => {}
        }
    }
    Ok(())
}

fn write_heading(
    f: &mut Formatter<'_>,
    tag: &str,
    verdict: Verdict,
    badge: &str,
    property: &str,
) -> fmt::Result {
    let property = plain(property, SENTENCE_CHARS);
    writeln!(
        f,
        r#"<{tag}><span class="badge {verdict}">{badge}</span> {}</{tag}>"#,
        Markup(&property)
    )
}

fn write_violations(f: &mut Formatter<'_>, outcome: &Outcome) -> fmt::Result {
    let Some((first, later)) = outcome.violations.split_first() else {
        return Ok(());
    };
    write_heading(f, "h2", outcome.verdict, "violated", &outcome.name)?;
    write_violation(f, first, WIDE_WINDOW)?;
    if later.is_empty() {
        return Ok(());
    }
    let kept = part(later.len(), outcome.reported - 1, "later violation");
    writeln!(f, "<details><summary>Show {kept}</summary>")?;
    for (number, violation) in (2..).zip(later) {
        let cut = plain(&violation.cut().to_string(), SENTENCE_CHARS / 3);
        writeln!(
            f,
            "<details><summary>Violation {number}, at {}</summary>",
            Markup(&cut)
        )?;
        write_violation(f, violation, NARROW_WINDOW)?;
        f.write_str("</details>\n")?;
    }
    f.write_str("</details>\n")
}

fn write_violation(f: &mut Formatter<'_>, violation: &Violation, window: Window) -> fmt::Result {
    write_diagram(f, violation.witness(), window)?;
    writeln!(
        f,
        r#"<pre class="diagnostic">{}</pre>"#,
        Markup(&violation.to_string())
    )
}

fn write_diagram(f: &mut Formatter<'_>, witness: &Witness, window: Window) -> fmt::Result {
    if witness.excerpts.is_empty() {
        return Ok(());
    }
    let hint = "Click an event to see what it did, and which events are not ordered with it.";
    write_figure(f, &Diagram::new(witness, window, None), hint)
}

fn write_figure(f: &mut Formatter<'_>, picture: &dyn Display, hint: &str) -> fmt::Result {
    writeln!(f, "<figure>\n<div class=\"scroller\">\n{picture}</div>")?;
    writeln!(
        f,
        "<figcaption aria-live=\"polite\">{hint}</figcaption>\n</figure>"
    )
}

fn write_properties(f: &mut Formatter<'_>, report: &Report) -> fmt::Result {
    f.write_str("<h2 id=\"properties\">Properties</h2>\n<table>\n")?;
    let mut outcomes: Vec<&Outcome> = report.outcomes.iter().collect();
    outcomes.sort_by_key(|outcome| outcome.verdict.urgency());
    for outcome in outcomes {
        let (verdict, name) = (outcome.verdict, plain(&outcome.name, SENTENCE_CHARS));
        write!(
            f,
            r#"<tr><td><span class="badge {verdict}">{verdict}</span>"#
        )?;
        write!(f, "<th>{}<td>{}", Markup(&name), meaning(outcome))?;
        write_list(f, report.remarks(outcome))?;
    }
    f.write_str("</table>\n")?;
    if !report.gaps.is_empty() {
        f.write_str("<h2>Why a violation of any property may have been missed</h2>\n")?;
        write_list(f, report.gaps.iter().map(sentence))?;
    }
    if !report.notes.is_empty() {
        f.write_str("<h2>Notes</h2>\n")?;
        write_list(
            f,
            report.notes.iter().map(|note| plain(note, SENTENCE_CHARS)),
        )?;
    }
    Ok(())
}

fn meaning(outcome: &Outcome) -> &'static str {
    match (&outcome.subject, outcome.verdict) {
        (Subject::Invariant, Verdict::Holds) => "No timing of this run violates it.",
        (Subject::Invariant, Verdict::Violated) => "Some timing of this run violates it.",
        (Subject::Invariant, _) => "No violation was found, but one may have been missed.",
        (Subject::Sometimes(Some(_)), _) => "Some timing of this run reaches it.",
        (Subject::Sometimes(None), Verdict::Violated) => "No timing of this run reaches it.",
        (Subject::Sometimes(None), _) => "It was not seen to be reached, but may have been.",
        (Subject::Slice(_), Verdict::Inconclusive) => "The slice may lack some cuts.",
        (Subject::Slice(sketch), _) if sketch.total == 0 => "The slice is empty.",
        (Subject::Slice(_), _) => "The slice is drawn below.",
    }
}

fn write_list(f: &mut Formatter<'_>, items: impl IntoIterator<Item = String>) -> fmt::Result {
    f.write_str("<ul>")?;
    for item in items {
        write!(f, "<li>{}", Markup(&item))?;
    }
    f.write_str("</ul>\n")
}
