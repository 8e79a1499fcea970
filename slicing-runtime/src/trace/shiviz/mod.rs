//! Logs for the ShiViz viewer: write one from a trace, or check one from any language.
//!
//! ```
//! use slicing_runtime::trace::shiviz::{LogEvent, Parser};
//! use slicing_runtime::{Monitor, at};
//!
//! let log = r#"
//! a {"a":1}
//! acquired the lock
//! a {"a":2}
//! released the lock
//! b {"b":1}
//! acquired the lock
//! "#;
//! let executions = Parser::new().read("lock.log", log.as_bytes())?;
//!
//! let monitor = Monitor::new();
//! let holds_lock = |event: &LogEvent| event.text().starts_with("acquired");
//! monitor.never("two holders", at("a", holds_lock) & at("b", holds_lock));
//! let report = monitor.play(&executions[0])?;
//! assert_eq!(report.violations().next().unwrap().cut().to_string(), "[a: 1, b: 1]");
//! # Ok::<(), slicing_runtime::trace::Error>(())
//! ```

mod clocks;
mod dialect;
mod event;
mod execution;
mod export;
mod layout;
mod parser;
mod past;
mod pattern;
mod scan;
mod section;

pub use event::LogEvent;
pub use execution::Execution;
pub use export::export;
pub use parser::Parser;
pub use pattern::Pattern;
