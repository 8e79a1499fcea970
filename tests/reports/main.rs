//! What a report says, in each of its forms.

mod browser;
#[cfg(feature = "serde")]
mod data;
#[cfg(feature = "tracing")]
mod logging;
mod pictures;
mod runs;
mod text;
