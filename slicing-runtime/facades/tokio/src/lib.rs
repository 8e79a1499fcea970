//! Tokio, with channels, locks and spawns that a [`slicing_runtime::Monitor`] sees. One line of
//! `Cargo.toml` switches every import, `#[tokio::main]` and `#[tokio::test]`:
//!
//! ```toml
//! tokio = { package = "slicing-tokio", version = "0.1", features = ["full"] }
//! ```
//!
//! The channels, locks and handles are those of [`slicing_runtime::tokio`]. Beyond that module,
//! [`runtime`] and [`task::LocalSet`] are replaced, so that every spawn gives one type of
//! [`JoinHandle`](task::JoinHandle). Under `--cfg slicing_off` it is plain tokio.

#![warn(missing_docs)]

#[cfg(not(slicing_off))]
pub mod runtime;
#[cfg(not(slicing_off))]
pub mod task;

#[cfg(not(slicing_off))]
#[doc(no_inline)]
pub use slicing_runtime::tokio::{spawn, sync};
#[doc(no_inline)]
pub use tokio::*;
