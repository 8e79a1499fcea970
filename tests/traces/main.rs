//! Traces and ShiViz logs: the same result as the live run, and files as people really have them.

mod check_log;
mod damage;
mod logs;
mod patterns;
mod recording;
mod same_result;
mod saved;
mod scale;
mod support;
mod version_1;
mod version_2;
