//! Whatever goes wrong around a monitor, the host goes on, no thread is left behind, the other
//! properties keep their verdicts, and the report names what happened.

mod actors;
mod callbacks;
mod predicates;
mod scene;
