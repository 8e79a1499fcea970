//! Blocks and statements, where borrows end.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Block, Expr, ExprMacro, Ident, Item, Local, Pat, Stmt};

use super::emit::{statement, verbatim};
use super::pattern::{Source, is_mutable_borrow, variables_of};
use super::scope::{Binding, Borrow, Hold, targets};
use super::{Rewriter, Use, scan};
use crate::options::Options;
use crate::tokens::{cfgs, find_ident, mentions};

/// A statement as the user wrote it.
struct Code {
    /// Without the pattern of a `let`.
    uses: TokenStream,
    declares: Vec<Ident>,
}

impl Code {
    fn new(statement: &Stmt) -> Self {
        let (mut uses, mut declares) = (statement.to_token_stream(), Vec::new());
        if let Stmt::Local(Local { pat, init, .. }) = statement {
            let value = init.as_ref().map(|init| &init.expr);
            let otherwise = init
                .as_ref()
                .and_then(|init| Some(&init.diverge.as_ref()?.1));
            uses = quote!(#value #otherwise;);
            declares.extend(variables_of(pat).iter().map(|v| v.ident.clone()));
        }
        Self { uses, declares }
    }
}

impl ToTokens for Code {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.uses.to_tokens(tokens);
    }
}

/// Whether `later` statements use one of `variables` before they shadow it.
fn is_used(variables: &[Ident], later: &[Code]) -> bool {
    let mut variables = variables.to_vec();
    later.iter().any(|code| {
        let is_used = mentions(code, &variables);
        variables.retain(|variable| !code.declares.contains(variable));
        is_used
    })
}

