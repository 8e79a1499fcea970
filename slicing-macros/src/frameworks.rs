//! The attribute on an `impl` of an actor framework's trait.
//!
//! Neither kameo nor actix lets another crate implement its handler trait for the user's actor, so
//! the attribute adds the `impl` for stamped messages. It knows a trait by its name and its items.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{
    Block, Error, Expr, FnArg, GenericArgument, ImplItem, ImplItemFn, ItemImpl, Pat, PathArguments,
    Stmt, Type, parse_quote,
};

use crate::body::Bodies;
use crate::function;
use crate::options::Options;
use crate::tokens::{bare_type, cfgs, hidden, mentions};

pub fn expand_impl(
    mut item: ItemImpl,
    options: &Options,
    bodies: Bodies,
    errors: &mut Vec<Error>,
) -> TokenStream {
    let runtime = options.runtime();
    let hooks = quote!(#runtime::__private::actors);
    let (kameo, actix) = (cfg!(feature = "kameo"), cfg!(feature = "actix"));
    let mut added = TokenStream::new();
    match trait_of(&item).filter(|_| bodies == Bodies::Record) {
        Some((name, Some(message))) if kameo && name == "Message" && has_type(&item, "Reply") => {
            mark_arrivals(&mut item, &["handle"], &hooks);
            methods(&mut item, &["handle"]).for_each(forget_unused_context);
            added = kameo_handler(&item, &message, &hooks);
        }
        Some((name, None)) if kameo && name == "Actor" && has_type(&item, "Args") => {
            mark_arrivals(&mut item, &["on_link_died", "on_stop"], &hooks);
            methods(&mut item, &["on_link_died"]).for_each(|hook| end_linked_first(hook, &hooks));
            methods(&mut item, &["on_start"]).for_each(|hook| wrap_start(hook, &hooks));
        }
        Some((name, Some(message))) if actix && name == "Handler" && has_type(&item, "Result") => {
            mark_arrivals(&mut item, &["handle"], &hooks);
            added = actix_handler(&item, &message, &hooks);
        }
        Some((name, Some(_))) if actix && name == "StreamHandler" => {
            mark_arrivals(&mut item, &["handle", "finished"], &hooks);
        }
        Some((name, None)) if actix && name == "Actor" && has_type(&item, "Context") => {
            mark_arrivals(&mut item, &["stopping", "stopped"], &hooks);
        }
        Some((name, None)) if actix && name == "Supervised" => {
            return supervised(item, options, &hooks, errors);
        }
        _ => {}
    }
    let mut output = function::expand_impl(item, options, bodies, errors);
    output.extend(added);
    output
}

/// The trait's name, and its one type argument.
fn trait_of(item: &ItemImpl) -> Option<(String, Option<Type>)> {
    let last = item.trait_.as_ref()?.0.segments.last()?;
    let argument = match &last.arguments {
        PathArguments::None => None,
        PathArguments::AngleBracketed(list) if list.args.len() == 1 => match &list.args[0] {
            GenericArgument::Type(ty) => Some(ty.clone()),
            _ => return None,
        },
        _ => return None,
    };
    Some((last.ident.to_string(), argument))
}

fn has_type(item: &ItemImpl, name: &str) -> bool {
    (item.items.iter()).any(|member| matches!(member, ImplItem::Type(ty) if ty.ident == name))
}

fn methods<'a>(
    item: &'a mut ItemImpl,
    names: &'a [&str],
) -> impl Iterator<Item = &'a mut ImplItemFn> {
    item.items.iter_mut().filter_map(|member| match member {
        ImplItem::Fn(method) if names.iter().any(|name| method.sig.ident == name) => Some(method),
        _ => None,
    })
}

/// A function's body, or the async block that is all of it.
fn statements(block: &mut Block) -> &mut Vec<Stmt> {
    if !matches!(block.stmts[..], [Stmt::Expr(Expr::Async(_), None)]) {
        return &mut block.stmts;
    }
    match &mut block.stmts[0] {
        Stmt::Expr(Expr::Async(future), _) => &mut future.block.stmts,
        _ => unreachable!("matched above"),
    }
}

