//! What is known of one property so far.

use std::sync::Arc;

use parking_lot::Mutex;

use super::callback::{AnyCallback, Callback};
use super::causes::remember;
use super::slice_store::Store;
use crate::model::{Check, Gap, Witness};
use crate::predicate::Plan;
use crate::report::{Outcome, Subject, Verdict, Violation};
use crate::slicer::{Finding, PropertyId, Query, Spec};

/// Violations that a report keeps per property.
const KEPT_VIOLATIONS: usize = 100;
/// Violations that may wait for one callback.
const QUEUED_VIOLATIONS: usize = 1024;

/// What a satisfying cut means for a property.
pub(super) enum Expectation {
    Never,
    Sometimes,
    Slice(Arc<Store>),
}

/// Runs on a slicer's thread, so it must not block. Says whether it wants more.
pub(crate) type Listener = Box<dyn FnMut(&Violation) -> bool + Send>;

#[derive(Default)]
struct Entries {
    violations: Vec<Violation>,
    reported: u64,
    held_back: u64,
    windows_reached: u64,
    gaps: Vec<Gap>,
    /// Where a `sometimes` was reached.
    reached: Option<Arc<Witness>>,
    /// A violation from before the property was installed anew, which it will find again.
    repeat: Option<Violation>,
    /// The run's gaps when the property was removed. Later ones do not concern it.
    removed_with: Option<Vec<Gap>>,
    callbacks: Vec<Arc<Callback<Violation>>>,
    listeners: Vec<Listener>,
    has_had_listener: bool,
    /// No more violations will come.
    is_over: bool,
}

pub(super) struct PropertyState {
    pub name: Arc<str>,
    pub expected: Expectation,
    pub plan: Arc<Plan>,
    /// Watched fields that the user says it does not read.
    pub ignored: Mutex<Vec<String>>,
    entries: Mutex<Entries>,
}

impl PropertyState {
    pub fn new(name: Arc<str>, expected: Expectation, plan: Plan) -> Self {
        Self {
            name,
            expected,
            plan: Arc::new(plan),
            ignored: Mutex::default(),
            entries: Mutex::default(),
        }
    }

    pub fn spec(&self, id: PropertyId, query: Query) -> Spec {
        let plan = Arc::clone(&self.plan);
        Spec { id, plan, query }
    }

    pub fn checks_backlog(&self) -> bool {
        (self.plan.checks()).any(|check| matches!(check, Check::BacklogAbove(_)))
    }

    pub fn record(&self, finding: Finding) {
        let mut entries = self.entries.lock();
        match (finding, &self.expected) {
            (Finding::Satisfied(witness), Expectation::Never) => {
                entries.violate(Violation::new(Arc::clone(&self.name), *witness));
            }
            (Finding::Satisfied(witness), _) => {
                entries.reached = Some(Arc::from(witness));
            }
            (Finding::JoinIrreducible(irreducible), Expectation::Slice(store)) => {
                entries.windows_reached += u64::from(store.insert(irreducible));
            }
            (Finding::JoinIrreducible(_), _) => {}
            (Finding::HeldBack(count), _) => entries.held_back += count,
            (Finding::WindowReached, _) => entries.windows_reached += 1,
            (Finding::Gap(gap), _) => remember(&mut entries.gaps, gap),
        }
    }

    /// The callback also gets the violations that were found before it came.
    pub fn add_callback(&self, function: impl FnMut(&Violation) + Send + 'static) {
        let callback = Callback::new(function, QUEUED_VIOLATIONS);
        let mut entries = self.entries.lock();
        for violation in &entries.violations {
            callback.push(violation.clone());
        }
        entries.callbacks.push(callback);
    }

    /// The listener also gets the violations that were found before it came.
    #[cfg(feature = "tokio")]
    pub fn add_listener(&self, mut listener: Listener) {
        let mut entries = self.entries.lock();
        entries.has_had_listener = true;
        if entries.violations.iter().all(&mut listener) && !entries.is_over {
            entries.listeners.push(listener);
        }
    }

    /// Drops the listeners, since no more violations will come.
    pub fn close(&self) {
        let mut entries = self.entries.lock();
        entries.is_over = true;
        entries.listeners.clear();
    }

    pub fn callbacks(&self) -> Vec<Arc<dyn AnyCallback>> {
        if let Expectation::Slice(store) = &self.expected {
            return store.callbacks();
        }
        let entries = self.entries.lock();
        entries
            .callbacks
            .iter()
            .map(|c| Arc::clone(c) as Arc<dyn AnyCallback>)
            .collect()
    }

