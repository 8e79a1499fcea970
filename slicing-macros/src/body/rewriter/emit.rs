//! Generates the code that is put around the user's expressions.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, Ident};

use crate::tokens::{hidden, located_at};

/// The path of the runtime's `__private` module, and the wrappers that it offers.
pub struct Runtime(TokenStream);

impl Runtime {
    pub fn new(crate_path: &TokenStream) -> Self {
        Self(quote!(#crate_path::__private))
    }

    /// Has `code` run after `expr`, whose value is passed on.
    pub fn after(&self, expr: &mut Expr, code: &TokenStream) {
        if !code.is_empty() {
            let code = statement(code);
            self.wrap("after", &quote!(#expr, #code), expr);
        }
    }

    /// Has `code` run before `expr`.
    pub fn before(&self, code: &TokenStream, expr: &mut Expr) {
        if !code.is_empty() {
            let code = statement(code);
            self.wrap("before", &quote!(#code, #expr), expr);
        }
    }

    /// Replaces `expr` by a call, which diagnostics show where `expr` was.
    fn wrap(&self, function: &str, arguments: &TokenStream, expr: &mut Expr) {
        let site = Span::mixed_site().located_at(expr.span());
        let (private, function) = (located_at(&self.0, site), Ident::new(function, site));
        *expr = Expr::Verbatim(quote_spanned!(site=> #private::#function(#arguments)));
    }

    /// `&place`, through a macro whose name gives the remedy if the borrow checker refuses it.
    pub fn shared_borrow(&self, place: &TokenStream, site: Span) -> TokenStream {
        let private = located_at(&self.0, site);
        quote_spanned! {Span::mixed_site().located_at(site)=>
            #private::still_borrowed__put_monitored_borrow_on_the_let!(#place)
        }
    }
}

impl ToTokens for Runtime {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.0.to_tokens(tokens);
    }
}

/// The user's line. As a constant, it stays that line even in a `#[track_caller]` function.
pub fn caller(site: Span) -> TokenStream {
    quote_spanned!(site=> const { ::core::panic::Location::caller() })
}

/// Calls the method `action` on `gate`. For an unwatched target the borrow checker skips the call.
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

pub fn verbatim(code: &impl ToTokens) -> syn::Stmt {
    syn::Stmt::Item(syn::Item::Verbatim(code.to_token_stream()))
}
