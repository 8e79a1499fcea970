//! A state's watched values as text of bounded size.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::escape::{NAME_CHARS, plain};
use crate::model::Snapshot;

/// The most characters of a value that any report shows.
pub(super) const VALUE_CHARS: usize = 200;

/// One watched value.
#[derive(Clone)]
pub(super) struct Value {
    name: String,
    text: String,
    /// Of the whole text, so that a change in the part that is not shown still counts.
    digest: u64,
}

impl Value {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `name = text`, with at most `limit` characters of the text.
    pub fn assignment(&self, limit: usize) -> String {
        format!("{} = {}", self.name, plain(&self.text, limit))
    }

    /// A type without `Debug` shows as its name in angle brackets, whatever its value.
    pub fn is_opaque(&self) -> bool {
        self.text.starts_with('<') && self.text.ends_with('>')
    }
}

/// Each value's name and whole text. A panic in the user's `Debug` costs only this state.
pub(super) fn fields_of(state: &Snapshot) -> Vec<(String, String)> {
    catch_unwind(AssertUnwindSafe(|| state.describe()))
        .unwrap_or_else(|_| vec![("state".to_owned(), "<its Debug panicked>".to_owned())])
}

pub(super) fn values_of(state: &Snapshot) -> Vec<Value> {
    let value = |(name, text): (String, String)| {
        let mut hasher = DefaultHasher::new();
        (&name, &text).hash(&mut hasher);
        Value {
            name: plain(&name, NAME_CHARS),
            text: plain(&text, VALUE_CHARS),
            digest: hasher.finish(),
        }
    };
    fields_of(state).into_iter().map(value).collect()
}

/// The positions in `after` of the values whose text an update changed.
pub(super) fn changes(before: &[Value], after: &[Value]) -> Vec<usize> {
    let differs = |&at: &usize| {
        before
            .get(at)
            .is_none_or(|old| old.digest != after[at].digest)
    };
    (0..after.len()).filter(differs).collect()
}

/// `a = 1, b = 2`: the first `most` of `values`, each with at most `limit` characters.
pub(super) fn assignments<'a>(
    values: impl IntoIterator<Item = &'a Value>,
    most: usize,
    limit: usize,
) -> String {
    let texts = values.into_iter().map(|value| value.assignment(limit));
    abridged(texts, most).join(", ")
}

/// The first `most` of `items`, and then how many are left out.
pub(super) fn abridged(items: impl IntoIterator<Item = String>, most: usize) -> Vec<String> {
    let mut items = items.into_iter();
    let mut shown: Vec<String> = items.by_ref().take(most).collect();
    match items.count() {
        0 => {}
        rest => shown.push(format!("and {rest} more")),
    }
    shown
}
