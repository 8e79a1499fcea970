//! Macro invocations, whose arguments are only tokens.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::{Block, Expr, Macro, Pat, Token};

use super::operands::{self, Arguments};
use super::owned;
use super::pattern::bind_plain;
use crate::body::borrow::{Borrow, Route, Target, Use, targets};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::variables::Variables;
use crate::body::syntax::tree::{bare, block_expression, has_index, is_place};
use crate::body::syntax::{names, scan};
use crate::tokens::{field_at, last_name};

/// One arm of a `select!`.
struct Arm {
    header: Vec<TokenTree>,
    body: Expr,
}

pub fn expression(rewriter: &mut Rewriter<'_>, expr: &mut Expr) -> Vec<Borrow> {
    let Expr::Macro(call) = expr else {
        return Vec::new();
    };
    let invocation = invocation(rewriter, &mut call.mac);
    rewriter.runtime.before(&invocation.prologue, expr);
    let record = rewriter.record(invocation.touched);
    rewriter.runtime.after(expr, &record);
    invocation.held
}

#[derive(Default)]
pub struct Invocation {
    /// What may change unseen during it, and the code that lends that.
    pub touched: Vec<Target>,
    pub prologue: TokenStream,
    /// What its value borrows.
    held: Vec<Borrow>,
}

pub fn invocation(rewriter: &mut Rewriter<'_>, call: &mut Macro) -> Invocation {
    let mut invocation = rewrite_arguments(rewriter, call);
    // No code can follow it, and the compiler would warn of any.
    if names::is_diverging_macro(&last_name(&call.path)) {
        return Invocation::default();
    }
    (invocation.prologue).extend(rewriter.lend_targets(invocation.touched.clone()));
    invocation
}

fn rewrite_arguments(rewriter: &mut Rewriter<'_>, call: &mut Macro) -> Invocation {
    let (name, mut invocation) = (last_name(&call.path), Invocation::default());
    let arguments = call.parse_body_with(Arguments::parse_terminated);
    let arms = name
        .starts_with("select")
        .then(|| parse_arms.parse2(call.tokens.clone()));
    match (name.as_str(), arguments, arms) {
        ("stringify", ..) => {}
        ("select" | "select_biased", _, Some(Ok(arms))) => {
            invocation.held = select(rewriter, arms, &mut call.tokens);
        }
        ("vec" | "pin" | "join" | "try_join", Ok(mut arguments), _) => {
            let usage = if name == "vec" { Use::Value } else { Use::Kept };
            let held = operands::arguments(rewriter, &mut arguments, &[], usage);
            call.tokens = arguments.into_token_stream();
            match name.ends_with("join") {
                true => {
                    // Those that are found in the arguments are lent there.
                    let (found, others): (Vec<_>, Vec<_>) =
                        held.into_iter().partition(|b| b.target.is_found);
                    rewriter.frame.defer(&found);
                    invocation.touched = targets(&others);
                }
                false => invocation.held = held,
            }
        }
        (
            "assert_eq" | "assert_ne" | "debug_assert_eq" | "debug_assert_ne",
            Ok(mut arguments),
            _,
        ) if arguments.len() == 2 => {
            let held = operands::arguments(rewriter, &mut arguments, &[], Use::Value);
            call.tokens = arguments.into_token_stream();
            rewriter.frame.defer(&held);
        }
        (name, Ok(arguments), _) if names::is_reading_macro(name) => {
            for receiver in arguments.iter().filter_map(changed_receiver) {
                let (found, find) = owned::targets(rewriter, receiver);
                invocation.touched.extend(targets(&found));
                invocation.prologue.extend(find);
            }
            (invocation.touched).extend(touched_by_arguments(rewriter, name, arguments));
        }
        _ => {
            let mut tokens = call.tokens.clone();
            tokens.extend(rewriter.variables.macro_definitions(&name));
            invocation.touched = named_in(&rewriter.variables, tokens);
        }
    }
    invocation
}

/// The place whose method `argument` starts by calling, if that may change it.
fn changed_receiver(argument: &Expr) -> Option<&Expr> {
    match bare(argument) {
        Expr::MethodCall(call) if is_place(&call.receiver) => {
            let name = call.method.to_string();
            let may_change = !names::only_looks(&name) && !names::takes_self_by_value(&name);
            (may_change && !has_index(&call.receiver)).then_some(&call.receiver)
        }
        Expr::MethodCall(call) => changed_receiver(&call.receiver),
        Expr::Unary(not) => changed_receiver(&not.expr),
        Expr::Binary(comparison) => changed_receiver(&comparison.left),
        _ => None,
    }
}

