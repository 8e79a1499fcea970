//! The paper's token protocol, which finds least cuts that satisfy a regular predicate.
//!
//! A [`Token`] carries a lower bound on the cut that it seeks. Each lane has a [`Slicer`], which
//! holds its history and serves the tokens that visit it by the four [`rules`]. A token makes its
//! bound consistent by following edges, as in Garg and Chase, *Distributed Algorithms for Detecting
//! Conjunctive Predicates* (1995).

mod conditions;
mod frontier;
mod instance;
mod known;
mod lanes;
mod lattice;
mod readings;
mod rules;
mod slicer;
mod token;
mod topology;
mod travel;
mod visit;

pub(super) use conditions::Conditions;
pub(crate) use instance::PropertyId;
pub(super) use instance::{Binding, Instance, InstanceId};
pub(super) use lanes::Lanes;
pub(crate) use lattice::{JoinIrreducible, Lattice, Walk};
pub(super) use slicer::Slicer;
pub(super) use token::{Goal, Token};
pub(crate) use topology::Topology;
pub(super) use travel::advance;
pub(super) use visit::Effect;
