//! The `#[monitored]` attribute. Use it through `slicing-runtime`, which re-exports it.
