//! Ways to change a watched field, and places to do it in.

use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};

use slicing_runtime::{Monitored, monitored};

use crate::support::{Node, trace};

fn bump(count: &mut u32) -> u32 {
    *count += 1;
    *count
}

fn bump_node(node: &mut Node) {
    node.count += 1;
}

impl Node {
    fn unannotated(&mut self) -> u32 {
        bump(&mut self.count)
    }

    fn start_over(&mut self, fresh: Self) {
        *self = fresh;
    }
}

shapes! {
    fn plain_and_compound(&mut self) {
        self.count = 2;
        self.count *= 3;
        self.busy |= true;
    } => "count=2; count=6; busy=true";

    fn set_and_reset(&mut self) {
        self.busy = true;
        self.busy = false;
    } => "busy=true; busy=false";

    fn destructuring_is_one_update(&mut self) {
        (self.count, self.busy) = (1, true);
        [self.pair.0, _, self.pair.1] = [3, 4, 5];
    } => "count=1 busy=true; pair=(3, 5)";

    fn nested_field_and_index(&mut self) {
        self.pair.1 = 4;
        self.items[0] += 8;
    } => "pair=(0, 4); items=[9, 2]";

    fn take_push_and_pop(&mut self) {
        self.items.push(self.slot.take().unwrap());
        self.items.pop();
    } => "slot=None; items=[1, 2, 5]; items=[1, 2]";

    fn entry_api(&mut self) {
        *self.map.entry(1).or_insert(0) += 1;
        self.map.entry(2).or_default();
        self.map.entry(2).and_modify(|value| *value = 3).or_default();
    } => "map={1: 11}; map={1: 11, 2: 0}; map={1: 11, 2: 3}";

    fn take_swap_and_free_function(&mut self) {
        bump(&mut self.count);
        mem::swap(&mut self.count, &mut self.pair.0);
        self.spare = mem::take(&mut self.items);
        bump_node(self);
    } => "count=1; count=0 pair=(1, 0); items=[]; count=1";

    fn overwriting_self_keeps_the_process(&mut self) {
        self.count = 1;
        *self = Self::new(self.out.clone());
        self.unannotated();
        self.start_over(Self::new(self.out.clone()));
        self.out.send(0).unwrap();
    } => "count=1; count=0; count=1; count=0; send";

    fn the_replaced_value_is_no_longer_the_process(&mut self) {
        self.count = 1;
        let fresh = Self::new(self.out.clone());
        let mut old = mem::replace(self, fresh);
        old.set_and_reset();
        drop(old);
        self.count = 2;
    } => "count=1; count=0; count=2";

    fn destructured_self(&mut self) {
        let Self { count, busy: flag, items, out, .. } = self;
        *flag = true;
        out.send(bump(count)).unwrap();
        *flag = false;
        for item in items {
            *item = 0;
        }
    } => "busy=true; count=1; send; busy=false; items=[0, 0]";

    fn destructured_by_ref_mut(&mut self) {
        let Self { ref mut count, ref out, .. } = *self;
        *count = 1;
        out.send(0).unwrap();
        *count = 2;
    } => "count=1; send; count=2";

    fn in_a_condition(&mut self) {
        if bump(&mut self.count) == 1 && self.slot.take().is_some() {
            self.out.send(0).unwrap();
        }
    } => "count=1; slot=None; send";

    fn in_a_scrutinee_and_a_bare_arm(&mut self) {
        match self.items.pop() {
            Some(2) => self.count = 2,
            Some(_) | None => self.busy = true,
        }
    } => "items=[1]; count=2";

    fn in_a_loop_header(&mut self) {
        while let Some(item) = self.items.pop() {
            self.out.send(item).unwrap();
        }
        for _ in 0..bump(&mut self.count) {
            self.out.send(0).unwrap();
        }
    } => "items=[1]; send; items=[]; send; count=1; send";

    fn in_a_closure(&mut self) {
        let mut add = |amount| self.count += amount;
        add(1);
        add(2);
        self.spare.drain(..).for_each(|_| self.busy = true);
    } => "count=1; count=3; busy=true";

    fn in_a_tail(&mut self) -> Option<u32> {
        self.items.pop()
    } => "items=[1]";

    fn before_return(&mut self) -> u32 {
        if !self.busy {
            return bump(&mut self.count);
        }
        0
    } => "count=1";

    fn before_a_question_mark(&mut self) -> Option<u32> {
        self.slot.take()?;
        self.items.pop().filter(|_| false)?;
        self.items.pop()
    } => "slot=None; items=[1]";

    fn before_break_and_continue(&mut self) -> u32 {
        loop {
            self.count += 1;
            if self.count == 1 {
                continue;
            }
            break bump(&mut self.count);
        }
    } => "count=1; count=2; count=3";

    fn through_an_unannotated_method(&mut self) {
        self.unannotated();
        self.out.send(0).unwrap();
        self.count = self.unannotated() + 10;
    } => "count=1; send; count=2; count=12";

    fn through_another_module(&mut self) {
        self.elsewhere();
        self.out.send(0).unwrap();
    } => "busy=true; busy=false; send";

    fn through_a_trait(&mut self) {
        self.extend([3, 4]);
    } => "items=[1, 2, 3]; items=[1, 2, 3, 4]";

    fn through_a_state_parameter(&mut self) {
        step(&mut Vec::new(), self);
    } => "count=1; send; count=0";

    fn under_an_attribute(&mut self) {
        #[cfg(any())]
        self.missing.push(1);
        #[cfg(test)]
        self.items.push(3);
        #[allow(unused_must_use)]
        self.out.send(0);
    } => "items=[1, 2, 3]; send";

    #[monitored(skip)]
    fn by_the_explicit_call(&mut self) {
        self.count = 1;
        self.record_state();
        self.count = 2;
    } => "count=1";
}

