//! The state of a host in a log.

use std::sync::Arc;

use super::Pattern;
use crate::model::State;

/// A host's latest event, which is its state when a log is played.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LogEvent(Option<Arc<Captured>>);

#[derive(Debug, PartialEq, Eq)]
struct Captured {
    text: String,
    fields: Vec<(String, String)>,
}

impl LogEvent {
    pub(super) fn new(text: String, fields: Vec<(String, String)>) -> Self {
        Self(Some(Arc::new(Captured { text, fields })))
    }

    /// The event's text, without spaces around it. Empty before the host's first event.
    pub fn text(&self) -> &str {
        self.0.as_ref().map_or("", |event| &event.text)
    }

    /// What the regex's group of this name captured, other than `host`, `clock` and `event`.
    pub fn field(&self, name: &str) -> Option<&str> {
        let mut fields = self.0.as_ref()?.fields.iter();
        Some(&fields.find(|(field, _)| field == name)?.1)
    }

    /// Whether `pattern` occurs in the text. Nothing matches before the host's first event.
    ///
    /// # Panics
    /// If the pattern gives up. In a predicate, that makes the verdict inconclusive.
    pub fn matches(&self, pattern: &Pattern) -> bool {
        self.0.as_ref().is_some_and(|event| {
            let found = pattern.regex.is_match(event.text.as_str());
            found.unwrap_or_else(|error| panic!("{pattern:?} gave up: {error}"))
        })
    }
}

impl State for LogEvent {
    fn fields(&self) -> Vec<(String, String)> {
        let Some(event) = &self.0 else {
            return Vec::new();
        };
        let others = event
            .fields
            .iter()
            .map(|(name, text)| (name.as_str(), text));
        let fields = [("event", &event.text)].into_iter().chain(others);
        fields
            .map(|(name, text)| (name.to_owned(), format!("{text:?}")))
            .collect()
    }
}
