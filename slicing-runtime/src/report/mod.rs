//! Verdicts and violations, and the forms in which people read them.

mod outcome;
mod violation;

pub use outcome::{Outcome, Report, Verdict};
pub use violation::Violation;
