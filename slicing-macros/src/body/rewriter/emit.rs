//! Generates the code that is put around the user's expressions.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, ExprCall, Ident, parse_quote_spanned};

use crate::tokens::{find_ident, located_at, mentions};

/// The path of the runtime's `__private` module, and the wrappers that it offers.
#[derive(Clone)]
pub struct Runtime {
    path: TokenStream,
    /// The function has `#[track_caller]`.
    tracks_caller: bool,
}

impl Runtime {
    pub fn new(crate_path: &TokenStream, tracks_caller: bool) -> Self {
        let path = quote!(#crate_path::__private);
        Self {
            path,
            tracks_caller,
        }
    }

    /// `.name(arguments line)`, where the last argument stands for the user's line at `site`.
    pub fn method(&self, name: &str, arguments: &TokenStream, site: Span) -> TokenStream {
        let name = Ident::new(name, site);
        let line = match self.tracks_caller {
            true => quote_spanned!(site=> const { ::core::panic::Location::caller() }),
            false => quote!(()),
        };
        quote_spanned!(site=> .#name(#arguments #line))
    }

    /// Has `code` run after `expr`, whose value is passed on.
    pub fn after(&self, expr: &mut Expr, code: &TokenStream) {
        if !code.is_empty() {
            let (before, inner, after) = unwrap(expr.clone());
            *expr = self.wrap(&before, inner, &quote!(#after #code));
        }
    }

    /// Has `code` run before `expr`.
    pub fn before(&self, code: &TokenStream, expr: &mut Expr) {
        if !code.is_empty() {
            let (before, inner, after) = unwrap(expr.clone());
            *expr = self.wrap(&quote!(#code #before), inner, &after);
        }
    }

    /// A call of `around`, which diagnostics show where `expr` was.
    fn wrap(&self, before: &TokenStream, expr: Expr, after: &TokenStream) -> Expr {
        let site = Span::mixed_site().located_at(expr.span());
        let private = located_at(&self.to_token_stream(), site);
        let mut call: ExprCall = parse_quote_spanned!(site=> #private::around());
        // The compiler warns only of the first code after an expression that diverges, so this
        // attribute is needed even if there is no code.
        let after = quote!(#[allow(unreachable_code)] { #after });
        let before = if has_gate(before) {
            statement(before)
        } else {
            quote!({ #before })
        };
        (call.args).extend([Expr::Verbatim(before), expr, Expr::Verbatim(after)]);
        Expr::Call(call)
    }

    /// Keeps the type that the context expects of `expr` from reaching into its wrapper, where it
    /// would rule out a coercion of `&expr`.
    pub fn shield(expr: &mut Expr) {
        if calls(expr, "around") {
            *expr = Expr::Verbatim(quote!((#expr,).0));
        }
    }

    /// Makes the runtime's short name known to `code`, if that uses it.
    pub fn import_into(&self, code: TokenStream) -> TokenStream {
        let (path, name) = (&self.path, short_name());
        match mentions(&code, std::slice::from_ref(&name)) {
            true => quote!(use #path as #name; #code),
            false => code,
        }
    }

    /// `&place`, through a macro whose name gives the remedy if the borrow checker refuses it.
    pub fn shared_borrow(&self, place: &TokenStream, site: Span) -> TokenStream {
        let private = located_at(&self.to_token_stream(), site);
        quote_spanned! {Span::mixed_site().located_at(site)=>
            #private::still_borrowed__put_monitored_borrow_on_the_let!(#place)
        }
    }
}

impl ToTokens for Runtime {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        short_name().to_tokens(tokens);
    }
}

/// Whether some of `code` may be unreachable, whatever precedes it.
pub fn has_gate(code: &TokenStream) -> bool {
    find_ident(code, &|ident| ident == "match").is_some()
}

fn short_name() -> Ident {
    Ident::new("__slicing", Span::call_site())
}

/// Whether `expr` is a call of this function of the runtime.
pub fn calls(expr: &Expr, function: &str) -> bool {
    let Expr::Call(call) = expr else {
        return false;
    };
    let Expr::Path(callee) = &*call.func else {
        return false;
    };
    let names = callee
        .path
        .segments
        .iter()
        .map(|segment| segment.ident.to_string());
    names.eq([short_name().to_string(), function.to_owned()])
}

/// Takes a wrapped expression apart into the code before it, itself, and the code after it.
pub fn unwrap(expr: Expr) -> (TokenStream, Expr, TokenStream) {
    let inside = |braces: &Expr| match braces.to_token_stream().into_iter().last() {
        Some(TokenTree::Group(group)) => group.stream(),
        _ => TokenStream::new(),
    };
    match &expr {
        Expr::Call(call) if calls(&expr, "around") => (
            inside(&call.args[0]),
            call.args[1].clone(),
            inside(&call.args[2]),
        ),
        _ => (TokenStream::new(), expr, TokenStream::new()),
    }
}

/// `code` as one statement. Empty code stays empty.
pub fn statement(code: &TokenStream) -> TokenStream {
    if code.is_empty() {
        return TokenStream::new();
    }
    quote!(#[allow(unreachable_code)] { #code })
}

pub fn verbatim(code: &impl ToTokens) -> syn::Stmt {
    syn::Stmt::Item(syn::Item::Verbatim(code.to_token_stream()))
}
