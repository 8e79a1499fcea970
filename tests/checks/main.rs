//! The built-in checks.

mod backlog;
mod coverage;
mod deadlock;
mod lost;
mod support;