mod another {
    #[slicing_runtime::monitored]
    impl crate::support::Node {
        pub(super) fn elsewhere(&mut self) {
            self.busy = true;
            self.busy = false;
        }
    }
}

#[monitored]
impl Extend<u32> for Node {
    fn extend<I: IntoIterator<Item = u32>>(&mut self, items: I) {
        for item in items {
            self.items.push(item);
        }
    }
}

#[monitored]
fn step(log: &mut Vec<u32>, state: &mut Node) {
    state.count = 1;
    log.push(state.count);
    state.out.send(0).unwrap();
    state.count = 0;
}

#[test]
fn an_actor_parameter_may_be_owned_destructured_or_ignored() {
    #[monitored]
    fn owned(mut node: Node, mut count: u32) {
        count += 1;
        node.count = count;
    }

    #[monitored]
    fn destructured(Node { busy, .. }: &mut Node) {
        *busy = true;
        *busy = false;
    }

    #[monitored]
    fn ignored(_: &mut Node, out: &slicing_runtime::channel::Sender<u32>) {
        out.send(0).unwrap();
    }

    let run = |mut node: Node| {
        let out = node.out.clone();
        destructured(&mut node);
        ignored(&mut node, &out);
        owned(node, 1);
    };
    assert_eq!(trace(run), "busy=true; busy=false; send; count=2");
}

#[test]
fn before_a_panic() {
    #[monitored]
    fn fail(node: &mut Node) {
        node.busy = true;
        std::panic::resume_unwind(Box::new(()));
    }

    let run = |mut node| assert!(catch_unwind(AssertUnwindSafe(|| fail(&mut node))).is_err());
    assert!(trace(run).starts_with("busy=true"));
}

#[test]
fn a_change_from_outside_is_recorded_when_the_actor_next_runs() {
    let run = |mut node: Node| {
        node.pair = (1, 1);
        node.set_and_reset();
    };
    assert_eq!(trace(run), "pair=(1, 1); busy=true; busy=false");
}

#[test]
fn a_detached_actor_runs_as_plain_code() {
    let (out, sent) = slicing_runtime::channel::unbounded();
    let mut node = Node::new(out);
    node.in_a_loop_header();
    assert_eq!(sent.try_iter().collect::<Vec<_>>(), [2, 1, 0]);
}
