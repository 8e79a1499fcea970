//! The state type, and what may be watched.

use std::cell::Cell;
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::Arc;

use slicing_runtime::{Gap, Monitored, Probe, State, monitored};

use crate::support::{observe, trace_of};

#[derive(Clone, Default)]
struct Opaque(u8);

#[monitored]
#[derive(Default)]
pub struct Odd {
    id: Probe,
    #[watch]
    opaque: Opaque,
    #[watch]
    r#type: u8,
    #[cfg(any())]
    #[watch]
    absent: Missing,
}

#[monitored]
impl Odd {
    fn change(&mut self) {
        self.opaque.0 = 3;
        self.r#type = 1;
    }
}

#[test]
fn a_type_with_neither_debug_nor_partial_eq_is_recorded() {
    let (cuts, report) = observe(|_| Odd::default(), |mut odd| odd.change());
    report.assert_ok();
    let mut states = cuts.iter().filter_map(|cut| cut.state::<OddState>("node"));
    let between = states.find(|state| state.opaque.0 == 3 && state.r#type == 0);
    let text = format!("{:?}", between.unwrap());
    assert_eq!(
        text,
        "OddState { opaque: <shapes::structs::Opaque>, type: 0 }"
    );
}

#[monitored]
#[derive(Default)]
struct Gauge {
    probe: Probe,
    #[watch]
    level: f64,
    #[watch]
    history: Arc<Vec<u8>>,
}

#[monitored]
impl Gauge {
    fn set(&mut self, level: f64) {
        self.level = level;
    }

    fn log(&mut self, entry: u8) {
        Arc::make_mut(&mut self.history).push(entry);
    }
}

#[test]
fn an_unchanged_value_is_no_event_even_if_it_is_nan() {
    let run = |mut gauge: Gauge| {
        [0.0, -0.0, f64::NAN, f64::NAN]
            .into_iter()
            .for_each(|l| gauge.set(l))
    };
    assert_eq!(trace_of(|_| Gauge::default(), run), "level=-0.0; level=NaN");
    let (cuts, _) = observe(|_| Gauge::default(), run);
    let events = cuts.iter().map(|cut| cut.process("node").unwrap().events());
    assert_eq!(events.max(), Some(3), "two updates and the exit");
}

#[test]
fn a_shared_immutable_value_keeps_its_history() {
    let run = |mut gauge: Gauge| (1..3).for_each(|entry| gauge.log(entry));
    assert_eq!(
        trace_of(|_| Gauge::default(), run),
        "history=[1]; history=[1, 2]"
    );
}

#[monitored]
struct Generic<'a, T: std::fmt::Debug, Link, const N: usize>
where
    Link: Fn(&T),
{
    probe: Probe,
    #[watch]
    values: [Option<T>; N],
    link: &'a Link,
    marker: PhantomData<*const ()>,
}

#[monitored]
impl<T, Link: Fn(&T), const N: usize> Generic<'_, T, Link, N>
where
    T: std::fmt::Debug + Clone + Send + Sync + 'static,
{
    fn put(&mut self, value: T) {
        (self.link)(&value);
        self.values[0] = Some(value);
    }
}

#[test]
fn a_state_takes_only_the_parameters_that_it_uses() {
    let actor = Generic {
        probe: Probe::new(),
        values: [None],
        link: &|_: &char| {},
        marker: PhantomData,
    };
    let _: GenericState<char, 1> = actor.watched();
    assert_eq!(
        trace_of(|_| actor, |mut actor| actor.put('x')),
        "values=[Some('x')]"
    );
}

#[monitored]
struct Relay(slicing_runtime::channel::Sender<u32>, Probe);

#[monitored]
impl Relay {
    fn relay(&self) {
        self.0.send(0).unwrap();
    }
}

#[test]
fn an_actor_may_watch_nothing() {
    assert_eq!(
        trace_of(|out| Relay(out, Probe::new()), |relay| relay.relay()),
        "send"
    );
}

#[derive(Default, PartialEq)]
struct Fragile(bool);

impl Clone for Fragile {
    fn clone(&self) -> Self {
        assert!(!self.0, "cannot be cloned");
        Self(false)
    }
}

#[monitored]
#[derive(Default)]
struct Holder {
    probe: Probe,
    #[watch]
    fragile: Fragile,
}

#[test]
fn a_panicking_clone_reaches_the_verdict_and_not_the_program() {
    #[monitored]
    fn spoil(holder: &mut Holder) {
        holder.fragile.0 = true;
    }

    let (_, report) = observe(|_| Holder::default(), |mut holder| spoil(&mut holder));
    assert_eq!(
        report.outcomes()[0].gaps(),
        [Gap::EventsLost("node".into())]
    );
}

#[derive(Clone, Debug, PartialEq, State)]
struct Plain<T: std::fmt::Debug> {
    term: u64,
    vote: Option<T>,
}

#[test]
fn a_derived_state_names_its_fields() {
    let fields = Plain {
        term: 2,
        vote: Some("a"),
    }
    .fields();
    let fields: Vec<_> = fields
        .iter()
        .map(|(name, text)| format!("{name}={text}"))
        .collect();
    assert_eq!(fields, ["term=2", r#"vote=Some("a")"#]);
}

#[test]
fn a_state_is_json_if_every_field_allows_it() {
    let json = r#"{"id":340282366920938463463374607431768211455,"name":"a\"b"}"#;

    #[derive(Clone, Debug, PartialEq, State)]
    struct Named {
        id: u128,
        name: String,
    }

    let state = Named {
        id: u128::MAX,
        name: "a\"b".into(),
    };
    assert_eq!(state.to_json().as_deref(), Some(json));
    assert_eq!(Named::from_json(json), Some(state));
    assert_eq!(Named::from_json(r#"{"id":1}"#), None);
    assert_eq!(Odd::default().watched().to_json(), None);
}

#[test]
fn a_probe_does_not_break_a_serde_derive() {
    #[monitored]
    #[derive(serde::Serialize, serde::Deserialize)]
    struct Stored {
        probe: Probe,
        #[watch]
        term: u64,
    }

    let stored: Stored = serde_json::from_str(r#"{"term":3}"#).unwrap();
    assert_eq!(stored.watched().to_json().unwrap(), r#"{"term":3}"#);
    let json = serde_json::to_string(&stored).unwrap();
    assert_eq!(serde_json::from_str::<Stored>(&json).unwrap().term, 3);
}

#[test]
fn attaching_claims_each_channel_end_once() {
    #[derive(Clone, Default)]
    struct End(Rc<Cell<u8>>);

    impl slicing_runtime::__private::Claim for End {
        fn claim(&self, _stays: bool) {
            self.0.set(self.0.get() + 1);
        }
    }

    #[monitored]
    struct Wired(Probe, End, Option<Box<End>>, Vec<End>, String);

    let end = End::default();
    let (boxed, many) = (Some(Box::new(end.clone())), vec![end.clone(); 2]);
    let wired = Wired(Probe::new(), end.clone(), boxed, many, String::new());
    observe(|_| wired, drop).1.assert_ok();
    assert_eq!(end.0.get(), 4);
}
