//! A whole function, which runs as the process of its first parameter that is an actor.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, FnArg, Pat, ReturnType, Signature, Stmt, Type};

use super::nested::{async_block, in_frame};
use super::pattern::bind_plain;
use super::process::Parameters;
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::frame::Frame;
use crate::body::syntax::signature::{candidates, future_may_borrow, may_borrow};
use crate::body::syntax::tree::{bare, block_expression, contents, is_plain};
use crate::tokens::{bare_type, cfgs, hidden, last_name, mentions};

/// Returns the new contents of `block`. With `needs_actor`, they compile only if a parameter is an
/// actor.
pub fn rewrite(
    rewriter: &mut Rewriter<'_>,
    signature: &mut Signature,
    block: &Block,
    needs_actor: bool,
) -> TokenStream {
    for input in &signature.inputs {
        if let FnArg::Typed(parameter) = input {
            bind_plain(rewriter, &parameter.pat);
        }
    }
    let actors = Parameters::declare(rewriter, candidates(signature));
    let mut body = block_expression(block);
    let mut frame = Frame::new(may_borrow(&signature.output));
    if actors.is_empty() {
        in_frame(rewriter, &mut body, frame, |_| {});
        return contents(&body);
    }
    let (mut find, process) = (actors.find_watchers(rewriter), actors.process());
    if needs_actor {
        let (private, mut found) = (&rewriter.runtime, hidden("found"));
        found.set_span(Span::mixed_site().located_at(signature.ident.span()));
        find.extend(quote!(let #found = #process.or(&()); #private::require(#found);));
    }
    if signature.asyncness.is_some() {
        in_frame(rewriter, &mut body, frame, |_| {});
        let (parameters, hint) = (move_parameters(signature), result_hint(&signature.output));
        let (begin, body) = (actors.begin_async_call(rewriter), contents(&body));
        return quote! {
            #find
            #[allow(clippy::async_yields_async)]
            #process.keep().run(async move { #hint #parameters #begin #body }).await
        };
    }
    if let Some(future) = sole_future(&mut body) {
        let named = actors.filter(|actor| mentions(future, std::slice::from_ref(&actor.name)));
        if !named.is_empty() {
            let begin = named.begin_async_call(rewriter);
            async_block(
                rewriter,
                future,
                &begin,
                future_may_borrow(&signature.output),
            );
            let body = contents(&body);
            return quote!(#find #body);
        }
    }
    frame.enters_process = true;
    in_frame(rewriter, &mut body, frame, |_| {});
    let (enter, body) = (actors.enter(rewriter), contents(&body));
    quote!(#find #enter #body)
}

/// The async block that is all of a body, as in `Box::pin(async move { .. })`.
fn sole_future(body: &mut Expr) -> Option<&mut Expr> {
    match body {
        Expr::Async(_) => Some(body),
        Expr::Block(body) => match &mut body.block.stmts[..] {
            [Stmt::Expr(only, None)] => sole_future(only),
            _ => None,
        },
        Expr::Call(call) if call.args.len() == 1 => match bare(&call.func) {
            Expr::Path(function) if last_name(&function.path) == "pin" => {
                sole_future(&mut call.args[0])
            }
            _ => None,
        },
        Expr::MethodCall(call) if call.args.is_empty() => sole_future(&mut call.receiver),
        _ => None,
    }
}

/// Moves the parameters into an async block as the compiler moves them into an `async fn`'s body,
/// so that they are dropped in the same order. `self` is first, and so is dropped last.
fn move_parameters(signature: &mut Signature) -> TokenStream {
    let mut code = TokenStream::new();
    for (position, input) in signature.inputs.iter_mut().enumerate() {
        let FnArg::Typed(parameter) = input else {
            continue;
        };
        let attributes = &parameter.attrs;
        let is_reference = matches!(bare_type(&parameter.ty), Type::Reference(_));
        match &mut *parameter.pat {
            // An unused reference needs no drop, and could keep the future from being `Send`.
            Pat::Wild(_) if is_reference => continue,
            Pat::Ident(variable) if is_plain(variable) => {
                let (mutability, name) = (variable.mutability.take(), &variable.ident);
                code.extend(quote! {
                    #(#attributes)*
                    #[allow(clippy::used_underscore_binding, clippy::no_effect_underscore_binding)]
                    let #mutability #name = #name;
                });
            }
            pattern => {
                let (name, conditions) = (hidden(&format!("argument{position}")), cfgs(attributes));
                code.extend(quote! {
                    #conditions let mut #name = #name;
                    #(#attributes)* let #pattern = #name;
                });
                *pattern = Pat::Verbatim(name.into_token_stream());
            }
        }
        parameter
            .attrs
            .retain(|attribute| !attribute.path().is_ident("expect"));
    }
    code
}

/// Tells an async block its result type, which `?` and coercions need before they are checked.
fn result_hint(output: &ReturnType) -> TokenStream {
    struct EraseImplTrait;

    impl VisitMut for EraseImplTrait {
        fn visit_type_mut(&mut self, ty: &mut Type) {
            match ty {
                Type::ImplTrait(_) => *ty = Type::Verbatim(quote!(_)),
                _ => visit_mut::visit_type_mut(self, ty),
            }
        }
    }

    let mut ty = match output {
        ReturnType::Type(_, ty) if matches!(bare_type(ty), Type::Never(_)) => {
            return TokenStream::new();
        }
        ReturnType::Type(_, ty) => (**ty).clone(),
        ReturnType::Default => Type::Verbatim(quote!(())),
    };
    EraseImplTrait.visit_type_mut(&mut ty);
    let result = hidden("result");
    quote_spanned! {result.span()=>
        if let ::core::option::Option::Some(#result) = ::core::option::Option::None::<#ty> {
            return #result;
        }
    }
}
