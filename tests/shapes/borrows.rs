//! Borrows that outlive their statement.

use std::collections::btree_map::Entry;

use crate::support::{Node, trace};

impl Node {
    fn count_mut(&mut self) -> &mut u32 {
        &mut self.count
    }

    fn queue(&mut self) -> &mut Vec<u32> {
        &mut self.items
    }
}

trait Advance {
    fn advance(&mut self) -> u32;

    fn advance_and_lend(&mut self) -> &mut Self {
        self.advance();
        self
    }
}

impl Advance for u32 {
    fn advance(&mut self) -> u32 {
        *self += 1;
        *self
    }
}

shapes! {
    fn while_an_unwatched_field_is_borrowed(&mut self) {
        let first = self.spare.first_mut().unwrap();
        self.count = 1;
        *first += 1;
        self.out.send(*first).unwrap();
        let spare = &mut self.spare;
        self.count = 2;
        spare.clear();
    } => "count=1; send; count=2";

    fn while_another_watched_field_is_borrowed(&mut self) {
        let items = &mut self.items;
        items.push(3);
        self.count = 1;
        self.out.send(0).unwrap();
        items.clear();
    } => "items=[1, 2, 3]; count=1; send; items=[]";

    fn a_part_is_recorded_after_its_last_use(&mut self) {
        let value = self.map.entry(2).or_default();
        *value += 1;
        self.out.send(0).unwrap();
    } => "map={1: 10, 2: 1}; send";

    fn a_part_that_makes_the_message(&mut self) {
        let value = self.map.get_mut(&1).unwrap();
        *value += 1;
        self.out.send(*value).unwrap();
        let reply = self.items.first_mut().unwrap().advance();
        self.out.send(reply).unwrap();
    } => "map={1: 11}; send; items=[2, 2]; send";

    fn a_part_in_a_branch(&mut self) {
        if let Some(value) = &mut self.slot {
            *value += 1;
            self.out.send(0).unwrap();
        }
        match self.slot {
            Some(ref mut value) if *value > 0 => *value = 0,
            _ => self.busy = true,
        }
    } => "slot=Some(6); send; slot=Some(0)";

    fn a_matched_entry(&mut self) {
        match self.map.entry(2) {
            Entry::Occupied(entry) => _ = entry.remove(),
            Entry::Vacant(entry) => {
                entry.insert(0);
                self.out.send(0).unwrap();
            }
        }
    } => "map={1: 10, 2: 0}; send";

    fn a_loop_over_parts_is_one_update(&mut self) {
        for item in &mut self.items {
            *item += 1;
        }
        self.items.iter_mut().for_each(|item| *item *= 2);
        self.out.send(0).unwrap();
    } => "items=[2, 3]; items=[4, 6]; send";

    fn returning_from_a_loop_over_parts(&mut self) -> u32 {
        for item in self.items.iter_mut().rev() {
            *item += 1;
            if *item == 3 {
                return *item;
            }
        }
        0
    } => "items=[1, 3]";

    fn a_question_mark_while_a_part_is_borrowed(&mut self) -> Option<()> {
        let Some(value) = self.map.get_mut(&1) else { return None };
        *value += 1;
        *value = value.checked_sub(100)?;
        Some(())
    } => "map={1: 11}";

    fn continuing_while_a_part_is_borrowed(&mut self) {
        for position in 0..2 {
            self.out.send(0).unwrap();
            let item = &mut self.items[position];
            *item += 1;
            if position == 0 {
                continue;
            }
            *item += 1;
        }
    } => "send; items=[2, 2]; send; items=[2, 4]";

    fn a_drain_lasts_until_it_is_dropped(&mut self) {
        let mut drained = self.items.drain(..);
        drained.next();
        drop(drained);
        self.out.send(0).unwrap();
        self.items.push(1);
        self.out.send(self.items.drain(..).sum()).unwrap();
    } => "items=[]; send; items=[1]; items=[]; send";

    fn a_guard_that_lasts_to_the_end(&mut self) -> Option<u32> {
        let mut drained = self.items.drain(1..);
        drained.next()
    } => "items=[1]";

    fn a_method_that_returns_a_borrow(&mut self) {
        *self.count_mut() += 1;
        self.queue().push(3);
        let count = self.count_mut();
        *count += 1;
        let queue = self.queue();
        queue.clear();
        #[monitored(borrow)]
        let queue = self.queue();
        Vec::push(queue, 4);
    } => "count=1; items=[1, 2, 3]; count=2; items=[]; items=[4]";

    fn a_borrow_shown_by_the_write_through_it(&mut self) {
        for item in self.queue() {
            *item += 1;
        }
        if let Some(item) = self.queue().first_mut() {
            *item = 0;
        }
    } => "items=[2, 3]; items=[0, 3]";

    fn a_borrow_that_the_statement_drops(&mut self) {
        let _ = self.slot.insert(1);
        self.queue();
        self.pair.0.advance_and_lend();
        self.out.send(0).unwrap();
    } => "slot=Some(1); pair=(1, 0); send";

    fn a_borrow_that_is_returned_on_one_path_only(&mut self) -> &mut u32 {
        if let Some(value) = self.map.get_mut(&2) {
            return value;
        }
        self.busy = true;
        &mut self.spare[0]
    } => "busy=true";

    fn a_shadowed_alias(&mut self) {
        let items = &mut self.items;
        let items = items.first_mut().unwrap();
        *items = 0;
    } => "items=[0, 2]";

    fn a_borrow_stored_in_an_earlier_variable(&mut self) {
        let mut chosen = &mut 0;
        if !self.busy {
            chosen = &mut self.pair.1;
        }
        *chosen = 9;
        self.out.send(0).unwrap();
    } => "pair=(0, 9); send";

    fn two_parts_of_one_field(&mut self) {
        let first = &mut self.pair.0;
        self.pair.1 = 2;
        *first = 1;
    } => "pair=(1, 2)";

    fn a_part_that_is_only_read_hides_nothing(&mut self) {
        for item in &mut self.items {
            self.out.send(*item).unwrap();
        }
    } => "send; send";

    fn parts_changed_between_messages(&mut self) {
        for item in &mut self.items {
            *item += 1;
            self.out.send(*item).unwrap();
        }
    } => "items=[2, 2]; send; items=[2, 3]; send";

    #[monitored(atomic)]
    fn a_drain_in_an_atomic_handler(&mut self) {
        for item in self.items.drain(..) {
            self.out.send(item).unwrap();
        }
    } => "items=[] send send";
}

#[slicing_runtime::monitored]
impl Node {
    fn counter(&mut self) -> &mut u32 {
        self.busy = true;
        &mut self.count
    }

    fn through_a_sibling(&mut self) {
        let count = self.counter();
        *count = 4;
        self.out.send(0).unwrap();
    }
}

#[test]
fn a_borrow_returned_to_annotated_code() {
    assert_eq!(
        trace(|mut node| node.through_a_sibling()),
        "busy=true; count=4; send"
    );
}

#[test]
fn a_borrow_returned_to_other_code_is_inconclusive_unless_the_actor_runs_again() {
    assert_eq!(
        trace(|mut node| *node.counter() = 4),
        "busy=true; inconclusive"
    );
    let run = |mut node: Node| {
        *node.counter() = 4;
        node.a_shadowed_alias();
    };
    assert_eq!(trace(run), "busy=true; count=4; items=[0, 2]");
}
