//! The code at the start of a function or a closure, which finds its actor and enters that
//! actor's process.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::Ident;

use crate::body::borrow::Access;
use crate::body::rewriter::variables::Binding;
use crate::body::rewriter::watchers::watcher;
use crate::body::rewriter::{Rewriter, Settings};
use crate::body::syntax::signature::Candidate;
use crate::tokens::hidden;

/// The parameters that may be actors, each with the number of its watcher. Which of them are
/// actors is known only once the compiler has their types.
#[derive(Default)]
pub struct Parameters(Vec<(usize, Candidate)>);

impl Parameters {
    /// Gives each candidate a watcher, and declares it in the current scope.
    pub fn declare(rewriter: &mut Rewriter<'_>, candidates: Vec<Candidate>) -> Self {
        let declare = |candidate: Candidate| {
            let number = rewriter.watchers.add();
            let binding = Binding::Actor(number, candidate.access);
            rewriter.variables.declare(&candidate.name, binding);
            (number, candidate)
        };
        Self(candidates.into_iter().map(declare).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn filter(&self, wanted: impl Fn(&Candidate) -> bool) -> Self {
        Self(self.0.iter().filter(|(_, c)| wanted(c)).cloned().collect())
    }

    pub fn numbers(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|(number, _)| *number)
    }

    /// An expression for the watcher whose process the code runs as.
    pub fn process(&self) -> TokenStream {
        first_actor(self.numbers())
    }

    /// Defines the watchers' variables.
    pub fn find_watchers(&self, rewriter: &Rewriter<'_>) -> TokenStream {
        let private = &rewriter.runtime;
        let find = |(number, candidate): &(usize, Candidate)| {
            let (watcher, name) = (watcher(*number), &candidate.name);
            let place = if candidate.is_direct {
                quote!(#name)
            } else {
                quote!(*#name)
            };
            let find = match candidate.access {
                Access::Inferred => "watcher_behind",
                access if access.is_mutable() => "watcher_mut",
                _ => "watcher",
            };
            let find = Ident::new(find, Span::mixed_site().located_at(name.span()));
            let allow = allow_underscore(name);
            quote!(#allow let #watcher = #private::actor(&#place).#find();)
        };
        self.0.iter().map(find).collect()
    }

    /// All that a getter needs, if `&self` is the only parameter that may be an actor.
    pub fn observe(&self, rewriter: &Rewriter<'_>) -> Option<TokenStream> {
        let [
            (
                _,
                Candidate {
                    name,
                    access: Access::Shared,
                    ..
                },
            ),
        ] = &self.0[..]
        else {
            return None;
        };
        let private = &rewriter.runtime;
        Some(quote!(#private::actor(&*#name).observe();))
    }

    /// Enters the process on this thread, for the rest of the block.
    pub fn enter(&self, rewriter: &Rewriter<'_>) -> TokenStream {
        let (
            private,
            Settings {
                is_atomic, name, ..
            },
        ) = (&rewriter.runtime, &rewriter.settings);
        let (entered, process) = (hidden("entered"), self.process());
        let begin = match &self.0[..] {
            [(_, Candidate { name: actor, .. })] if !is_atomic => {
                let arguments = quote!(#name, &mut #entered, &#actor,);
                let (allow, begin) = (
                    allow_underscore(actor),
                    private.method("begin", &arguments, actor.span()),
                );
                quote!(#allow #process #begin;)
            }
            _ => {
                let rest = self.catch_up(rewriter);
                quote!(#process.enter_call(#name, #is_atomic, &mut #entered); #rest)
            }
        };
        quote!(let mut #entered = #private::outside(); #begin)
    }

    /// Starts a call inside a future that already enters the process whenever it is polled.
    pub fn begin_async_call(&self, rewriter: &Rewriter<'_>) -> TokenStream {
        let Settings {
            is_atomic, name, ..
        } = &rewriter.settings;
        let (call, process, rest) = (hidden("call"), self.process(), self.catch_up(rewriter));
        quote!(let #call = #process.call(#name, #is_atomic); #rest)
    }

    /// Reads every actor back, to record what code without the attribute has changed.
    fn catch_up(&self, rewriter: &Rewriter<'_>) -> TokenStream {
        let checks = self.0.iter().map(|(number, Candidate { name, .. })| {
            let check = rewriter
                .runtime
                .method("check", &quote!(&#name,), name.span());
            let (allow, watcher) = (allow_underscore(name), watcher(*number));
            quote!(#allow #watcher #check;)
        });
        let (process, kept) = (self.process(), hidden("kept"));
        let others = self.numbers().skip(1).map(watcher);
        let others = others.map(|other| quote!(let #kept = #other.keep_unless(&#process);));
        quote!(#(#others)* #(#checks)*)
    }
}

fn allow_underscore(name: &Ident) -> Option<TokenStream> {
    (name.to_string().starts_with('_')).then(|| quote!(#[allow(clippy::used_underscore_binding)]))
}

/// An expression for the first of these watchers whose parameter is an actor.
pub fn first_actor(numbers: impl Iterator<Item = usize>) -> TokenStream {
    let mut watchers = numbers.map(watcher);
    let first = watchers.next();
    quote!(#first #(.or(&#watchers))*)
}
