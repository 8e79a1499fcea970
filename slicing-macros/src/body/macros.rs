//! Macro invocations, whose arguments are only tokens.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Block, Expr, Macro, Pat, Token};

use super::scope::{Borrow, Route, Target, targets};
use super::{Rewriter, Use, names, scan};
use crate::tokens::last_name;

type Arguments = Punctuated<Expr, Token![,]>;

/// One arm of a `select!`.
struct Arm {
    header: Vec<TokenTree>,
    body: Expr,
}

impl Rewriter<'_> {
    pub fn macro_expression(&mut self, expr: &mut Expr) -> Vec<Borrow> {
        let Expr::Macro(invocation) = expr else {
            return Vec::new();
        };
        let (touched, held) = self.invocation(&mut invocation.mac);
        let lend = self.lend(touched.clone());
        self.before(&lend, expr);
        let record = self.record(touched);
        self.after(expr, &record);
        held
    }

    /// Returns what may change unseen during the invocation, and what its value borrows.
    pub fn invocation(&mut self, invocation: &mut Macro) -> (Vec<Target>, Vec<Borrow>) {
        let name = last_name(&invocation.path);
        let arguments = invocation.parse_body_with(Arguments::parse_terminated);
        match (name.as_str(), arguments) {
            ("stringify", _) => return Default::default(),
            ("select" | "select_biased", _) => {
                if let Ok(arms) = parse_arms.parse2(invocation.tokens.clone()) {
                    return self.select(arms, &mut invocation.tokens);
                }
            }
            ("vec" | "pin" | "join" | "try_join", Ok(mut arguments)) => {
                let usage = if name == "vec" { Use::Value } else { Use::Kept };
                let held = self.arguments(&mut arguments, &[], usage);
                invocation.tokens = arguments.into_token_stream();
                return match name.ends_with("join") {
                    true => (targets(&held), Vec::new()),
                    false => (Vec::new(), held),
                };
            }
            (name, Ok(arguments)) if names::is_reading_macro(name) => {
                return (self.touched_by_arguments(name, arguments), Vec::new());
            }
            _ => {}
        }
        let mut tokens = invocation.tokens.clone();
        let definitions = self.local_macros.iter().filter(|(local, _)| *local == name);
        tokens.extend(definitions.map(|(_, definition)| definition.clone()));
        (self.named_in(tokens), Vec::new())
    }

    /// Such a macro may print its arguments as text, so they are left as they are.
    fn touched_by_arguments(&mut self, name: &str, arguments: Arguments) -> Vec<Target> {
        let mut touched = Vec::new();
        for (position, argument) in arguments.into_iter().enumerate() {
            if position == 0 && name.starts_with("write") {
                touched.extend(targets(&self.place(&argument)));
            }
            let used = self.used.len();
            self.expr(&mut argument.clone(), Use::Value);
            if self.used.len() > used {
                self.used.truncate(used);
                touched.extend(self.named_in(argument.into_token_stream()));
            }
        }
        touched
    }

    /// Everything that unknown syntax could change: `actor.field`, or else all that a variable reaches.
    fn named_in(&self, tokens: TokenStream) -> Vec<Target> {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let mut named = Vec::new();
        for (position, token) in tokens.iter().enumerate() {
            let (earlier, rest) = (&tokens[..position], &tokens[position + 1..]);
            match token {
                TokenTree::Group(group) => named.extend(self.named_in(group.stream())),
                TokenTree::Ident(name) if scan::is_variable(earlier, rest) => {
                    named.extend(self.reached_by(name).into_iter().map(
                        |Borrow { target, .. }| {
                            let is_actor = target.field.is_none() && target.route == Route::Exact;
                            let mut target = match scan::field_at(rest) {
                                Some(field) if is_actor => target.narrowed(&field),
                                _ => target,
                            };
                            // The macro may only read it, while something else borrows a part.
                            target.route = Route::Lent;
                            target
                        },
                    ));
                }
                _ => {}
            }
        }
        named
    }

    /// Crossbeam's `recv(..) -> result => body`, and tokio's `pattern = future => body`.
    fn select(
        &mut self,
        mut arms: Vec<Arm>,
        tokens: &mut TokenStream,
    ) -> (Vec<Target>, Vec<Borrow>) {
        let (mut futures, mut patterns) = (Vec::new(), Vec::new());
        for arm in &mut arms {
            let (pattern, held) =
                self.holding(&futures, |this| this.select_header(&mut arm.header));
            futures.extend(held);
            patterns.push(pattern);
        }
        let mut held = Vec::new();
        for (arm, pattern) in arms.iter_mut().zip(patterns) {
            held.extend(self.body_with(&mut arm.body, Use::Value, |this| {
                // The futures are dropped before an arm runs.
                this.owed.extend(targets(&futures));
                pattern.iter().for_each(|pattern| this.bind_plain(pattern));
            }));
        }
        let arms = arms
            .iter()
            .map(|Arm { header, body }| quote!(#(#header)* => #body,));
        *tokens = arms.collect();
        (Vec::new(), held)
    }

    /// Rewrites a header. Returns its pattern, and what its future borrows.
    fn select_header(&mut self, header: &mut Vec<TokenTree>) -> (Option<Pat>, Vec<Borrow>) {
        let tokens: TokenStream = header.iter().cloned().collect();
        if let Ok((prefix, pattern, mut future, condition)) = parse_future.parse2(tokens) {
            let held = self.expr(&mut future, Use::Kept);
            *header = quote!(#prefix #pattern = #future #condition)
                .into_iter()
                .collect();
            return (Some(pattern), held);
        }
        let [TokenTree::Ident(_), TokenTree::Group(operands), rest @ ..] = &mut header[..] else {
            return (None, Vec::new());
        };
        if let Ok(mut arguments) = Arguments::parse_terminated.parse2(operands.stream()) {
            let held = self.arguments(&mut arguments, &[], Use::Value);
            self.owed.extend(targets(&held));
            let span = operands.span();
            *operands = Group::new(operands.delimiter(), arguments.into_token_stream());
            operands.set_span(span);
        }
        let after_arrow = rest.iter().skip(2).cloned().collect();
        (Pat::parse_multi.parse2(after_arrow).ok(), Vec::new())
    }
}

fn parse_arms(input: ParseStream<'_>) -> syn::Result<Vec<Arm>> {
    let mut arms = Vec::new();
    while !input.is_empty() {
        let mut header = Vec::new();
        while input.parse::<Option<Token![=>]>>()?.is_none() {
            header.push(input.parse()?);
        }
        let body = match input.peek(syn::token::Brace) {
            true => super::entry::block_expression(&input.parse::<Block>()?),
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