impl Rewriter<'_> {
    pub fn block(&mut self, block: &mut Block, usage: Use) -> Vec<Borrow> {
        self.block_with(&mut block.stmts, usage, |_| {})
    }

    /// Walks statements in a new scope, which `bind` may give variables first.
    pub fn block_with(
        &mut self,
        statements: &mut Vec<Stmt>,
        usage: Use,
        bind: impl FnOnce(&mut Self),
    ) -> Vec<Borrow> {
        let outer_owed = std::mem::take(&mut self.owed);
        let expiring: Vec<_> = (self.loans.iter_mut())
            .map(|loan| std::mem::take(&mut loan.is_expiring))
            .collect();
        let (held, ended) = self.scoped(|this| {
            bind(this);
            this.statements(statements, usage)
        });
        for (loan, was_expiring) in self.loans.iter_mut().zip(expiring) {
            loan.is_expiring = was_expiring;
        }
        self.owed.extend(targets(&ended));
        self.owed
            .retain(|owed| !held.iter().any(|borrow| borrow.target.overlaps(owed)));
        self.owed.extend(outer_owed);
        held
    }

    /// A match arm or a closure's body. It becomes a block only if something is added to it.
    pub fn body_with(
        &mut self,
        body: &mut Expr,
        usage: Use,
        bind: impl FnOnce(&mut Self),
    ) -> Vec<Borrow> {
        if let Expr::Block(block) = body {
            if block.label.is_none() {
                return self.block_with(&mut block.block.stmts, usage, bind);
            }
        }
        let mut statements = vec![Stmt::Expr(body.clone(), None)];
        let held = self.block_with(&mut statements, usage, bind);
        *body = match &statements[..] {
            [Stmt::Expr(only, None)] => only.clone(),
            _ => Expr::Verbatim(quote!({ #(#statements)* })),
        };
        held
    }

    fn statements(&mut self, statements: &mut Vec<Stmt>, usage: Use) -> Vec<Borrow> {
        let original = std::mem::take(statements);
        let code: Vec<_> = original.iter().map(Code::new).collect();
        let outer_survivors = self.survivors.clone();
        let is_exit = |ident: &Ident| ident == "return" || ident == "break";
        let (count, mut held) = (original.len(), Vec::new());
        self.settle(&code, &TokenStream::new(), statements);
        for (position, mut current) in original.into_iter().enumerate() {
            let (rest, later) = (&code[position..], &code[position + 1..]);
            self.survivors.clone_from(&outer_survivors);
            if rest.iter().any(|code| find_ident(code, &is_exit).is_some()) {
                self.survivors.clear();
            }
            self.survive(&quote!(#(#later)*));
            self.mark_expiring(&code[position].uses, later);
            let attributes = take_attributes(&mut current);
            if position + 1 == count {
                if let Some(mut tail) = as_tail(&current) {
                    held = self.tail(&mut tail, usage);
                    statements.push(with_attributes(&attributes, Stmt::Expr(tail, None)));
                    break;
                }
            }
            let mut conditions = cfgs(&attributes);
            match &mut current {
                Stmt::Local(local) => {
                    conditions = cfgs(&local.attrs);
                    self.local(local, later);
                }
                Stmt::Expr(expr, semicolon) => {
                    let held = self.expr(expr, Use::Dropped);
                    self.owed.extend(targets(&held));
                    if matches!(expr, Expr::Verbatim(_)) {
                        semicolon.get_or_insert_default();
                    }
                }
                Stmt::Macro(invocation) => {
                    conditions = cfgs(&invocation.attrs);
                    let (touched, _) = self.invocation(&mut invocation.mac);
                    let lend = self.lend(touched.clone());
                    push_code(statements, &conditions, &lend);
                    self.owed.extend(touched);
                }
                Stmt::Item(Item::Macro(item)) => {
                    (self.local_macros)
                        .extend(item.ident.clone().zip(Some(item.mac.tokens.clone())));
                }
                Stmt::Item(_) => {}
            }
            self.end_consumed_guards(&code[position]);
            statements.push(with_attributes(&attributes, current));
            self.settle(later, &conditions, statements);
        }
        self.survivors = outer_survivors;
        held
    }

    /// Notes the owned actors that `later` code uses.
    pub fn survive(&mut self, later: &impl ToTokens) {
        let movable = self.variables.iter().filter(
            |variable| matches!(variable.binding, Binding::Actor(_, access) if access.is_movable()),
        );
        let names = movable.map(|variable| variable.name.clone());
        (self.survivors).extend(names.filter(|name| mentions(later, std::slice::from_ref(name))));
    }

    /// Marks the loans that `current` uses for the last time, and only once.
    fn mark_expiring(&mut self, current: &TokenStream, later: &[Code]) {
        for loan in self
            .loans
            .iter_mut()
            .filter(|loan| loan.depth == self.depth)
        {
            let after_send = scan::after_only_send(current);
            loan.is_expiring = loan.borrow.hold != Hold::Guard
                && after_send.is_some_and(|rest| !mentions(&rest, &loan.holders))
                && !is_used(&loan.holders, later);
        }
    }

    /// Ends this scope's loans that no `later` statement uses, and records what is owed.
    fn settle(&mut self, later: &[Code], conditions: &TokenStream, out: &mut Vec<Stmt>) {
        let depth = self.depth;
        let ended = self.end_loans(|loan| {
            loan.depth == depth && loan.borrow.hold != Hold::Guard && !is_used(&loan.holders, later)
        });
        let mut owed = targets(&ended);
        owed.append(&mut self.owed);
        owed.retain(|target| !self.is_held(target));
        let record = self.record(owed);
        push_code(out, conditions, &record);
    }

    /// A guard is gone after `drop(guard);` or `future.await;`.
    fn end_consumed_guards(&mut self, current: &Code) {
        let depth = self.depth;
        let ended = self.end_loans(|loan| {
            loan.depth == depth
                && loan.borrow.hold == Hold::Guard
                && matches!(&loan.holders[..], [only] if scan::consumes(current, only))
        });
        self.owed.extend(targets(&ended));
    }

    fn tail(&mut self, tail: &mut Expr, usage: Use) -> Vec<Borrow> {
        let held = self.expr(tail, usage);
        let depth = self.depth;
        let ended = self.end_loans(|loan| loan.depth == depth && loan.borrow.hold != Hold::Guard);
        let mut owed = targets(&ended);
        owed.append(&mut self.owed);
        owed.retain(|owed| !held.iter().any(|borrow| borrow.target.overlaps(owed)));
        let (blocked, free) = owed.into_iter().partition(|target| self.is_held(target));
        self.owed = blocked;
        let record = self.record(free);
        self.after(tail, &record);
        held
    }

    fn local(&mut self, local: &mut Local, later: &[Code]) {
        let options = Options::take(&mut local.attrs, self.errors);
        options.check(&["borrow"], self.errors);
        let Some(init) = &mut local.init else {
            return self.bind_plain(&local.pat);
        };
        if matches!(local.pat, Pat::Wild(_)) && init.diverge.is_none() {
            let held = self.expr(&mut init.expr, Use::Dropped);
            return self.owed.extend(targets(&held));
        }
        let later = quote!(#(#later)*);
        let is_future =
            matches!(variables_of(&local.pat)[..], [only] if scan::awaits(&later, &only.ident));
        let is_guard = is_future || options.has("borrow");
        let is_borrow = is_guard || is_mutable_borrow(&local.pat, &later);
        let mut source = self.source(&mut init.expr, is_borrow);
        if let (Source::Value(held), true) = (&mut source, is_guard) {
            held.iter_mut().for_each(|borrow| borrow.hold = Hold::Guard);
        }
        if let Some((_, otherwise)) = &mut init.diverge {
            self.holding(&source.borrows(), |this| this.expr(otherwise, Use::Value));
        }
        self.bind(&local.pat, source);
    }
}

fn as_tail(last: &Stmt) -> Option<Expr> {
    match last {
        Stmt::Expr(expr, None) => Some(expr.clone()),
        Stmt::Macro(last) if last.semi_token.is_none() => Some(Expr::Macro(ExprMacro {
            attrs: last.attrs.clone(),
            mac: last.mac.clone(),
        })),
        _ => None,
    }
}

fn push_code(out: &mut Vec<Stmt>, conditions: &TokenStream, code: &TokenStream) {
    if !code.is_empty() {
        let code = statement(code);
        out.push(verbatim(&quote!(#conditions #code;)));
    }
}

/// An expression statement's attributes sit on its first operand, which may get wrapped.
fn take_attributes(current: &mut Stmt) -> Vec<Attribute> {
    let Stmt::Expr(expr, _) = current else {
        return Vec::new();
    };
    let tokens = expr.to_token_stream();
    if tokens
        .clone()
        .into_iter()
        .next()
        .is_none_or(|first| first.to_string() != "#")
    {
        return Vec::new();
    }
    let split = |input: ParseStream<'_>| Ok((Attribute::parse_outer(input)?, input.parse()?));
    let Ok((attributes, rest)) = split.parse2(tokens) else {
        return Vec::new();
    };
    *expr = rest;
    attributes
}

fn with_attributes(attributes: &[Attribute], current: Stmt) -> Stmt {
    match attributes {
        [] => current,
        _ => verbatim(&quote!(#(#attributes)* #current)),
    }
}
