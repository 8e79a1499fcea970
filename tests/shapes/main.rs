//! `#[monitored]` on the shapes of code that users bring.

#[macro_use]
mod support;

mod borrows;
mod computed;
mod dating;
mod frameworks;
mod functions;
mod futures;
mod kinds;
mod macros;
mod ordering;
mod owners;
mod probe;
mod sites;
mod structs;
mod updates;
mod watched;
