//! The code at the start of a function or a closure, which finds its actor and enters that
//! actor's process.

use proc_macro2::TokenStream;
use quote::quote;

use crate::body::borrow::Access;
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::emit::{caller, statement, through};
use crate::body::rewriter::variables::Binding;
use crate::body::rewriter::watchers::watcher;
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
            let find = match (candidate.access, candidate.is_direct) {
                (Access::Inferred, _) => quote!(Peek(&#name).watcher_behind()),
                (_, true) => quote!(Peek(&#name).watcher()),
                (_, false) => quote!(Peek(&*#name).watcher()),
            };
            quote!(#[allow(clippy::used_underscore_binding)] let #watcher = #private::#find;)
        };
        self.0.iter().map(find).collect()
    }

    /// Enters the process on this thread, for the rest of the block.
    pub fn enter(&self, rewriter: &Rewriter<'_>) -> TokenStream {
        let (private, atomic) = (&rewriter.runtime, rewriter.settings.is_atomic);
        let (entered, process, rest) = (hidden("entered"), self.process(), self.catch_up(rewriter));
        quote! {
            let mut #entered = #private::Entered::not_yet();
            #process.enter_call(#atomic, &mut #entered);
            #rest
        }
    }

    /// Starts a call inside a future that already enters the process whenever it is polled.
    pub fn begin_async_call(&self, rewriter: &Rewriter<'_>) -> TokenStream {
        let atomic = rewriter.settings.is_atomic;
        let (call, process, rest) = (hidden("call"), self.process(), self.catch_up(rewriter));
        quote!(let #call = #process.call(#atomic); #rest)
    }

    /// Reads every actor back, to record what code without the attribute has changed.
    fn catch_up(&self, rewriter: &Rewriter<'_>) -> TokenStream {
        let catch_up = |(number, Candidate { name, .. }): &(usize, Candidate)| {
            let (watcher, caller) = (watcher(*number), caller(name.span()));
            through(
                &quote!(#watcher.whole()),
                &quote!(catch_up(&#name, #caller)),
            )
        };
        let code = statement(&self.0.iter().map(catch_up).collect());
        let (process, kept) = (self.process(), hidden("kept"));
        let others = self.numbers().skip(1).map(watcher);
        let others = others.map(|other| quote!(let #kept = #other.keep_unless(&#process);));
        // Each parameter is also named outside its gate. Code that the compiler discards does not
        // count as a use of what a future captured.
        let (private, names) = (&rewriter.runtime, self.0.iter().map(|(_, c)| &c.name));
        quote! {
            #(#others)*
            #[allow(clippy::used_underscore_binding)]
            { #(#private::Peek(&#names);)* #code };
        }
    }
}

/// An expression for the first of these watchers whose parameter is an actor.
pub fn first_actor(numbers: impl Iterator<Item = usize>) -> TokenStream {
    let mut watchers = numbers.map(watcher);
    let first = watchers.next();
    quote!(#first #(.or(&#watchers))*)
}
