//! What a run showed, property by property.

use std::fmt;
use std::sync::Arc;

use super::{Coverage, Violation};
use crate::model::{Cut, Gap, Witness};

/// What a run showed about one property, or about all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// No timing of this run violates it.
    Holds,
    /// Some timing of this run violates it.
    Violated,
    /// No violation was found, but one may have been missed. The [`Gap`]s say why.
    Inconclusive,
}

impl Verdict {
    /// Sorts what needs attention first.
    pub(super) fn urgency(self) -> u8 {
        match self {
            Self::Violated => 0,
            Self::Inconclusive => 1,
            Self::Holds => 2,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Holds => "holds",
            Self::Violated => "violated",
            Self::Inconclusive => "inconclusive",
        })
    }
}

/// What a property asked for, with what the run gave it other than violations.
#[derive(Clone, Debug)]
pub(crate) enum Subject {
    Invariant,
    /// With the cut that reached it, if one did.
    Sometimes(Option<Arc<Witness>>),
    Slice(Sketch),
}

/// The start of a slice.
#[derive(Clone, Debug)]
pub(crate) struct Sketch {
    /// The least of the cuts that the rest are unions of. Each comes after all that it contains.
    pub cuts: Vec<Cut>,
    /// How many such cuts are retained.
    pub total: usize,
}

impl Sketch {
    pub const MAX_CUTS: usize = 60;
}

/// One property's part of a [`Report`].
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(crate) name: Arc<str>,
    pub(crate) subject: Subject,
    pub(crate) verdict: Verdict,
    pub(crate) violations: Vec<Violation>,
    pub(crate) reported: u64,
    pub(crate) held_back: u64,
    pub(crate) windows_reached: u64,
    pub(crate) gaps: Vec<Gap>,
}

impl Outcome {
    /// The name that the property was declared with.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The property's verdict.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The first violations, at most 100.
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// How many violations were reported to the callbacks.
    pub fn reported(&self) -> u64 {
        self.reported
    }

    /// How many more were over the rate limit.
    pub fn held_back(&self) -> u64 {
        self.held_back
    }

    /// How often the retention limit dropped events that a prediction could have used. States that
    /// really occurred were checked all the same.
    pub fn windows_reached(&self) -> u64 {
        self.windows_reached
    }

    /// Why a violation may have been missed.
    pub fn gaps(&self) -> &[Gap] {
        &self.gaps
    }
}

/// What [`Monitor::finish`](crate::Monitor::finish) found.
///
/// It displays the first violations as diagnostics, then the causes of any inconclusive verdict,
/// and last the line `verdict: ...`.
///
/// ```
/// # use slicing_runtime::{Gap, Monitor, Verdict, at};
/// let monitor = Monitor::new();
/// monitor.never("overdrawn", at("account", |balance: &i64| *balance < 0));
/// monitor.never("misspelt", at("acount", |balance: &i64| *balance < 0));
/// monitor.process("account", 5_i64)?.update(-1);
///
/// let report = monitor.finish();
/// assert_eq!(report.verdict(), Verdict::Violated);
/// let violation = report.violations().next().unwrap();
/// assert_eq!(violation.cut().state::<i64>("account"), Some(&-1));
/// assert_eq!(report.outcome("misspelt").unwrap().gaps(), [Gap::NeverStarted("acount".into())]);
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "a report does nothing until it is read; try `assert_ok`"]
pub struct Report {
    pub(crate) outcomes: Vec<Outcome>,
    /// Those that concern every property. Each outcome has them too.
    pub(crate) gaps: Vec<Gap>,
    pub(crate) notes: Vec<String>,
    pub(crate) added_orderings: Vec<String>,
    pub(crate) coverage: Coverage,
    /// How many were recorded.
    pub(crate) events: u64,
}

impl Report {
    /// Violated if any property is; otherwise inconclusive if any is.
    pub fn verdict(&self) -> Verdict {
        let any = |verdict| {
            self.outcomes
                .iter()
                .any(|outcome| outcome.verdict == verdict)
        };
        if any(Verdict::Violated) {
            Verdict::Violated
        } else if any(Verdict::Inconclusive) || self.outcomes.is_empty() && !self.gaps.is_empty() {
            Verdict::Inconclusive
        } else {
            Verdict::Holds
        }
    }

    /// Asserts that every property holds. A [note](Self::notes), such as an actor's panic, does not
    /// fail it: join the actor to see that.
    ///
    /// # Panics
    /// With the whole report, if the verdict is violated or inconclusive.
    #[track_caller]
    pub fn assert_ok(&self) {
        assert!(self.verdict() == Verdict::Holds, "{self}");
    }

    /// Every property, in the order of declaration.
    pub fn outcomes(&self) -> &[Outcome] {
        &self.outcomes
    }

    /// The property that was last declared with this name.
    pub fn outcome(&self, property: &str) -> Option<&Outcome> {
        self.outcomes
            .iter()
            .rfind(|outcome| outcome.name() == property)
    }

    /// The violations of all properties.
    pub fn violations(&self) -> impl Iterator<Item = &Violation> {
        self.outcomes.iter().flat_map(Outcome::violations)
    }

    /// Why a violation of any property may have been missed. Each [`Outcome`] has these too.
    pub fn gaps(&self) -> &[Gap] {
        &self.gaps
    }

    /// What went wrong without changing a verdict, such as a panic in an actor or a callback.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// How many processes and messages the monitor saw.
    pub fn coverage(&self) -> Coverage {
        self.coverage
    }

    /// A sentence for each way in which the monitor may have ordered events that the program left
    /// unordered. They did happen in that order, so it can only have hidden other timings.
    pub fn added_orderings(&self) -> &[String] {
        &self.added_orderings
    }
}
