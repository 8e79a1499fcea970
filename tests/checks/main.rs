//! The built-in checks.

mod backlog;
mod deadlock;
mod lost;
mod support;
