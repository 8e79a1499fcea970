//! Lists of causes that do not grow with the run.

/// Distinct causes that one list keeps. The first few explain; the rest would only grow.
const KEPT_CAUSES: usize = 32;

pub(super) fn remember<T: PartialEq>(causes: &mut Vec<T>, cause: T) {
    if causes.len() < KEPT_CAUSES && !causes.contains(&cause) {
        causes.push(cause);
    }
}
