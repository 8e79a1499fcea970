//! Real shards under seeded, arbitrary delays, held against a brute-force oracle.
//!
//! `SLICING_RUNS` sets how many seeds each test tries, and `SLICING_SEED` the first of them.

mod computation;
mod network;
mod oracle;
mod properties;
mod queue;
mod scripted;
mod statement;
mod trial;
