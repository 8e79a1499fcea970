//! How a function starts: finding its actor, and running as that actor's process.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Error, Expr, ExprBlock, FnArg, Pat, ReturnType, Signature, Stmt, Type};

use super::emit::{caller, statement, through, verbatim, watcher};
use super::scope::{Access, Binding, bare};
use super::signature::{Candidate, candidates, may_borrow, name_parameters};
use super::{Frame, Rewriter, Sibling};
use crate::options::Options;
use crate::tokens::{bare_type, cfgs, hidden, last_name, mentions};

/// A parameter that may be an actor, with the number of its watcher.
pub(super) type Actor = (usize, Candidate);

/// What becomes of function bodies.
#[derive(Clone, Copy, PartialEq)]
pub enum Bodies {
    Record,
    Keep,
}

/// How to rewrite one function.
pub struct Function<'a> {
    pub runtime: TokenStream,
    pub atomic: bool,
    /// It is an error if no parameter turns out to be an actor.
    pub needs_actor: bool,
    pub siblings: &'a [Sibling],
    pub bodies: Bodies,
}

impl Function<'_> {
    pub fn rewrite(&self, signature: &mut Signature, block: &mut Block, errors: &mut Vec<Error>) {
        if self.bodies == Bodies::Record {
            block.stmts.splice(..0, name_parameters(signature));
            let runtime = &self.runtime;
            let mut rewriter = Rewriter {
                private: quote!(#runtime::__private),
                siblings: self.siblings,
                errors,
                is_atomic: self.atomic,
                has_receiver: false,
                future_returns_borrow: false,
                watchers: 0,
                used: Vec::new(),
                variables: Vec::new(),
                declared: 0,
                loans: Vec::new(),
                owed: Vec::new(),
                survivors: Vec::new(),
                local_macros: Vec::new(),
                depth: 0,
                frame: Frame::default(),
            };
            let code = rewriter.function(signature, block, self.needs_actor);
            block.stmts = vec![verbatim(&code)];
        } else {
            RemoveOptions(errors).visit_block_mut(block);
        }
    }
}

struct RemoveOptions<'a>(&'a mut Vec<Error>);

impl VisitMut for RemoveOptions<'_> {
    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        Options::take(&mut local.attrs, self.0).check(&["borrow"], self.0);
        visit_mut::visit_local_mut(self, local);
    }
}

