mod checks;
mod crowds;
mod drop_in;
mod monitor;
mod oneshot;
mod orderings;
mod support;
mod tasks;
#[cfg(feature = "tokio-util")]
mod utilities;
#[allow(dead_code, unused_imports, unused_macros)]
#[path = "../channels/support.rs"]
mod workers;
