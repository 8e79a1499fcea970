//! Macros in the body.

use std::fmt::Write;

use slicing_runtime::{Probe, channel, monitored};

use crate::support::{Node, trace, trace_of};

macro_rules! increment {
    (the $place:expr) => {
        $place += 1
    };
}

shapes! {
    fn in_the_arms_of_our_select(&mut self) {
        channel::select! {
            recv(self.inbox) -> message => {
                self.count = message.unwrap();
                self.count = 0;
            }
            default => self.busy = true,
        }
        channel::select! {
            send(self.out, self.items.pop().unwrap()) -> sent => self.busy = sent.is_ok(),
        }
    } => "count=7; count=0; items=[1]; send; busy=true";

    fn in_the_arms_of_crossbeams_select(&mut self) -> u32 {
        let (post, plain) = crossbeam_channel::unbounded();
        post.send(4).unwrap();
        crossbeam_channel::select! {
            recv(plain) -> message => {
                self.count = message.unwrap();
                self.out.send(0).unwrap();
                self.items.pop().unwrap()
            },
            default(std::time::Duration::ZERO) => 0,
        }
    } => "count=4; send; items=[1]";

    fn in_the_arguments_of_std_macros(&mut self) {
        assert_eq!(self.items.pop(), Some(2));
        let taken = vec![self.slot.take()];
        let text = format!("{taken:?} {:?}", self.items.pop());
        self.out.send(text.len() as u32).unwrap();
    } => "items=[1]; slot=None; items=[]; send";

    fn in_a_macro_with_syntax_of_its_own(&mut self) {
        increment!(the self.count);
        self.out.send(0).unwrap();
        increment!(the self.pair.0)
    } => "count=1; send; pair=(1, 0)";

    fn in_a_macro_defined_in_the_body(&mut self) {
        macro_rules! toggle {
            () => { self.busy = !self.busy };
        }
        toggle!();
        toggle!();
    } => "busy=true; busy=false";

    fn a_format_string_keeps_a_borrow_alive(&mut self) {
        let item = &mut self.items[0];
        *item = 6;
        assert_eq!(format!("{item}"), "6");
    } => "items=[6, 2]";
}

#[test]
fn an_assertion_keeps_its_text() {
    #[monitored]
    fn fail(node: &mut Node) {
        assert!(node.items.pop().is_none());
    }

    trace(|mut node| {
        let panic = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| fail(&mut node)));
        let text = *panic.unwrap_err().downcast::<&str>().unwrap();
        assert_eq!(text, "assertion failed: node.items.pop().is_none()");
    });
}

macro_rules! logger {
    ($name:ident, $field:ident: $ty:ty, $receiver:ty, $first:expr) => {
        #[monitored]
        struct $name {
            probe: Probe,
            #[watch]
            $field: $ty,
        }

        #[monitored]
        impl $name {
            fn log(self: $receiver) {
                self.$field = $first;
                write!(self.$field, "b").unwrap();
            }
        }
    };
}

logger!(Logger, text: String, &mut Self, "a".to_owned());

#[test]
fn an_actor_made_by_macro_rules() {
    let (probe, text) = (Probe::new(), String::new());
    let recorded = trace_of(|_| Logger { probe, text }, |mut logger| logger.log());
    assert_eq!(recorded, r#"text="a"; text="ab""#);
}
