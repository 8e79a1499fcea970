//! A function's `#[watch]` variables, as the state of a process.
//!
//! They stay ordinary variables. A hidden struct with fields of the same names is the actor, and a
//! write to a variable is recorded as one to that field.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Error, Ident, ItemFn, Local, Meta, Pat, Stmt, Type, parse_quote};

use crate::actor::{self, take_marks};
use crate::options::Options;
use crate::tokens::hidden;

pub struct Locals {
    pub names: Vec<Ident>,
    /// How many of the body's statements come before the process starts.
    pub start: usize,
    /// Declares the variable [`actor`](Self::actor), and attaches it.
    pub attach: TokenStream,
    /// The hidden struct, and the state type.
    pub types: TokenStream,
}

impl Locals {
    pub fn actor() -> Ident {
        hidden("locals")
    }

    /// Removes the `#[watch]` attributes from the `let`s of the outermost block.
    pub fn take(item: &mut ItemFn, options: &Options, errors: &mut Vec<Error>) -> Option<Self> {
        let (mut variables, mut start) = (Vec::new(), 0);
        for (position, statement) in item.block.stmts.iter_mut().enumerate() {
            let Stmt::Local(local) = statement else {
                continue;
            };
            let Some(mark) = take_marks(&mut local.attrs).pop() else {
                continue;
            };
            start = position + 1;
            match variable_of(local).filter(|_| matches!(mark.meta, Meta::Path(_))) {
                Some(variable) => variables.push(variable),
                None => errors.push(Error::new_spanned(
                    mark,
                    "expected `#[watch] let mut name: Type = value;`",
                )),
            }
        }
        let (function, visibility) = (&item.sig.ident, &item.vis);
        let Some((monitor, name)) = &options.attach else {
            let message =
                "watched variables need a monitor; write `#[monitored(attach(monitor, name))]`";
            errors.extend((start > 0).then(|| Error::new(function.span(), message)));
            return None;
        };
        let owner = function.unraw().to_string();
        let camel_case: String = owner.split('_').map(capitalised).collect();
        let (actor, runtime) = (format_ident!("__{camel_case}Locals"), options.runtime());
        let state = format_ident!("{camel_case}State", span = function.span());
        let (names, types): (Vec<_>, Vec<_>) = variables.into_iter().unzip();
        let (probe, variable) = (format_ident!("__probe"), Self::actor());
        let definition = parse_quote! {
            #[doc(hidden)]
            #[allow(private_interfaces)]
            #visibility struct #actor { #probe: #runtime::Probe, #(#[watch] #names: #types),* }
        };
        let attach = quote! {
            let mut #variable = #actor {
                #probe: #runtime::Probe::new(),
                #(#names: ::core::clone::Clone::clone(&#names)),*
            };
            // A refusal goes to the verdict.
            _ = #runtime::Monitor::attach(&#monitor, &#name, &mut #variable);
        };
        Some(Self {
            names,
            start,
            attach,
            types: actor::define(definition, &owner, state, options, errors),
        })
    }
}

fn variable_of(local: &Local) -> Option<(Ident, Type)> {
    let Pat::Type(typed) = &local.pat else {
        return None;
    };
    match &*typed.pat {
        Pat::Ident(variable) if local.init.is_some() => {
            Some((variable.ident.clone(), (*typed.ty).clone()))
        }
        _ => None,
    }
}

fn capitalised(word: &str) -> String {
    let mut letters = word.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}