    /// The first violation, if nobody has been told of it.
    pub fn unread(&self) -> Option<Violation> {
        let entries = self.entries.lock();
        let is_unread = entries.callbacks.is_empty() && !entries.has_had_listener;
        entries.violations.first().filter(|_| is_unread).cloned()
    }

    /// Whether it may be given one of these fields of a state of this kind.
    pub fn may_read(&self, kind: &str, fields: &[&str]) -> bool {
        let ignored = self.ignored.lock();
        let is_read = |field: &&str| !ignored.iter().any(|name| name == field);
        let shows_states = matches!(self.expected, Expectation::Slice(_));
        (shows_states || self.plan.may_read(kind)) && fields.iter().any(is_read)
    }

    /// Takes back the cuts that have turned out to rest on a stale value.
    pub fn retract(&self, stale_at: impl Fn(&Witness) -> Option<Gap>) {
        let mut entries = self.entries.lock();
        if entries.removed_with.is_some() {
            return;
        }
        let entries = &mut *entries;
        let mut is_stale = |witness: &Witness| {
            let gap = stale_at(witness);
            gap.map(|gap| remember(&mut entries.gaps, gap)).is_some()
        };
        entries.reached.take_if(|witness| is_stale(witness));
        let kept = entries.violations.len();
        (entries.violations).retain(|violation| !is_stale(violation.witness()));
        entries.reported = match entries.violations.len() {
            // Those that were only counted cannot be vouched for.
            0 => 0,
            left => entries.reported - (kept - left) as u64,
        };
    }

    pub fn expect_repeat(&self) {
        let mut entries = self.entries.lock();
        entries.repeat = entries.violations.first().cloned();
    }

    pub fn mark_removed(&self, run_gaps: Vec<Gap>) {
        let mut entries = self.entries.lock();
        if matches!(self.expected, Expectation::Sometimes) && entries.reached.is_none() {
            entries.gaps.push(Gap::Removed);
        }
        entries.removed_with = Some(run_gaps);
    }

    /// No more findings will come. A `sometimes` that nothing excuses is now violated.
    pub fn conclude(&self, run_gaps: &[Gap]) {
        let mut entries = self.entries.lock();
        if !matches!(self.expected, Expectation::Sometimes) || entries.reached.is_some() {
            return;
        }
        if entries.windows_reached > 0 {
            entries.gaps.push(Gap::WindowReached);
        }
        if entries.gaps.is_empty() && run_gaps.is_empty() {
            let witness = Witness {
                detail: Some("no consistent cut of the run reached it".to_owned()),
                ..Witness::default()
            };
            entries.violate(Violation::new(Arc::clone(&self.name), witness));
        }
    }

    pub fn windows_reached(&self) -> u64 {
        self.entries.lock().windows_reached
    }

    pub fn outcome(&self, run_gaps: &[Gap]) -> Outcome {
        let entries = self.entries.lock();
        let run_gaps = entries.removed_with.as_deref().unwrap_or(run_gaps);
        let gaps = if entries.reached.is_some() {
            Vec::new()
        } else {
            let own = entries.gaps.iter().filter(|gap| !run_gaps.contains(gap));
            run_gaps.iter().chain(own).cloned().collect()
        };
        Outcome {
            name: Arc::clone(&self.name),
            subject: match &self.expected {
                Expectation::Never => Subject::Invariant,
                Expectation::Sometimes => Subject::Sometimes(entries.reached.clone()),
                Expectation::Slice(store) => Subject::Slice(store.sketch()),
            },
            verdict: match (entries.reported, gaps.is_empty()) {
                (0, true) => Verdict::Holds,
                (0, false) => Verdict::Inconclusive,
                _ => Verdict::Violated,
            },
            violations: entries.violations.clone(),
            reported: entries.reported,
            held_back: entries.held_back,
            windows_reached: entries.windows_reached,
            gaps,
        }
    }
}

impl Entries {
    fn violate(&mut self, violation: Violation) {
        if self
            .repeat
            .take_if(|known| known.cut() == violation.cut())
            .is_some()
        {
            return;
        }
        self.reported += 1;
        for callback in &self.callbacks {
            callback.push(violation.clone());
        }
        self.listeners.retain_mut(|listener| listener(&violation));
        if self.violations.len() < KEPT_VIOLATIONS {
            self.violations.push(violation);
        }
    }
}
