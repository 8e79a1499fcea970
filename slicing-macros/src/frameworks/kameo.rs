//! The attribute on an `impl` of one of kameo's traits, or on one that has `#[messages]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::{
    Attribute, ExprMethodCall, FnArg, Ident, ImplItem, ImplItemFn, ItemImpl, Pat, ReturnType, Type,
    parse_quote,
};

use super::syntax::{
    after_recording, all_methods, context_of, edit_calls, implement, is_async_block,
    is_own_address, is_parameter, is_variable, mark_arrival, methods, rename, statements,
};
use crate::tokens::{cfgs, hidden, is_named, last_name, mentions};

/// An `impl Message<message>`.
pub fn message(
    mut item: ItemImpl,
    message: &Type,
    hooks: &TokenStream,
    record: impl FnOnce(ItemImpl) -> TokenStream,
) -> TokenStream {
    let reply = quote!(<Self as #hooks::kameo::Message<#message>>::Reply);
    for handler in methods(&mut item, &["handle"]) {
        // Otherwise it does some work, and then returns a future for the rest.
        let is_whole = handler.sig.asyncness.is_some() || is_async_block(&handler.block);
        prepare_handler(handler, &quote!(arrive::<#reply>(#is_whole)), hooks);
        forget_unused_context(handler);
    }
    let stamped = match is_parameter(message, &item) {
        true => handles(&item, message, &quote!(#message), hooks),
        false => stamped_handler(&item, message, &quote!(), hooks),
    };
    let item = record(item);
    quote!(#item #stamped)
}

/// An inherent `impl`, some of whose methods `#[messages]` may turn into handlers.
pub fn messages(
    mut item: ItemImpl,
    hooks: &TokenStream,
    record: impl FnOnce(ItemImpl) -> TokenStream,
) -> TokenStream {
    let parameters = item.generics.type_params().map(|p| p.ident.clone());
    let parameters: Vec<_> = parameters.collect();
    let mut messages = Vec::new();
    let is_pending = item.attrs.iter().any(|a| last_name(a.path()) == "messages");
    for method in all_methods(&mut item) {
        let is_marked = is_pending && method.attrs.iter().any(|a| a.path().is_ident("message"));
        if !is_marked && !method.attrs.iter().any(is_left_by_messages) {
            continue;
        }
        let reply = match &method.sig.output {
            ReturnType::Type(_, reply) => reply.to_token_stream(),
            ReturnType::Default => quote!(()),
        };
        prepare_handler(method, &quote!(arrive_in_method::<#reply>()), hooks);
        // Which parameters a generic message's struct has is kameo's business.
        if method.sig.generics.params.is_empty() && !mentions(&method.sig, &parameters) {
            messages.push((cfgs(&method.attrs), message_name(&method.sig.ident)));
        }
    }
    let stamped = |(cfgs, name)| stamped_handler(&item, &parse_quote!(#name), &cfgs, hooks);
    let stamped: TokenStream = messages.into_iter().map(stamped).collect();
    let item = record(item);
    quote!(#item #stamped)
}

/// If `#[messages]` has run first, a handler is known by the lint that it was allowed.
fn is_left_by_messages(attribute: &Attribute) -> bool {
    let text = || attribute.meta.to_token_stream().to_string();
    attribute.path().is_ident("allow") && text().contains("self required for message handlers")
}

/// The struct that `#[messages]` defines for a method.
fn message_name(method: &Ident) -> Ident {
    let mut name = String::new();
    for word in method.to_string().split(['_', '#']) {
        let mut letters = word.chars();
        name.extend(letters.next().into_iter().flat_map(char::to_uppercase));
        name.extend(letters);
    }
    format_ident!("{name}")
}

fn prepare_handler(handler: &mut ImplItemFn, arrive: &TokenStream, hooks: &TokenStream) {
    if let Some(context) = context_of(handler) {
        edit_calls(&mut handler.block, |call| adapt_call(call, &context, hooks));
    }
    mark_arrival(handler, &quote!(#hooks::kameo::#arrive));
}

/// Passes what a handler sends itself, and the tasks that it spawns, through the adapter.
fn adapt_call(call: &mut ExprMethodCall, context: &Ident, hooks: &TokenStream) {
    let (receiver, Some(first)) = (&call.receiver, call.args.first_mut()) else {
        return;
    };
    match call.method.to_string().as_str() {
        _ if call.turbofish.is_some() => {}
        "tell" | "ask" if is_own_address(receiver, context, "actor_ref") => {
            *call.receiver = parse_quote!(#hooks::kameo::Own::new(#receiver, #first));
            call.args.clear();
        }
        "spawn" | "pipe" | "pipe_with" if is_variable(receiver, context) => {
            *first = parse_quote!(#hooks::kameo::after_spawner(#first));
        }
        _ => {}
    }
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

/// An `impl Actor`.
pub fn actor(
    mut item: ItemImpl,
    hooks: &TokenStream,
    record: impl FnOnce(ItemImpl) -> TokenStream,
) -> TokenStream {
    let mut message = None;
    for hook in all_methods(&mut item) {
        match hook.sig.ident.to_string().as_str() {
            "on_start" => wrap_start(hook, hooks),
            "on_message" => {
                message = bind_first(hook, 1, |message| message.clone());
                convert_address(hook, hooks);
            }
            "on_link_died" => {
                mark_arrival(hook, &quote!(#hooks::arrive()));
                bind_first(hook, 2, |dead| quote!(#hooks::kameo::end_linked(#dead)));
            }
            "on_undelivered" => {
                bind_first(
                    hook,
                    2,
                    |all| quote!(#hooks::kameo::unwrap_all::<Self>(#all)),
                );
                mark_arrival(hook, &quote!(#hooks::arrive()));
            }
            "on_stop" => mark_arrival(hook, &quote!(#hooks::arrive_to_stop())),
            _ => {}
        }
    }
    let Some(message) = message else {
        return record(item);
    };
    after_recording(record(item), |item| {
        methods(item, &["on_message"]).for_each(|hook| unwrap_first(hook, &message, hooks));
    })
}

/// Has `hook` begin by binding a parameter's pattern to what `value` makes of the argument. Returns
/// the argument's new name.
fn bind_first(
    hook: &mut ImplItemFn,
    position: usize,
    value: impl FnOnce(&TokenStream) -> TokenStream,
) -> Option<TokenStream> {
    let (name, pattern, _) = rename(hook, position)?;
    let value = value(&name);
    statements(&mut hook.block).insert(0, parse_quote!(let #pattern = #value;));
    Some(name)
}

/// kameo passes `on_message` its own `ActorRef`, which is converted to the type in the signature.
fn convert_address(hook: &mut ImplItemFn, hooks: &TokenStream) {
    if let Some((address, pattern, ty)) = rename(hook, 2) {
        let binding = converted(&address, &pattern, ty, hooks);
        statements(&mut hook.block).insert(0, parse_quote!(#binding));
    }
    // A hook passes it on to `handle_dyn`, which takes kameo's again.
    edit_calls(&mut hook.block, |call| {
        if call.method == "handle_dyn" && call.args.len() == 4 {
            let address = &call.args[1];
            call.args[1] = parse_quote!(#hooks::kameo::plain(#address));
        }
    });
}

/// Gives a parameter kameo's `ActorRef` as its type, and binds `pattern` with the type it had.
fn converted(name: &TokenStream, pattern: &Pat, ty: &mut Type, hooks: &TokenStream) -> TokenStream {
    let named = std::mem::replace(ty, parse_quote!(#hooks::kameo::ActorRef<Self>));
    quote! {
        #[allow(clippy::useless_conversion)]
        let #pattern: #named = ::core::convert::Into::into(#name);
    }
}

/// Has the recorded `on_message` get the user's own message, and run after its receive.
fn unwrap_first(hook: &mut ImplItemFn, message: &TokenStream, hooks: &TokenStream) {
    let (delivery, future, body) = (hidden("delivery"), hidden("hook"), &hook.block);
    let is_async = hook.sig.asyncness.is_some();
    let body = match is_async {
        true => quote!(async move #body),
        false => quote!(#body),
    };
    let run = quote! {
        let (#delivery, #message) = #hooks::kameo::deliver::<Self>(self, #message);
        let #future = ::core::pin::pin!(::core::option::Option::Some(#body));
        #delivery.run(#future).await
    };
    hook.block = match is_async {
        true => parse_quote!({ #run }),
        false => parse_quote!({ async move { #run } }),
    };
}

/// Runs `on_start` through the adapter.
fn wrap_start(hook: &mut ImplItemFn, hooks: &TokenStream) {
    let Some((address, pattern, ty)) = rename(hook, 1) else {
        return;
    };
    let binding = converted(&address, &pattern, ty, hooks);
    let (given, body) = (hidden("given"), &hook.block.stmts);
    let (outer, inner) = match hook.sig.asyncness {
        Some(_) => (quote!(.await), quote!(#(#body)*)),
        None => (quote!(), quote!({ #(#body)* }.await)),
    };
    hook.block = parse_quote!({
        let #given = ::core::clone::Clone::clone(&#address);
        #hooks::kameo::start::<Self>(#given, async move { #binding #inner })#outer
    });
}

/// Says that the actor takes `message` in this `form`.
fn handles(
    item: &ItemImpl,
    message: &Type,
    form: &TokenStream,
    hooks: &TokenStream,
) -> TokenStream {
    let name = quote!(#hooks::kameo::Handles<#message>);
    implement(item, &name, &quote!(), &quote!(type Form = #form;))
}

fn stamped_handler(
    item: &ItemImpl,
    message: &Type,
    cfgs: &TokenStream,
    hooks: &TokenStream,
) -> TokenStream {
    let (kameo, stamped) = (
        quote!(#hooks::kameo),
        quote!(#hooks::kameo::Envelope<#message>),
    );
    let (argument, context) = (hidden("message"), hidden("context"));
    let forwards = item.items.iter().any(
        |member| matches!(member, ImplItem::Type(reply) if is_named(&reply.ty, "ForwardedReply")),
    );
    let (reply, handle) = match forwards {
        true => (
            quote!(#kameo::Forwarding<Self, #message>),
            quote!(handle_forwarding),
        ),
        false => (
            quote!(<Self as #kameo::Message<#message>>::Reply),
            quote!(handle),
        ),
    };
    let items = quote! {
        type Reply = #reply;

        fn name() -> &'static str {
            <Self as #kameo::Message<#message>>::name()
        }

        fn handle(
            &mut self,
            #argument: #stamped,
            #context: &mut #kameo::Context<Self, Self::Reply>,
        ) -> impl ::core::future::Future<Output = Self::Reply> + ::core::marker::Send {
            #kameo::#handle::<Self, #message>(self, #argument, #context)
        }
    };
    let handler = implement(item, &quote!(#kameo::Message<#stamped>), &quote!(), &items);
    let handles = handles(item, message, &stamped, hooks);
    quote!(#cfgs #handler #cfgs #handles)
}
