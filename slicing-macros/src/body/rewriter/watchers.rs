//! The watchers of a function, and the calls that record through them.

use proc_macro2::TokenStream;
use quote::quote;
use syn::Ident;

use super::emit::{caller, through};
use crate::body::borrow::Target;
use crate::tokens::{field_key, hidden};

/// The variable that holds the watcher of this number.
pub fn watcher(number: usize) -> Ident {
    hidden(&format!("watcher{number}"))
}

/// Numbers the watchers, and logs their uses, so that a closure captures only those that it needs.
#[derive(Default)]
pub struct Watchers {
    count: usize,
    uses: Vec<usize>,
}

/// The state of [`Watchers`] at an earlier point of the walk.
#[derive(Clone, Copy)]
pub struct Checkpoint {
    count: usize,
    uses: usize,
}

impl Watchers {
    /// Returns the number of a new watcher.
    pub fn add(&mut self) -> usize {
        self.count += 1;
        self.count - 1
    }

    pub fn note_use(&mut self, number: usize) {
        self.uses.push(number);
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            count: self.count,
            uses: self.uses.len(),
        }
    }

    pub fn is_used_since(&self, start: Checkpoint, number: usize) -> bool {
        self.uses[start.uses..].contains(&number)
    }

    /// The watchers that existed at `start` and were used since, in order.
    pub fn captured_since(&self, start: Checkpoint) -> Vec<usize> {
        let numbers = 0..start.count;
        numbers.filter(|&n| self.is_used_since(start, n)).collect()
    }

    /// Forgets the uses since `start`, whose code was discarded. Returns true if there were any.
    pub fn discard_since(&mut self, start: Checkpoint) -> bool {
        self.uses.drain(start.uses..).count() > 0
    }

    /// Calls the method `action` on the gate of `target`.
    pub fn call(&mut self, target: &Target, action: &TokenStream) -> TokenStream {
        self.note_use(target.watcher);
        let watcher = watcher(target.watcher);
        let gate = match target.field.as_ref().map(field_key) {
            Some(key) => quote!(#watcher.field::<#key>().gate()),
            None => quote!(#watcher.whole()),
        };
        through(&gate, action)
    }

    /// Reads targets back, each through its shared borrow, as one update for each actor.
    pub fn read_back(&mut self, mut reads: Vec<(TokenStream, Target)>) -> TokenStream {
        reads.sort_by_key(|(_, target)| (target.watcher, target.field.is_some()));
        let actors = reads.chunk_by(|(_, a), (_, b)| a.watcher == b.watcher);
        actors.map(|reads| self.read_actor(reads)).collect()
    }

    fn read_actor(&mut self, reads: &[(TokenStream, Target)]) -> TokenStream {
        let (borrow, first) = &reads[0];
        let caller = caller(first.site);
        // A read of the whole actor sorts first, and covers its fields.
        if reads.len() == 1 || first.field.is_none() {
            return self.call(first, &quote!(record(#borrow, #caller)));
        }
        let (watcher, draft) = (watcher(first.watcher), hidden("draft"));
        let additions = (reads.iter())
            .map(|(borrow, field)| self.call(field, &quote!(add_to(&mut #draft, #borrow))));
        quote! {
            if let ::core::option::Option::Some(mut #draft) = #watcher.draft() {
                #draft.open();
                #(#additions)*
                #draft.commit(#caller);
            }
        }
    }
}
