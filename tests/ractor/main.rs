//! The ractor adapter.

#[path = "../actor_support/mod.rs"]
mod support;
#[path = "../actor_support/task.rs"]
mod task;

mod calls;
mod checks;
mod lifecycle;
mod messages;
mod node;
mod states;
mod stops;
mod timers;
mod unannotated;
