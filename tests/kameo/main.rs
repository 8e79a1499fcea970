//! The kameo adapter.

#[path = "../actor_support/mod.rs"]
mod support;
#[path = "../actor_support/task.rs"]
mod task;

mod checks;
mod handlers;
mod hooks;
mod lifecycle;
mod messages;
mod node;
mod requests;
mod spawns;
