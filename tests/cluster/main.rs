//! Runs across nodes. Each test starts a `nats-server` of its own on loopback.

mod faults;
mod joining;
mod ring;
mod server;
mod stamps;
#[path = "../../examples/support/together.rs"]
mod together;
mod verdicts;
