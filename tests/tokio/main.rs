mod checks;
mod drop_in;
mod monitor;
mod orderings;
mod support;
mod tasks;
#[allow(dead_code, unused_imports, unused_macros)]
#[path = "../channels/support.rs"]
mod workers;
