//! The `#[monitored]` attribute. Use it through `slicing-runtime`, which re-exports it.

mod actor;
mod body;
mod frameworks;
mod function;
mod locals;
mod options;
mod state;
mod tokens;

use proc_macro::TokenStream;
use quote::ToTokens;
use syn::{DeriveInput, Error, Item};

use body::Bodies;
use options::Options;

/// On a struct or an enum `Node` with a `Probe` field, it defines `NodeState`, which holds the
/// `#[watch]` values and is what predicates read. On an `impl` block or a function, it records each
/// update of a watched value. If `self` or a `&mut` parameter is an actor, the code runs as its
/// process.
///
/// | Option | Where | Meaning |
/// | --- | --- | --- |
/// | `atomic` | `impl`, function | The receive before a call, its updates and its sends are one event |
/// | `skip` | method | Leaves the method as it is |
/// | `borrow` | `let` | The variable holds a `&mut` into the actor, which its initialiser does not show |
/// | `state = Name` | struct, enum, function with `attach` | Names the state type |
/// | `attach(monitor, name)` | free function | Its `#[watch]` variables are the state of a process |
/// | `crate = path` | any item | Where `slicing_runtime` is, if it was renamed |
///
/// `#[watch]` on a field watches that field, and `#[watch(name: Type = expression)]` watches what an
/// expression of `self` gives. A watched type must be `Clone + Send + Sync + 'static`.
#[proc_macro_attribute]
pub fn monitored(options: TokenStream, item: TokenStream) -> TokenStream {
    expand(options, item, Bodies::Record)
}

/// `#[monitored]` in a build with `--cfg slicing_off`. It leaves function bodies as they are.
#[proc_macro_attribute]
pub fn monitored_off(options: TokenStream, item: TokenStream) -> TokenStream {
    expand(options, item, Bodies::Keep)
}

/// Implements `State` for a plain struct that is `Clone`.
///
/// If `slicing_runtime` was renamed, add `#[state(crate = path)]`.
#[proc_macro_derive(State, attributes(state))]
pub fn derive_state(item: TokenStream) -> TokenStream {
    let input = syn::parse_macro_input!(item as DeriveInput);
    let output = state::derive(&input);
    output.unwrap_or_else(Error::into_compile_error).into()
}

fn expand(options: TokenStream, item: TokenStream, bodies: Bodies) -> TokenStream {
    // The compiler reports a syntax error better, and an editor can still work on the tokens.
    let Ok(item) = syn::parse::<Item>(item.clone()) else {
        return item;
    };
    // The item is emitted in spite of errors, so that one mistake gives one message.
    let mut errors = Vec::new();
    let options = syn::parse(options).unwrap_or_else(|error| {
        errors.push(error);
        Options::default()
    });
    let mut output = match item {
        Item::Struct(item) => actor::expand(item.into(), &options, &mut errors),
        Item::Enum(item) => actor::expand(item.into(), &options, &mut errors),
        Item::Impl(item) => frameworks::expand_impl(item, &options, bodies, &mut errors),
        Item::Fn(item) => function::expand_fn(item, &options, bodies, &mut errors),
        other => {
            errors.push(Error::new(
                proc_macro2::Span::call_site(),
                "`#[monitored]` goes on a struct, an enum, an `impl` block or a function",
            ));
            other.into_token_stream()
        }
    };
    output.extend(errors.into_iter().map(Error::into_compile_error));
    output.into()
}
