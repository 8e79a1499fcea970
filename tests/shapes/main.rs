//! `#[monitored]` on the shapes of code that users bring.

#[macro_use]
mod support;

mod borrows;
mod frameworks;
mod functions;
mod futures;
mod macros;
mod ordering;
mod probe;
mod sites;
mod structs;
mod updates;
