//! A whole function, which runs as the process of its first parameter that is an actor.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, FnArg, Pat, ReturnType, Signature, Stmt, Type, parse_quote};

use super::nested::{async_block, in_frame};
use super::owned;
use super::pattern::{bind_plain, bind_shared};
use super::process::Parameters;
use crate::body::borrow::Access;
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::frame::Frame;
use crate::body::rewriter::variables::Binding;
use crate::body::syntax::signature::{
    Candidate, candidates, future_may_borrow, is_shared_reference, may_borrow,
};
use crate::body::syntax::tree::{bare, block_expression, contents, is_plain, only_looks};
use crate::locals::Locals;
use crate::tokens::{bare_type, cfgs, hidden, last_name, mentions};

/// Returns the new contents of `block`.
pub fn rewrite(
    rewriter: &mut Rewriter<'_>,
    signature: &mut Signature,
    block: &Block,
) -> TokenStream {
    bind_parameters(rewriter, signature);
    let actors = Parameters::declare(rewriter, candidates(signature));
    let mut body = block_expression(block);
    let mut frame = Frame::new(may_borrow(&signature.output));
    let is_getter =
        signature.asyncness.is_none() && !rewriter.settings.is_atomic && only_looks(block);
    if let Some(observe) = actors.observe(rewriter).filter(|_| is_getter) {
        let body = contents(&body);
        return quote!(#observe #body);
    }
    if actors.is_empty() {
        in_frame(rewriter, &mut body, frame, |_| {});
        return contents(&body);
    }
    let (find, process) = (actors.find_watchers(rewriter), actors.process());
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

/// The same for a function with watched variables, which runs as their process once they exist.
pub fn with_locals(
    rewriter: &mut Rewriter<'_>,
    signature: &Signature,
    block: &Block,
    locals: &Locals,
) -> TokenStream {
    bind_parameters(rewriter, signature);
    let (before, after) = block.stmts.split_at(locals.start);
    for statement in before {
        if let Stmt::Local(local) = statement {
            bind_plain(rewriter, &local.pat);
        }
    }
    let candidate = Candidate {
        name: Locals::actor(),
        access: Access::Shared,
        is_direct: true,
    };
    let actor = Parameters::declare(rewriter, vec![candidate]);
    for (name, number) in locals
        .names
        .iter()
        .zip(actor.numbers().collect::<Vec<_>>().iter().cycle())
    {
        (rewriter.variables).declare(name, Binding::Watched(owned::variable(*number, name)));
    }
    let mut body = parse_quote!({ #(#after)* });
    in_frame(
        rewriter,
        &mut body,
        Frame::new(may_borrow(&signature.output)),
        |_| {},
    );
    let (attach, find, body) = (
        &locals.attach,
        actor.find_watchers(rewriter),
        contents(&body),
    );
    let run = if signature.asyncness.is_some() {
        let (process, hint) = (actor.process(), result_hint(&signature.output));
        let begin = actor.begin_async_call(rewriter);
        quote!(#process.keep().run(async { #hint #begin #body }).await)
    } else {
        let enter = actor.enter(rewriter);
        quote!(#enter #body)
    };
    quote!(#(#before)* #attach #find #run)
}

fn bind_parameters(rewriter: &mut Rewriter<'_>, signature: &Signature) {
    for input in &signature.inputs {
        match input {
            FnArg::Typed(parameter) if is_shared_reference(&parameter.ty) => {
                bind_shared(rewriter, &parameter.pat);
            }
            FnArg::Typed(parameter) => bind_plain(rewriter, &parameter.pat),
            FnArg::Receiver(_) => {}
        }
    }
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
