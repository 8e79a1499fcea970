//! Reading and editing an `impl`, for either framework.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{
    Block, Expr, ExprMethodCall, FnArg, GenericArgument, Ident, ImplItem, ImplItemFn, Item,
    ItemImpl, Pat, PathArguments, Stmt, Type, parse_quote,
};

use crate::tokens::{bare_type, cfgs, hidden, is_named};

/// The trait's name, and its one type argument.
pub fn trait_of(item: &ItemImpl) -> Option<(String, Option<Type>)> {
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

pub fn has_type(item: &ItemImpl, name: &str) -> bool {
    (item.items.iter()).any(|member| matches!(member, ImplItem::Type(ty) if ty.ident == name))
}

pub fn methods<'a>(
    item: &'a mut ItemImpl,
    names: &'a [&str],
) -> impl Iterator<Item = &'a mut ImplItemFn> {
    all_methods(item).filter(|method| names.iter().any(|name| method.sig.ident == name))
}

pub fn is_async_block(body: &Block) -> bool {
    matches!(body.stmts[..], [Stmt::Expr(Expr::Async(_), None)])
}

/// A function's body, or the async block that is all of it.
pub fn statements(block: &mut Block) -> &mut Vec<Stmt> {
    if !is_async_block(block) {
        return &mut block.stmts;
    }
    match &mut block.stmts[0] {
        Stmt::Expr(Expr::Async(future), _) => &mut future.block.stmts,
        _ => unreachable!("matched above"),
    }
}

/// Has `method` begin with `arrive`, which orders it after its possible callers if it has no stamp.
pub fn mark_arrival(method: &mut ImplItemFn, arrive: &TokenStream) {
    let arrival = hidden("arrival");
    statements(&mut method.block).insert(0, parse_quote!(let #arrival = #arrive;));
}

/// Gives a parameter a hidden name. Returns that name, and the user's pattern and type.
pub fn rename(method: &mut ImplItemFn, position: usize) -> Option<(TokenStream, Pat, &mut Type)> {
    let Some(FnArg::Typed(parameter)) = method.sig.inputs.iter_mut().nth(position) else {
        return None;
    };
    let name = hidden(&format!("parameter{position}"));
    let pattern = std::mem::replace(&mut *parameter.pat, parse_quote!(#name));
    Some((name.into_token_stream(), pattern, &mut parameter.ty))
}

/// An `impl` of the trait `name` for the same type as `item`.
pub fn implement(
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
pub fn is_parameter(message: &Type, item: &ItemImpl) -> bool {
    let Type::Path(message) = bare_type(message) else {
        return false;
    };
    (item.generics.type_params()).any(|parameter| message.path.is_ident(&parameter.ident))
}

/// The parameter of `method` that is the framework's context.
pub fn context_of(method: &ImplItemFn) -> Option<Ident> {
    method.sig.inputs.iter().find_map(|input| match input {
        FnArg::Typed(parameter) => match (&*parameter.pat, bare_type(&parameter.ty)) {
            (Pat::Ident(name), Type::Reference(to)) if is_named(&to.elem, "Context") => {
                Some(name.ident.clone())
            }
            _ => None,
        },
        FnArg::Receiver(_) => None,
    })
}

/// Whether `expr` is the variable `name`.
pub fn is_variable(expr: &Expr, name: &Ident) -> bool {
    matches!(expr, Expr::Path(path) if path.path.is_ident(name))
}

/// Whether `expr` is `context.getter()`.
pub fn is_own_address(expr: &Expr, context: &Ident, getter: &str) -> bool {
    matches!(expr, Expr::MethodCall(call)
        if call.method == getter && call.args.is_empty() && is_variable(&call.receiver, context))
}

/// Shows `edit` each method call in `block`, innermost first.
pub fn edit_calls(block: &mut Block, edit: impl FnMut(&mut ExprMethodCall)) {
    struct Calls<F>(F);

    impl<F: FnMut(&mut ExprMethodCall)> VisitMut for Calls<F> {
        fn visit_expr_method_call_mut(&mut self, call: &mut ExprMethodCall) {
            visit_mut::visit_expr_method_call_mut(self, call);
            self.0(call);
        }

        fn visit_item_mut(&mut self, _: &mut Item) {}
    }

    Calls(edit).visit_block_mut(block);
}

/// Shows `edit` an `impl` whose functions have been rewritten to record.
pub fn after_recording(recorded: TokenStream, edit: impl FnOnce(&mut ItemImpl)) -> TokenStream {
    let Ok(mut item) = syn::parse2::<ItemImpl>(recorded.clone()) else {
        return recorded;
    };
    edit(&mut item);
    item.into_token_stream()
}

pub fn all_methods(item: &mut ItemImpl) -> impl Iterator<Item = &mut ImplItemFn> {
    item.items.iter_mut().filter_map(|member| match member {
        ImplItem::Fn(method) => Some(method),
        _ => None,
    })
}