/// What the arguments of a macro like `assert!` may change. Such a macro may print its arguments
/// as text, so only a copy of each is rewritten, to see whether it would record anything.
fn touched_by_arguments(
    rewriter: &mut Rewriter<'_>,
    name: &str,
    arguments: Arguments,
) -> Vec<Target> {
    let mut touched = Vec::new();
    for (position, argument) in arguments.into_iter().enumerate() {
        if position == 0 && name.starts_with("write") {
            touched.extend(targets(&rewriter.variables.place(&argument)));
        }
        let start = rewriter.watchers.checkpoint();
        let (deferred, was) = (
            rewriter.frame.deferred.len(),
            std::mem::replace(&mut rewriter.frame.is_conditional, true),
        );
        rewriter.expr(&mut argument.clone(), Use::Value);
        rewriter.frame.is_conditional = was;
        rewriter.frame.deferred.truncate(deferred);
        if rewriter.watchers.discard_since(start) {
            touched.extend(named_in(&rewriter.variables, argument.into_token_stream()));
        }
    }
    touched
}

/// Everything that unknown syntax could change: `actor.field`, or else all that a variable reaches.
fn named_in(variables: &Variables, tokens: TokenStream) -> Vec<Target> {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let mut named = Vec::new();
    for (position, token) in tokens.iter().enumerate() {
        let (earlier, rest) = (&tokens[..position], &tokens[position + 1..]);
        match token {
            TokenTree::Group(group) => named.extend(named_in(variables, group.stream())),
            TokenTree::Ident(name) if scan::is_variable(earlier, rest) => {
                for Borrow { target, .. } in variables.reached_by(name) {
                    let mut target = match field_at(rest) {
                        Some(field) if target.is_whole_actor() => target.narrowed(&field),
                        _ => target,
                    };
                    // The macro may only read the target, while something else borrows a part.
                    target.route = Route::Lent;
                    named.extend(target.mode.blocks().then_some(target));
                }
            }
            _ => {}
        }
    }
    named
}

/// Rewrites crossbeam's `recv(..) -> result => body` and tokio's `pattern = future => body` into
/// `tokens`, and returns the borrows of the value.
fn select(
    rewriter: &mut Rewriter<'_>,
    mut arms: Vec<Arm>,
    tokens: &mut TokenStream,
) -> Vec<Borrow> {
    let (mut futures, mut patterns) = (Vec::new(), Vec::new());
    for arm in &mut arms {
        let (pattern, held) = rewriter.holding(&futures, |rewriter| {
            select_header(rewriter, &mut arm.header)
        });
        futures.extend(held);
        patterns.push(pattern);
    }
    let mut held = Vec::new();
    for (arm, pattern) in arms.iter_mut().zip(patterns) {
        held.extend(rewriter.body(&mut arm.body, Use::Value, |rewriter| {
            // The futures are dropped before an arm runs.
            rewriter.frame.defer(&futures);
            if let Some(pattern) = &pattern {
                bind_plain(rewriter, pattern);
            }
        }));
    }
    let arms = (arms.iter()).map(|Arm { header, body }| quote!(#(#header)* => #body,));
    *tokens = arms.collect();
    held
}

/// Rewrites what precedes an arm's `=>`. Returns its pattern, and what its future borrows.
fn select_header(
    rewriter: &mut Rewriter<'_>,
    header: &mut Vec<TokenTree>,
) -> (Option<Pat>, Vec<Borrow>) {
    let tokens: TokenStream = header.iter().cloned().collect();
    if let Ok((prefix, pattern, mut future, condition)) = parse_future.parse2(tokens) {
        let held = rewriter.expr(&mut future, Use::Kept);
        *header = Vec::from_iter(quote!(#prefix #pattern = #future #condition));
        return (Some(pattern), held);
    }
    let [TokenTree::Ident(_), TokenTree::Group(group), rest @ ..] = &mut header[..] else {
        return (None, Vec::new());
    };
    if let Ok(mut arguments) = Arguments::parse_terminated.parse2(group.stream()) {
        let held = operands::arguments(rewriter, &mut arguments, &[], Use::Value);
        rewriter.frame.defer(&held);
        let span = group.span();
        *group = Group::new(group.delimiter(), arguments.into_token_stream());
        group.set_span(span);
    }
    let after_arrow = rest.iter().skip(2).cloned().collect();
    (Pat::parse_multi.parse2(after_arrow).ok(), Vec::new())
}

fn parse_arms(input: ParseStream<'_>) -> syn::Result<Vec<Arm>> {
    let mut arms = Vec::new();
    while !input.is_empty() {
        let mut header = Vec::new();
        while input.parse::<Option<Token![=>]>>()?.is_none() {
            header.push(input.parse()?);
        }
        let body = match input.peek(syn::token::Brace) {
            true => block_expression(&input.parse::<Block>()?),
            false => input.parse()?,
        };
        input.parse::<Option<Token![,]>>()?;
        arms.push(Arm { header, body });
    }
    Ok(arms)
}

/// `biased; pattern = future, if condition`, where only the middle is required.
fn parse_future(input: ParseStream<'_>) -> syn::Result<(TokenStream, Pat, Expr, TokenStream)> {
    let mut prefix = TokenStream::new();
    if input.peek2(Token![;]) {
        prefix.extend([input.parse::<TokenTree>()?, input.parse()?]);
    }
    let pattern = Pat::parse_multi_with_leading_vert(input)?;
    input.parse::<Token![=]>()?;
    Ok((prefix, pattern, input.parse()?, input.parse()?))
}
