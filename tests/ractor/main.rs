//! The ractor adapter.

#[path = "../actor_support/mod.rs"]
mod support;

mod checks;
mod lifecycle;
mod messages;
mod node;
mod unannotated;
