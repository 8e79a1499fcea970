//! One look at an actor's watched values, which brings the recorded state up to date.

use std::sync::Arc;

use super::part::{Mirror, Part};
use super::watched::{Line, Lines, Record, Watched};
use crate::model::{Fields, Measure, Show, Shown};

/// What a watched type happens to be able to do.
#[allow(missing_docs, reason = "public only for the attribute's output")]
pub struct Abilities<T> {
    pub differ: Option<fn(&T, &T) -> bool>,
    pub show: Show<T>,
    pub measure: Measure<T>,
    pub mirror: Mirror<T>,
}

/// The attribute's code offers it each value that it [wants](Self::wants).
#[derive(Default)]
pub struct Reading<'a> {
    pub(super) wanted: Fields,
    /// Wanted fields that are taken to be unchanged if their length is, or if they have none.
    pub(super) glanced: Fields,
    /// Wanted fields for which it matters whether they really differ.
    pub(super) doubted: Fields,
    /// If set, these are applied to the recorded values, which are not otherwise changed.
    pub(super) parts: Option<&'a [(Fields, Part)]>,
    /// Set if every [`Watched`] field is to be linked.
    pub(super) lines: Option<Lines<'a>>,
    /// The fields that were stored.
    pub(super) stored: Fields,
    /// Those of them that have no `PartialEq`, and of these the doubted ones that print as before.
    pub(super) incomparable: Fields,
    pub(super) alike: Fields,
    /// Those that have no `Debug` either.
    pub(super) opaque: Fields,
    /// Some part had no place in its field.
    pub(super) has_failed: bool,
}

impl Reading<'_> {
    #[inline(always)]
    pub(super) fn of(wanted: Fields) -> Self {
        Self {
            wanted,
            ..Self::default()
        }
    }

    /// The fields that are not known to be as they were.
    pub(super) fn changed(&self) -> Fields {
        self.stored - self.alike
    }

    /// Whether the value at `position` is to be stored.
    #[inline(always)]
    pub fn wants(&self, position: u32) -> bool {
        self.wanted.has(position)
    }

    /// Brings `last`, the recorded value at `position`, up to `value`.
    #[inline(always)]
    pub fn store<T: Clone>(&mut self, position: u32, value: &T, last: &mut T, can: Abilities<T>) {
        let field = Fields::at(position);
        if let Some(parts) = self.parts {
            let mut parts = parts.iter().filter(|(of, _)| of.meets(field));
            let apply = |(_, part): &(_, Part)| can.mirror.is_some_and(|f| f(value, last, part));
            self.has_failed |= !parts.all(apply);
            return;
        }
        if self.glanced.meets(field) && can.measure.is_none_or(|f| f(value).len == f(last).len) {
            return;
        }
        match can.differ {
            Some(differ) if !differ(value, last) => return,
            Some(_) => {}
            // A state recorded twice changes no verdict, while a state left out might.
            None => {
                self.incomparable |= field;
                if can.show.is_none() {
                    self.opaque |= field;
                }
                if self.doubted.meets(field) && print_alike(value, last, can.show) {
                    self.alike |= field;
                }
            }
        }
        last.clone_from(value);
        self.stored |= field;
    }

    /// Has `field`, whose name has this key and which gives `values`, record its writes through `record`.
    #[inline]
    pub fn link<T>(&mut self, key: u32, values: Fields, field: &Watched<T>, record: Record<T>) {
        if let Some(lines) = &mut self.lines {
            field.link(record, |line: Option<&Arc<Line>>| {
                lines.renew(key, values, line)
            });
        }
    }
}

#[cold]
fn print_alike<T>(value: &T, last: &T, show: Show<T>) -> bool {
    let text = |value, show| format!("{:?}", Shown(value, show));
    size_of::<T>() == 0 || show.is_some_and(|show| text(value, show) == text(last, show))
}
