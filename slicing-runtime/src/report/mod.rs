//! Verdicts and violations, and the forms in which people read them.
//!
//! A witness becomes a `scene` of linked events, which `explain` draws conclusions from. `text`,
//! `diagram` and `page` present those. Users' text enters them only through `escape`.

mod coverage;
#[cfg(feature = "serde")]
mod data;
mod diagram;
mod escape;
mod explain;
mod graph;
mod layout;
#[cfg(feature = "tracing")]
pub(crate) mod logging;
mod outcome;
mod page;
mod scene;
mod summary;
mod svg;
mod text;
mod values;
mod violation;

pub use coverage::Coverage;
pub use outcome::{Outcome, Report, Verdict};
pub(crate) use outcome::{Sketch, Subject};
pub use violation::Violation;