/// The watcher of the first of these that is an actor.
pub(super) fn first_actor(numbers: impl Iterator<Item = usize>) -> TokenStream {
    let mut watchers = numbers.map(watcher);
    let first = watchers.next();
    quote!(#first #(.or(&#watchers))*)
}

pub(super) fn block_expression(block: &Block) -> Expr {
    Expr::Block(ExprBlock {
        attrs: Vec::new(),
        label: None,
        block: block.clone(),
    })
}

/// What to put between the braces that `body` came from.
pub(super) fn contents(body: &Expr) -> TokenStream {
    match body {
        Expr::Block(body) => body.block.stmts.iter().map(Stmt::to_token_stream).collect(),
        wrapped => wrapped.to_token_stream(),
    }
}

impl Rewriter<'_> {
    fn function(
        &mut self,
        signature: &mut Signature,
        block: &Block,
        required: bool,
    ) -> TokenStream {
        for input in &signature.inputs {
            if let FnArg::Typed(parameter) = input {
                self.bind_plain(&parameter.pat);
            }
        }
        let actors = self.declare_actors(candidates(signature));
        self.has_receiver = signature.receiver().is_some();
        let mut body = block_expression(block);
        let mut frame = Frame {
            returns_borrow: may_borrow(&signature.output),
            ..Frame::default()
        };
        if actors.is_empty() {
            self.frame(&mut body, frame, |_| {});
            return contents(&body);
        }
        let mut find = self.find_watchers(&actors);
        let process = first_actor(actors.iter().map(|actor| actor.0));
        if required {
            let at_name = proc_macro2::Span::mixed_site().located_at(signature.ident.span());
            let (private, mut found) = (&self.private, hidden("found"));
            found.set_span(at_name);
            find.extend(quote!(let #found = #process.or(&()); #private::require(#found);));
        }
        if signature.asyncness.is_some() {
            self.frame(&mut body, frame, |_| {});
            let (parameters, hint) = (move_parameters(signature), result_hint(&signature.output));
            let (begin, body) = (self.begin(&actors, self.is_atomic), contents(&body));
            return quote! {
                #find
                #[allow(clippy::async_yields_async)]
                #process.keep().run(async move { #hint #parameters #begin #body }).await
            };
        }
        if let Some(future) = sole_future(&mut body) {
            let is_named = |actor: &Actor| mentions(future, std::slice::from_ref(&actor.1.name));
            if actors.iter().any(is_named) {
                let named: Vec<_> = actors.into_iter().filter(is_named).collect();
                self.future_returns_borrow = output_may_borrow(&signature.output);
                self.async_block(future, &self.begin(&named, self.is_atomic));
                let body = contents(&body);
                return quote!(#find #body);
            }
        }
        frame.holds_scope = true;
        self.frame(&mut body, frame, |_| {});
        let (enter, body) = (self.enter(&actors, self.is_atomic), contents(&body));
        quote!(#find #enter #body)
    }

    pub(super) fn declare_actors(&mut self, candidates: Vec<Candidate>) -> Vec<Actor> {
        let actors: Vec<_> = (self.watchers..).zip(candidates).collect();
        self.watchers += actors.len();
        for (number, Candidate { name, access, .. }) in &actors {
            self.declare(name, Binding::Actor(*number, *access));
        }
        actors
    }

    pub(super) fn find_watchers(&self, actors: &[Actor]) -> TokenStream {
        let private = &self.private;
        let find = |(number, candidate): &Actor| {
            let (watcher, name) = (watcher(*number), &candidate.name);
            let find = match (candidate.access, candidate.is_direct) {
                (Access::Inferred, _) => quote!(Peek(&#name).watcher_behind()),
                (_, true) => quote!(Peek(&#name).watcher()),
                (_, false) => quote!(Peek(&*#name).watcher()),
            };
            quote!(#[allow(clippy::used_underscore_binding)] let #watcher = #private::#find;)
        };
        actors.iter().map(find).collect()
    }

    /// Enters the process on this thread, for the rest of the block.
    pub(super) fn enter(&self, actors: &[Actor], atomic: bool) -> TokenStream {
        let (entered, process) = (hidden("entered"), first_actor(actors.iter().map(|a| a.0)));
        let rest = self.catch_up(actors);
        let private = &self.private;
        quote! {
            let mut #entered = #private::Entered::not_yet();
            #process.enter_call(#atomic, &mut #entered);
            #rest
        }
    }

    /// The same, within a future that enters the process whenever it is polled.
    fn begin(&self, actors: &[Actor], atomic: bool) -> TokenStream {
        let (call, process) = (hidden("call"), first_actor(actors.iter().map(|a| a.0)));
        let rest = self.catch_up(actors);
        quote!(let #call = #process.call(#atomic); #rest)
    }

    fn catch_up(&self, actors: &[Actor]) -> TokenStream {
        let catch_up = |(number, Candidate { name, .. }): &Actor| {
            let (watcher, caller) = (watcher(*number), caller(name.span()));
            through(
                &quote!(#watcher.whole()),
                &quote!(catch_up(&#name, #caller)),
            )
        };
        let code = statement(&actors.iter().map(catch_up).collect());
        let process = first_actor(actors.iter().map(|actor| actor.0));
        let (kept, others) = (hidden("kept"), actors.iter().skip(1).map(|a| watcher(a.0)));
        let others = others.map(|other| quote!(let #kept = #other.keep_unless(&#process);));
        // Behind a shut gate, a read does not count as a use of what a future captured.
        let (private, names) = (&self.private, actors.iter().map(|actor| &actor.1.name));
        quote! {
            #(#others)*
            #[allow(clippy::used_underscore_binding)]
            { #(#private::Peek(&#names);)* #code };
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

/// Whether the `Output` of a returned future may borrow.
fn output_may_borrow(output: &ReturnType) -> bool {
    struct Search(bool);

    impl syn::visit::Visit<'_> for Search {
        fn visit_assoc_type(&mut self, binding: &syn::AssocType) {
            self.0 |= super::signature::type_may_borrow(&binding.ty);
        }
    }

    let mut search = Search(false);
    syn::visit::Visit::visit_return_type(&mut search, output);
    search.0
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
            // It has no drop to order, and its type could keep the future from being `Send`.
            Pat::Wild(_) if is_reference => continue,
            Pat::Ident(variable) if variable.by_ref.is_none() && variable.subpat.is_none() => {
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