/// Orders each call of these methods after its possible callers, if it came without a stamp.
fn mark_arrivals(item: &mut ItemImpl, names: &[&str], hooks: &TokenStream) {
    let arrival = hidden("arrival");
    for method in methods(item, names) {
        statements(&mut method.block).insert(0, parse_quote!(let #arrival = #hooks::arrive();));
    }
}

/// Gives a parameter a hidden name. Returns that name, and the user's pattern and type.
fn rename(method: &mut ImplItemFn, position: usize) -> Option<(TokenStream, Pat, &mut Type)> {
    let Some(FnArg::Typed(parameter)) = method.sig.inputs.iter_mut().nth(position) else {
        return None;
    };
    let name = hidden(&format!("parameter{position}"));
    let pattern = std::mem::replace(&mut *parameter.pat, parse_quote!(#name));
    Some((name.into_token_stream(), pattern, &mut parameter.ty))
}

/// Replaces an unused context parameter by `_`, which keeps it out of the rewritten future. The
/// compiler cannot prove that future `Send` if the context's reply type has a lifetime in it, even
/// `'static`.
fn forget_unused_context(handler: &mut ImplItemFn) {
    if let Some(FnArg::Typed(context)) = handler.sig.inputs.last_mut() {
        let is_unused = matches!(&*context.pat, Pat::Ident(name)
            if name.ident.to_string().starts_with('_')
                && !mentions(&handler.block, std::slice::from_ref(&name.ident)));
        if is_unused {
            *context.pat = parse_quote!(_);
        }
    }
}

/// Has `on_link_died` start by ending the process of the linked actor.
fn end_linked_first(hook: &mut ImplItemFn, hooks: &TokenStream) {
    if let Some((dead, pattern, _)) = rename(hook, 2) {
        let first: Block =
            parse_quote!({ #hooks::kameo::end_linked(#dead); let #pattern = #dead; });
        statements(&mut hook.block).splice(..0, first.stmts);
    }
}

/// Runs `on_start` through the adapter. kameo passes its own `ActorRef`, which is converted to
/// the type in the user's signature.
fn wrap_start(hook: &mut ImplItemFn, hooks: &TokenStream) {
    let Some((address, pattern, ty)) = rename(hook, 1) else {
        return;
    };
    let named = std::mem::replace(ty, parse_quote!(#hooks::kameo::ActorRef<Self>));
    let (given, body) = (hidden("given"), &hook.block.stmts);
    let (outer, inner) = match hook.sig.asyncness {
        Some(_) => (quote!(.await), quote!(#(#body)*)),
        None => (quote!(), quote!({ #(#body)* }.await)),
    };
    hook.block = parse_quote!({
        let #given = ::core::clone::Clone::clone(&#address);
        #hooks::kameo::start::<Self>(#given, async move {
            #[allow(clippy::useless_conversion)]
            let #pattern: #named = ::core::convert::Into::into(#address);
            #inner
        })#outer
    });
}

/// An `impl` of the trait `name` for the same type as `item`.
fn implement(
    item: &ItemImpl,
    name: &TokenStream,
    bound: &TokenStream,
    items: &TokenStream,
) -> TokenStream {
    let (attributes, actor) = (cfgs(&item.attrs), &item.self_ty);
    let (generics, _, clauses) = item.generics.split_for_impl();
    let clauses = clauses.into_iter().flat_map(|clause| &clause.predicates);
    quote! {
        #attributes
        #[automatically_derived]
        impl #generics #name for #actor where #(#clauses,)* #bound { #items }
    }
}

/// True if the message type is a type parameter. Such an `impl` would overlap with one for stamped
/// messages.
fn is_parameter(message: &Type, item: &ItemImpl) -> bool {
    let Type::Path(message) = bare_type(message) else {
        return false;
    };
    (item.generics.type_params()).any(|parameter| message.path.is_ident(&parameter.ident))
}

fn kameo_handler(item: &ItemImpl, message: &Type, hooks: &TokenStream) -> TokenStream {
    if is_parameter(message, item) {
        return TokenStream::new();
    }
    let (kameo, stamped) = (quote!(#hooks::kameo), quote!(#hooks::Stamped<#message>));
    let (argument, context) = (hidden("message"), hidden("context"));
    let items = quote! {
        type Reply = <Self as #kameo::Message<#message>>::Reply;

        fn name() -> &'static str {
            <Self as #kameo::Message<#message>>::name()
        }

        fn handle(
            &mut self,
            #argument: #stamped,
            #context: &mut #kameo::Context<Self, Self::Reply>,
        ) -> impl ::core::future::Future<Output = Self::Reply> + ::core::marker::Send {
            #kameo::handle::<Self, #message>(self, #argument, #context)
        }
    };
    implement(item, &quote!(#kameo::Message<#stamped>), &quote!(), &items)
}

fn actix_handler(item: &ItemImpl, message: &Type, hooks: &TokenStream) -> TokenStream {
    if is_parameter(message, item) {
        return TokenStream::new();
    }
    let (actix, stamped) = (quote!(#hooks::actix), quote!(#hooks::Stamped<#message>));
    let (argument, context) = (hidden("message"), hidden("context"));
    let items = quote! {
        type Result = #actix::Response<<Self as #actix::Handler<#message>>::Result>;

        fn handle(
            &mut self,
            #argument: #stamped,
            #context: &mut <Self as #actix::Actor>::Context,
        ) -> Self::Result {
            #actix::handle::<Self, #message>(self, #argument, #context)
        }
    };
    // With `for`, a result that is not `Send` disables the impl, and is no error.
    let bound = quote!(for<'__slicing> <#message as #actix::Message>::Result: ::core::marker::Send);
    implement(item, &quote!(#actix::Handler<#stamped>), &bound, &items)
}

/// Has `restarting` start a new process at its end. Adds that method if the `impl` lacks it.
fn supervised(
    mut item: ItemImpl,
    options: &Options,
    hooks: &TokenStream,
    errors: &mut Vec<Error>,
) -> TokenStream {
    let actix = quote!(#hooks::actix);
    if methods(&mut item, &["restarting"]).next().is_none() {
        item.items.push(parse_quote! {
            fn restarting(&mut self, _: &mut <Self as #actix::Actor>::Context) {}
        });
    }
    let marker = implement(&item, &quote!(#actix::Restarts), &quote!(), &quote!());
    let recorded = function::expand_impl(item, options, Bodies::Record, errors);
    let Ok(mut item) = syn::parse2::<ItemImpl>(recorded.clone()) else {
        return recorded;
    };
    for hook in methods(&mut item, &["restarting"]) {
        // The closure catches a `return`, and leaves the old process before the new one starts.
        let body = &hook.block;
        hook.block = parse_quote!({
            #[allow(clippy::redundant_closure_call)]
            (|| #body)();
            #actix::restarted(self);
        });
    }
    quote!(#item #marker)
}
