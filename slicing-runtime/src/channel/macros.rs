//! `select!` and `select_biased!`, on top of [`Select`](super::Select).

/// Carries out one of several channel operations, chosen at random among those that are ready.
///
/// | Arm | Runs when |
/// | --- | --- |
/// | `recv(receiver) -> result => ..` | a message is there, or every sender is gone |
/// | `send(sender, message) -> result => ..` | there is room, or every receiver is gone |
/// | `default => ..` | no other arm is ready |
/// | `default(timeout) => ..` | no other arm gets ready in time |
///
/// A `message` is evaluated only if its arm is chosen, and while its `sender` is borrowed.
#[doc(hidden)]
#[macro_export]
macro_rules! __select {
    ($($arms:tt)*) => { $crate::__select_arms!(@parse new [] [] $($arms)*) };
}

/// Like [`select!`](crate::channel::select!), but chooses the first operation that is ready.
#[doc(hidden)]
#[macro_export]
macro_rules! __select_biased {
    ($($arms:tt)*) => { $crate::__select_arms!(@parse new_biased [] [] $($arms)*) };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __select_arms {
    // Splits off one arm at a time.
    (@parse $new:ident [] []) => { ::core::compile_error!("empty `select!` block") };
    (@parse $new:ident $arms:tt $default:tt) => {
        $crate::__select_arms!(@bind $new $arms [] $default)
    };
    (@parse $new:ident $arms:tt $default:tt
        $kind:ident $(($($args:tt)*))? $(-> $result:pat)? => $body:expr $(, $($rest:tt)*)?
    ) => {
        $crate::__select_arms!(@add $new $arms $default
            ($kind ($($($args)*)?) $(-> $result)? => $body) $($($rest)*)?)
    };
    (@parse $new:ident $arms:tt $default:tt
        $kind:ident $(($($args:tt)*))? $(-> $result:pat)? => $body:expr;  $($rest:tt)*
    ) => {
        ::core::compile_error!("the arms of `select!` end with a comma, not a semicolon")
    };
    (@parse $new:ident $arms:tt $default:tt
        $kind:ident $(($($args:tt)*))? $(-> $result:pat)? => $body:block $($rest:tt)*
    ) => {
        $crate::__select_arms!(@add $new $arms $default
            ($kind ($($($args)*)?) $(-> $result)? => $body) $($rest)*)
    };
    (@parse $new:ident $arms:tt $default:tt $($rest:tt)*) => {
        $crate::__select_arms!(@malformed)
    };

    (@add $new:ident [$($arms:tt)*] $default:tt
        (recv ($end:expr $(,)?) -> $result:pat => $body:tt) $($rest:tt)*
    ) => {
        $crate::__select_arms!(@parse $new
            [$($arms)* (Receiver $end, recv () $result => $body)] $default $($rest)*)
    };
    (@add $new:ident [$($arms:tt)*] $default:tt
        (send ($end:expr, $message:expr $(,)?) -> $result:pat => $body:tt) $($rest:tt)*
    ) => {
        $crate::__select_arms!(@parse $new
            [$($arms)* (Sender $end, send ($message) $result => $body)] $default $($rest)*)
    };
    (@add $new:ident $arms:tt [] (default ($($timeout:expr $(,)?)?) => $body:tt) $($rest:tt)*) => {
        $crate::__select_arms!(@parse $new $arms [($($timeout)?) $body] $($rest)*)
    };
    (@add $new:ident $arms:tt $default:tt (default $args:tt => $body:tt) $($rest:tt)*) => {
        ::core::compile_error!("a `select!` block has at most one `default` arm")
    };
    (@add $($arm:tt)*) => { $crate::__select_arms!(@malformed) };
    (@malformed) => {
        ::core::compile_error!(
            "expected `recv(receiver) -> result => ..`, `send(sender, message) -> result => ..`, \
             `default => ..` or `default(timeout) => ..`"
        )
    };

    // Evaluates each end once. The `match` keeps its temporaries alive.
    (@bind $new:ident [($type:ident $value:expr, $($arm:tt)*) $($arms:tt)*] [$($bound:tt)*]
        $default:tt
    ) => {
        match $value {
            ref end => {
                let end: &$crate::channel::$type<_> = end;
                $crate::__select_arms!(@bind $new [$($arms)*]
                    [$($bound)* (end index $($arm)*)] $default)
            }
        }
    };
    (@bind $new:ident []
        [$(($end:ident $index:ident $kind:ident ($($message:expr)?) $result:pat => $body:tt))*]
        [$($timeout:tt $otherwise:tt)?]
    ) => {{
        let mut select = $crate::channel::Select::$new();
        $(let $index = select.$kind($end);)*
        let chosen = $crate::__select_arms!(@choose select $($timeout)?);
        ::core::mem::drop(select);
        // Every branch moves `chosen`, so that no end is still borrowed in a body.
        $(if chosen.as_ref().is_some_and(|chosen| chosen.index() == $index) {
            let result = chosen.unwrap().$kind($end $(, $message)?);
            // As a match arm, a body in braces draws no warning.
            match result { $result => $body }
        } else)* {
            ::core::mem::drop(chosen);
            $crate::__select_arms!(@otherwise $($otherwise)?)
        }
    }};

    (@choose $select:ident) => { ::core::option::Option::Some($select.select()) };
    (@choose $select:ident ()) => { $select.try_select().ok() };
    (@choose $select:ident ($timeout:expr)) => { $select.select_timeout($timeout).ok() };
    (@otherwise) => { ::core::unreachable!("`select!` chose an operation that it was not given") };
    (@otherwise $body:tt) => { match () { () => $body } };
}
