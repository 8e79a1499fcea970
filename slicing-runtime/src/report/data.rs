//! Reports as data. `docs/reports.md` gives the format; fields may be added to it, but none changes.

use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::values::fields_of;
use super::{Coverage, Outcome, Report, Subject, Verdict, Violation};
use crate::model::{Cut, Gap, Local, Site};

const FORMAT_VERSION: u32 = 1;

/// Implements `Serialize` as a struct of the listed fields, so that the format is spelt out here
/// and no change to a type's insides can change it.
macro_rules! serialize_as {
    ($name:ident, |$this:ident| { $($field:ident: $value:expr,)* }) => {
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let $this = self;
                let count = [$(stringify!($field)),*].len();
                let mut out = serializer.serialize_struct(stringify!($name), count)?;
                $(out.serialize_field(stringify!($field), &$value)?;)*
                out.end()
            }
        }
    };
}

serialize_as!(Report, |report| {
    version: FORMAT_VERSION,
    verdict: report.verdict(),
    events: report.events,
    outcomes: report.outcomes,
    gaps: report.gaps,
    notes: report.notes,
    added_orderings: report.added_orderings,
    coverage: report.coverage,
});

serialize_as!(Coverage, |coverage| {
    processes: coverage.processes,
    messages_sent: coverage.sent,
    messages_received: coverage.received,
    messages_unstamped: coverage.unstamped,
});

serialize_as!(Outcome, |outcome| {
    name: outcome.name(),
    kind: match outcome.subject {
        Subject::Invariant => "invariant",
        Subject::Sometimes(_) => "sometimes",
        Subject::Slice(_) => "slice",
    },
    verdict: outcome.verdict,
    violations: outcome.violations,
    reported: outcome.reported,
    held_back: outcome.held_back,
    windows_reached: outcome.windows_reached,
    gaps: outcome.gaps,
});

serialize_as!(Violation, |violation| {
    property: violation.property(),
    detail: violation.witness().detail,
    involved: violation.involved().map(Local::name).collect::<Vec<_>>(),
    cut: violation.cut(),
    text: violation.to_string(),
});

serialize_as!(Local, |local| {
    name: local.name(),
    events: local.events,
    exited: local.exited,
    fields: local.state.as_ref().map(|state| Fields(fields_of(state))),
    site: local.site,
});

serialize_as!(Site, |site| {
    file: site.file(),
    line: site.line(),
});

serialize_as!(Gap, |gap| {
    kind: kind(gap),
    message: gap.to_string(),
});

/// The variant's name in snake case.
fn kind(gap: &Gap) -> String {
    let debug = format!("{gap:?}");
    let mut kind = String::new();
    for letter in debug.chars().take_while(char::is_ascii_alphanumeric) {
        if letter.is_ascii_uppercase() && !kind.is_empty() {
            kind.push('_');
        }
        kind.push(letter.to_ascii_lowercase());
    }
    kind
}

struct Fields(Vec<(String, String)>);

impl Serialize for Fields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, text)| (name, text)))
    }
}

impl Serialize for Cut {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.processes().serialize(serializer)
    }
}

impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.to_string())
    }
}
