//! The actix adapter.

#[path = "../actor_support/mod.rs"]
mod support;

mod addresses;
mod checks;
mod lifecycle;
mod messages;
mod node;
