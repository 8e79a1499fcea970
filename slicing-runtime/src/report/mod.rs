//! Verdicts and violations, and the forms in which people read them.

mod escape;
mod outcome;
mod page;
mod violation;

pub use outcome::{Outcome, Report, Verdict};
pub(crate) use outcome::{Sketch, Subject};
pub use violation::Violation;
