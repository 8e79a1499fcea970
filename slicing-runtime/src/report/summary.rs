//! A whole report as text: its first violations, and what qualifies each verdict.

use std::fmt::{self, Display, Formatter};

use super::escape::{SENTENCE_CHARS, counted, plain};
use super::text::{quoted, sentence};
use super::values::abridged;
use super::{Outcome, Report, Verdict};

const EXPLAINED_PROPERTIES: usize = 3;
const LISTED_LINES: usize = 8;

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut explained = 0;
        let mut others = Vec::new();
        for outcome in &self.outcomes {
            let remarks = self.remarks(outcome);
            let name = quoted(&outcome.name);
            let heading = match (outcome.verdict, outcome.violations.first()) {
                (Verdict::Holds, _) if remarks.is_empty() => continue,
                // The gaps of the whole run are said once, below.
                (Verdict::Inconclusive, _) if remarks.is_empty() => continue,
                (_, Some(first)) if explained < EXPLAINED_PROPERTIES => {
                    explained += 1;
                    writeln!(f, "{first}{}\n", bullets(remarks))?;
                    continue;
                }
                (Verdict::Violated, _) => format!("error: violation of {name}"),
                (Verdict::Inconclusive, _) => format!("warning: {name} is inconclusive"),
                (Verdict::Holds, _) => format!("note: {name} holds"),
            };
            others.push((outcome.verdict, heading + &bullets(remarks)));
        }
        others.sort_by_key(|(verdict, _)| verdict.urgency());
        for other in abridged(others.into_iter().map(|(_, text)| text), LISTED_LINES) {
            writeln!(f, "{other}")?;
        }
        if !self.gaps.is_empty() {
            let causes = bullets(self.gaps.iter().map(sentence).collect());
            writeln!(
                f,
                "warning: a violation of any property may have been missed{causes}"
            )?;
        }
        let notes = self.notes.iter().map(|note| plain(note, SENTENCE_CHARS));
        for note in abridged(notes, LISTED_LINES) {
            writeln!(f, "note: {note}")?;
        }
        let holds = |outcome: &Outcome| outcome.verdict == Verdict::Holds;
        if self.outcomes.iter().any(holds) && !self.added_orderings.is_empty() {
            let kinds = self.added_orderings.iter();
            let kinds = bullets(kinds.map(|kind| plain(kind, SENTENCE_CHARS)).collect());
            writeln!(f, "note: some timings may not have been checked{kinds}")?;
        }
        if self.coverage.unstamped > 0 {
            writeln!(f, "note: {}", self.coverage)?;
        }
        writeln!(f, "{}", self.tally())?;
        write!(f, "verdict: {}", self.verdict())
    }
}

impl Report {
    /// `3 properties over 120 events: 1 violated, 2 holding`.
    pub(super) fn tally(&self) -> String {
        let kinds = [
            (Verdict::Violated, "violated"),
            (Verdict::Inconclusive, "inconclusive"),
            (Verdict::Holds, "holding"),
        ];
        let counts = kinds.iter().filter_map(|(verdict, word)| {
            let count = self
                .outcomes
                .iter()
                .filter(|o| o.verdict == *verdict)
                .count();
            (count > 0).then(|| format!("{count} {word}"))
        });
        let counts = counts.collect::<Vec<_>>().join(", ");
        let properties = counted(self.outcomes.len() as u64, "property");
        let colon = if counts.is_empty() { "" } else { ": " };
        let events = counted(self.events, "event");
        format!("checked {properties} over {events}{colon}{counts}")
    }

    /// What qualifies an outcome's verdict, other than the gaps of the whole run.
    pub(super) fn remarks(&self, outcome: &Outcome) -> Vec<String> {
        let mut remarks = Vec::new();
        if outcome.reported > 1 {
            remarks.push(format!("it was reported {} times", outcome.reported));
        }
        if outcome.held_back > 0 {
            let count = counted(outcome.held_back, "more occurrence");
            remarks.push(format!("the rate limit held back {count}"));
        }
        if outcome.windows_reached > 0 {
            remarks.push(format!(
                "the retention window was reached {}, so other timings were checked only within it",
                counted(outcome.windows_reached, "time")
            ));
        }
        let gaps = outcome.gaps.iter().filter(|gap| !self.gaps.contains(gap));
        remarks.extend(gaps.map(sentence));
        remarks
    }
}

fn bullets(lines: Vec<String>) -> String {
    let lines = abridged(lines, LISTED_LINES);
    lines.iter().flat_map(|line| ["\n  = ", line]).collect()
}
