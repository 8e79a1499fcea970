//! What a call does with a mutable borrow, judged by its name.
//!
//! A name decides how long a borrow is taken to last. That a method changes nothing, or sends
//! nothing, is trusted only once the runtime has seen that its receiver is of a standard type.

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// Probably changes nothing, and returns no borrow.
    Reads,
    /// Probably changes nothing, and may return a shared borrow.
    Views,
    /// Passes the borrow on unchanged.
    Unwraps,
    /// Returns a mutable borrow, and changes nothing itself.
    Lends,
    /// Returns a mutable borrow, and may have changed something.
    WritesAndLends,
    /// Returns a borrow that lasts until it is dropped.
    Guards,
    /// Changes something, and returns no borrow.
    Writes,
    /// Uses up an iterator.
    Consumes,
    Unknown,
}

const READS: &str = "capacity clone cloned cmp contains contains_key copied ends_with eq is_empty \
    is_err is_none is_ok is_some len ne partial_cmp starts_with to_owned to_string to_vec";
const VIEWS: &str = "as_bytes as_deref as_ref as_slice as_str back first front get iter keys last \
    values";
const UNWRAPS: &str = "by_ref enumerate expect into_iter ok ok_or rev skip unwrap";
const LENDS: &str = "entry first_entry last_entry project";
const WRITES_AND_LENDS: &str = "and_modify get_or_insert get_or_insert_default get_or_insert_with \
    insert_entry or_default or_insert or_insert_with or_insert_with_key";
const GUARDS: &str = "borrow_mut drain extract_if lock peek_mut splice";
const WRITES: &str = "append clear clone_from copy_from_slice dedup extend extend_from_slice fill \
    insert pop pop_back pop_first pop_front pop_last push push_back push_front push_str remove \
    remove_entry replace resize retain retain_mut reverse sort sort_unstable split_off swap \
    swap_remove take truncate";
const CONSUMES: &str = "collect count fold for_each max min partition product sum unzip";
/// Methods of `Option` and `Result` that take `self`, and so cannot change a field.
const BY_VALUE: &str = "and_then expect is_none_or is_some_and map_or map_or_else ok_or ok_or_else \
    unwrap unwrap_or unwrap_or_default unwrap_or_else";
const LOCKS: &str =
    "blocking_lock blocking_write borrow_mut lock lock_owned try_lock try_write write";
const REFERENCES: &str = "as_mut back_mut first_mut front_mut get_mut iter_mut last_mut or_default \
    or_insert or_insert_with values_mut";
const SENDS: &str = "blocking_send cast do_send send send_deadline send_message send_timeout tell \
    try_send";
/// Macros that only read their arguments, as expressions.
const READING_MACROS: &str = "anyhow assert assert_eq assert_ne bail dbg debug debug_assert \
    debug_assert_eq debug_assert_ne ensure eprint eprintln error format format_args info matches \
    panic print println ready todo trace unimplemented unreachable warn write writeln";

fn is_in(list: &str, name: &str) -> bool {
    list.split_whitespace().any(|word| word == name)
}

pub fn effect_of(name: &str) -> Effect {
    let lists = [
        (READS, Effect::Reads),
        (VIEWS, Effect::Views),
        (UNWRAPS, Effect::Unwraps),
        (LENDS, Effect::Lends),
        (WRITES_AND_LENDS, Effect::WritesAndLends),
        (GUARDS, Effect::Guards),
        (WRITES, Effect::Writes),
        (CONSUMES, Effect::Consumes),
    ];
    match lists.into_iter().find(|(list, _)| is_in(list, name)) {
        Some((_, effect)) => effect,
        None if name.split('_').any(|word| word == "mut") => Effect::Lends,
        None => Effect::Unknown,
    }
}

pub fn only_looks(name: &str) -> bool {
    is_in(READS, name) || is_in(VIEWS, name)
}

pub fn is_unwrap(name: &str) -> bool {
    is_in("expect ok ok_or unwrap unwrap_or_else map_err", name)
}

/// True if the method returns a lock's guard.
pub fn locks(name: &str) -> bool {
    is_in(LOCKS, name)
}

/// True if the method returns a guard or a `&mut`, from which no field can be moved.
pub fn points(name: &str) -> bool {
    locks(name) || matches!(effect_of(name), Effect::Lends | Effect::WritesAndLends)
}

/// True if the result is a `&mut`, or an option or an iterator of those.
pub fn gives_references(name: &str) -> bool {
    is_in(REFERENCES, name)
}

pub fn takes_self_by_value(name: &str) -> bool {
    is_in(BY_VALUE, name) || name == "into" || name.starts_with("into_")
}

/// True if the method sends its argument, which is taken to borrow nothing from the actor.
pub fn is_send(name: &str) -> bool {
    is_in(SENDS, name)
}

/// True for a tuple struct or a variant, whose value keeps the borrows of its arguments.
pub fn is_constructor(name: &str) -> bool {
    name.starts_with(char::is_uppercase)
}

pub fn is_diverging_macro(name: &str) -> bool {
    is_in("bail panic todo unimplemented unreachable", name)
}

pub fn is_reading_macro(name: &str) -> bool {
    is_in(READING_MACROS, name)
}
