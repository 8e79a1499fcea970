//! Regular predicates that users write themselves.

use crate::model::Cut;

/// A regular predicate of your own. [`custom`](crate::custom) turns it into a
/// [`Regular`](crate::Regular).
///
/// It must be regular: if it holds at two cuts, it holds at their union and their intersection.
/// One that is not can be missed. Use [`global`](crate::global) for those.
///
/// ```
/// # use slicing_runtime::{CustomRegular, Cut, Monitor, custom};
/// /// Rounds never decrease, so whoever is behind has to move on.
/// struct SameLaterRound;
///
/// impl CustomRegular for SameLaterRound {
///     fn processes(&self) -> Vec<String> {
///         vec!["a".into(), "b".into()]
///     }
///
///     fn forbidden<'a>(&'a self, cut: &'a Cut) -> Option<&'a str> {
///         let [a, b] = ["a", "b"].map(|name| *cut.state::<u32>(name).unwrap());
///         if a == 0 || a < b { Some("a") } else { (b < a).then_some("b") }
///     }
/// }
///
/// let monitor = Monitor::new();
/// let level = monitor.slice("level", custom(SameLaterRound));
/// let (mut a, mut b) = (monitor.process("a", 0_u32)?, monitor.process("b", 0_u32)?);
/// a.update(1);
/// a.update(2);
/// b.update(2);
/// monitor.flush();
/// assert_eq!(level.least().unwrap().to_string(), "[a: 2, b: 1]");
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
pub trait CustomRegular: Send + Sync + 'static {
    /// The names of the processes that it reads.
    fn processes(&self) -> Vec<String>;

    /// `None` where the predicate holds. Otherwise the name of a process that has to move on
    /// before it can hold, whatever the others do. `cut` has all the processes that it reads.
    fn forbidden<'a>(&'a self, cut: &'a Cut) -> Option<&'a str>;
}
