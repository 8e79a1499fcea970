//! The code that is put into a body.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, Ident};

use super::Rewriter;
use super::scope::Target;
use crate::tokens::{field_key, hidden, located_at};

pub fn watcher(number: usize) -> Ident {
    hidden(&format!("watcher{number}"))
}

/// The user's line. As a constant, it is that even in a `#[track_caller]` function.
pub fn caller(site: Span) -> TokenStream {
    quote_spanned!(site=> const { ::core::panic::Location::caller() })
}

/// Runs `action` on `gate` if there is one, and has it ignored by the borrow checker otherwise.
pub fn through(gate: &TokenStream, action: &TokenStream) -> TokenStream {
    let name = hidden("gate");
    quote! {
        if let ::core::option::Option::Some(#name) = #gate {
            #name.open();
            #name.#action;
        }
    }
}

/// `code` as one statement or argument. Empty code stays empty.
pub fn statement(code: &TokenStream) -> TokenStream {
    if code.is_empty() {
        return TokenStream::new();
    }
    quote!(#[allow(unreachable_code)] { #code })
}

fn distinct(targets: Vec<Target>) -> Vec<Target> {
    let mut kept: Vec<Target> = Vec::new();
    for target in targets {
        if !kept.iter().any(|other| other.is(&target)) {
            kept.push(target);
        }
    }
    kept
}

impl Rewriter<'_> {
    pub fn gate(&mut self, target: &Target) -> TokenStream {
        self.used.push(target.watcher);
        let watcher = watcher(target.watcher);
        match target.field.as_ref().map(field_key) {
            Some(key) => quote!(#watcher.field::<#key>().gate()),
            None => quote!(#watcher.whole()),
        }
    }

    fn may_be_gone(&self, target: &Target) -> bool {
        (target.movable.as_ref()).is_some_and(|name| !self.survivors.contains(name))
    }

    fn escapes(&self, target: &Target) -> bool {
        self.frame
            .escaping
            .iter()
            .any(|other| other.overlaps(target))
    }

    /// Tells the runtime that `targets` may change from here on, unseen.
    pub fn lend(&mut self, targets: Vec<Target>) -> TokenStream {
        let lend_one = |target: Target| {
            for loan in &mut self.loans {
                if loan.borrow.target.is(&target) {
                    loan.borrow.target.site = target.site;
                }
            }
            let caller = caller(target.site);
            let action = match self.may_be_gone(&target) {
                true => quote!(give(#caller)),
                false => quote!(lend(#caller)),
            };
            through(&self.gate(&target), &action)
        };
        distinct(targets).into_iter().map(lend_one).collect()
    }

    /// Reads `targets` back, as one update for each actor. What cannot be named here is owed.
    fn read(&mut self, targets: Vec<Target>) -> TokenStream {
        let mut readable = Vec::new();
        for target in distinct(targets) {
            match self.reader(&target) {
                _ if self.may_be_gone(&target) => {}
                Some(reader) => {
                    readable.push((self.shared_borrow(&reader.place, target.site), target))
                }
                None => self.owed.push(target),
            }
        }
        readable.sort_by_key(|(_, target)| (target.watcher, target.field.is_some()));
        let actors = readable.chunk_by(|(_, a), (_, b)| a.watcher == b.watcher);
        actors.map(|fields| self.read_actor(fields)).collect()
    }

    /// `&place`. If the borrow checker refuses it, its message names this macro, and so the remedy.
    fn shared_borrow(&self, place: &TokenStream, site: Span) -> TokenStream {
        let private = located_at(&self.private, site);
        quote_spanned! {Span::mixed_site().located_at(site)=>
            #private::still_borrowed__put_monitored_borrow_on_the_let!(#place)
        }
    }

    fn read_actor(&mut self, fields: &[(TokenStream, Target)]) -> TokenStream {
        let (borrow, first) = &fields[0];
        let caller = caller(first.site);
        if fields.len() == 1 || first.field.is_none() {
            return through(&self.gate(first), &quote!(record(#borrow, #caller)));
        }
        let (watcher, draft) = (watcher(first.watcher), hidden("draft"));
        let additions = (fields.iter()).map(|(borrow, field)| {
            through(&self.gate(field), &quote!(add_to(&mut #draft, #borrow)))
        });
        quote! {
            if let ::core::option::Option::Some(mut #draft) = #watcher.draft() {
                #draft.open();
                #(#additions)*
                #draft.commit(#caller);
            }
        }
    }

    /// Records those of `targets` that nothing borrows. The others are recorded when that ends.
    pub fn record(&mut self, mut targets: Vec<Target>) -> TokenStream {
        targets.retain(|target| self.is_free(target) && !self.escapes(target));
        self.read(targets)
    }

    /// Records `targets`, which have just changed, or else says that they are lent.
    pub fn record_or_lend(&mut self, targets: Vec<Target>) -> TokenStream {
        let (free, held) = (targets.into_iter())
            .partition(|target| self.is_free(target) && self.reader(target).is_some());
        let (lend, read) = (self.lend(held), self.read(free));
        quote!(#lend #read)
    }

    /// Records `targets` on a path that leaves the loans deeper than `depth` behind, and those too.
    pub fn record_leaving(&mut self, depth: usize, mut targets: Vec<Target>) -> TokenStream {
        let ends = |loan: &&super::Loan| {
            loan.depth > depth && loan.borrow.hold != super::scope::Hold::Guard
        };
        targets.extend((self.loans.iter().filter(ends)).map(|loan| loan.borrow.target.clone()));
        let lasting = || self.loans.iter().filter(|loan| !ends(loan));
        targets.retain(|target| {
            self.reader(target).is_some()
                && !self.escapes(target)
                && !lasting().any(|loan| loan.borrow.target.overlaps(target))
        });
        self.read(targets)
    }

    pub fn after(&self, expr: &mut Expr, code: &TokenStream) {
        if !code.is_empty() {
            let code = statement(code);
            self.wrap("after", &quote!(#expr, #code), expr);
        }
    }

    pub fn before(&self, code: &TokenStream, expr: &mut Expr) {
        if !code.is_empty() {
            let code = statement(code);
            self.wrap("before", &quote!(#code, #expr), expr);
        }
    }

    /// Replaces `expr` by a call, which diagnostics show where `expr` was.
    fn wrap(&self, function: &str, arguments: &TokenStream, expr: &mut Expr) {
        let site = Span::mixed_site().located_at(expr.span());
        let (private, function) = (located_at(&self.private, site), Ident::new(function, site));
        *expr = Expr::Verbatim(quote_spanned!(site=> #private::#function(#arguments)));
    }
}

pub fn verbatim(code: &impl ToTokens) -> syn::Stmt {
    syn::Stmt::Item(syn::Item::Verbatim(code.to_token_stream()))
}
