//! Deciding whole properties with the token protocol.
//!
//! A predicate is a disjunction of clauses, each regular once its roles are bound to lanes. A
//! property's [`Coordinator`] binds the roles, launches tokens for each way to bind them all, and
//! hears what they find. For a quantifier, lanes report the intervals in which they could fill its
//! role, and only lanes whose intervals overlap are bound together.

mod backlog;
mod bindings;
mod coordinator;
mod directory;
mod earliest;
mod edge_report;
mod ends;
mod gather;
mod interval;
mod key_table;
mod mailboxes;
mod matcher;
mod occurrences;
mod order;
mod past_search;
mod query;
mod residual;
mod sample;

pub(super) use coordinator::{Context, Coordinator, Directive};
pub(super) use directory::Directory;
pub(super) use edge_report::{EdgeReport, EdgeReporter};
pub(super) use gather::Gather;
pub(super) use interval::{Intervals, Scanners};
pub(super) use order::Order;
pub(crate) use query::{Finding, Query, Spec};
