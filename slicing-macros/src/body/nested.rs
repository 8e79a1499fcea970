//! Closures and async blocks, which may run later and elsewhere.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Expr, Pat};

use super::emit::{verbatim, watcher};
use super::entry::first_actor;
use super::scope::{Access, Binding, Borrow, Hold, Route};
use super::signature::{Candidate, may_borrow, typed_candidate};
use super::{Frame, Rewriter};
use crate::tokens::{hidden, mentions};

impl Rewriter<'_> {
    /// Walks the body of a function, a closure or an async block.
    pub fn frame(&mut self, body: &mut Expr, frame: Frame, bind: impl FnOnce(&mut Self)) {
        let depth = self.depth;
        let outer = std::mem::replace(&mut self.frame, Frame { depth, ..frame });
        let outer_owed = std::mem::take(&mut self.owed);
        let outer_survivors = std::mem::take(&mut self.survivors);
        self.scoped(|this| {
            bind(this);
            if this.frame.returns_borrow {
                // A first walk, of a copy, finds what escapes.
                let errors = this.errors.len();
                this.frame_body(&mut body.clone());
                this.errors.truncate(errors);
                this.owed.clear();
            }
            this.frame_body(body);
        });
        (self.frame, self.owed, self.survivors) = (outer, outer_owed, outer_survivors);
    }

    fn frame_body(&mut self, body: &mut Expr) {
        let mut held = self.body_with(body, self.frame.result_use(), |_| {});
        // A builder returns the actor itself, whose next method catches up.
        if ends_with_name(body) {
            held.retain(|b| b.target.field.is_some() || b.target.route != Route::Exact);
        }
        self.leave_with(body, held, self.frame.depth, self.frame.returns_borrow);
    }

    /// The watchers from outside that were used since `used` and `watchers` were that long.
    fn used_since(&self, used: usize, watchers: usize) -> Vec<usize> {
        let mut numbers = self.used[used..].to_vec();
        numbers.retain(|&number| number < watchers);
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    /// The loans that `code` keeps alive by naming their variables.
    fn captured(&self, code: &Expr) -> Vec<Borrow> {
        let parts = self.variables.iter().filter(|variable| {
            matches!(variable.binding, Binding::Part(_))
                && mentions(code, std::slice::from_ref(&variable.name))
        });
        let mut held: Vec<_> = parts.flat_map(|part| self.reached_by(&part.name)).collect();
        held.retain(|borrow| borrow.target.route == Route::Lent);
        for borrow in held.iter_mut().filter(|borrow| borrow.hold != Hold::Guard) {
            borrow.hold = Hold::Derived;
        }
        held
    }

    /// The actors that `code` names.
    fn actors_in(&self, code: &Expr) -> impl Iterator<Item = (usize, Access)> {
        self.variables
            .iter()
            .filter_map(move |variable| match variable.binding {
                Binding::Actor(number, access) => {
                    mentions(code, std::slice::from_ref(&variable.name)).then_some((number, access))
                }
                _ => None,
            })
    }

    /// An actor that moves into a closure or a task may start on another thread at once.
    fn hand_off(&self, code: &Expr, moves: bool) -> TokenStream {
        let is_owned = |(_, access)| matches!(access, Access::Owned { .. });
        if !(moves && self.frame.holds_scope && self.actors_in(code).any(is_owned)) {
            return TokenStream::new();
        }
        let (private, entered) = (&self.private, hidden("entered"));
        quote!(#private::leave(&mut #entered);)
    }

    pub fn closure(&mut self, expr: &mut Expr) -> Vec<Borrow> {
        let held = self.captured(expr);
        let moves = matches!(expr, Expr::Closure(closure) if closure.capture.is_some());
        let hand_off = self.hand_off(expr, moves);
        let Expr::Closure(closure) = expr else {
            return held;
        };
        let (used, watchers) = (self.used.len(), self.watchers);
        let candidates: Vec<_> = (closure.inputs.iter())
            .filter_map(|input| match input {
                Pat::Type(typed) => typed_candidate(typed),
                // Frameworks pass the actor along with a context, as in `|actor, context|`.
                Pat::Ident(variable) if closure.inputs.len() > 1 => Some(Candidate {
                    name: variable.ident.clone(),
                    access: Access::Inferred,
                    is_direct: true,
                })
                .filter(|candidate| super::scan::has_member(&closure.body, &candidate.name)),
                _ => None,
            })
            .collect();
        let frame = Frame {
            returns_borrow: may_borrow(&closure.output),
            ..Frame::default()
        };
        let mut own = Vec::new();
        self.frame(&mut closure.body, frame, |this| {
            closure
                .inputs
                .iter()
                .for_each(|input| this.bind_plain(input));
            own = this.declare_actors(candidates);
        });
        let outer = self.used_since(used, watchers);
        let has_own = own
            .iter()
            .any(|(number, _)| self.used[used..].contains(number));
        let (body, is_async) = (&closure.body, closure.asyncness.is_some());
        let rewritten = if has_own && is_async {
            let (find, process) = (
                self.find_watchers(&own),
                first_actor(own.iter().map(|o| o.0)),
            );
            quote!({ #find #process.keep().run(async { #body }).await })
        } else if has_own {
            let (find, enter) = (self.find_watchers(&own), self.enter(&own, self.is_atomic));
            quote!({ #find #enter #body })
        } else if moves && !is_async && !outer.is_empty() {
            let (scope, process) = (hidden("scope"), first_actor(outer.iter().copied()));
            quote!({ let #scope = #process.enter(); #body })
        } else if matches!(**body, Expr::Verbatim(_)) {
            quote!({ #body })
        } else {
            quote!(#body)
        };
        *closure.body = Expr::Verbatim(rewritten);
        if moves && !(outer.is_empty() && hand_off.is_empty()) {
            let clones = clones(&outer);
            *expr = Expr::Verbatim(quote!({ #hand_off #clones #expr }));
        }
        held
    }

    /// Runs the block as the process of the actor that it names, starting with `prologue`.
    pub fn async_block(&mut self, expr: &mut Expr, prologue: &TokenStream) -> Vec<Borrow> {
        let held = self.captured(expr);
        let moves = matches!(expr, Expr::Async(block) if block.capture.is_some());
        let hand_off = self.hand_off(expr, moves);
        let (used, watchers) = (self.used.len(), self.watchers);
        let named: Vec<_> = self.actors_in(expr).map(|(number, _)| number).collect();
        self.used.extend(named);
        let Expr::Async(future) = expr else {
            return held;
        };
        let frame = Frame {
            returns_borrow: !prologue.is_empty() && self.future_returns_borrow,
            ..Frame::default()
        };
        let mut body = super::entry::block_expression(&future.block);
        self.frame(&mut body, frame, |_| {});
        let outer = self.used_since(used, watchers);
        if outer.is_empty() {
            future.block.stmts = vec![verbatim(&super::entry::contents(&body))];
            return held;
        }
        let (call, process) = (hidden("call"), first_actor(outer.iter().copied()));
        // The function's own turn is over by the time that its future runs.
        let turn = (self.is_atomic && self.frame.holds_scope)
            .then(|| quote!(let #call = #process.call(true);));
        let (names, body) = (
            outer.iter().copied().map(watcher),
            super::entry::contents(&body),
        );
        future.block.stmts = vec![verbatim(
            &quote!(#(let #names = #names;)* #turn #prologue #body),
        )];
        let (clones, private) = (clones(&outer), &self.private);
        *expr = Expr::Verbatim(quote! {
            #private::before((), { #hand_off #clones #process.keep().run(#expr) })
        });
        held
    }
}

fn clones(numbers: &[usize]) -> TokenStream {
    let names = numbers.iter().copied().map(watcher);
    quote!(#(let #names = ::core::clone::Clone::clone(&#names);)*)
}

fn ends_with_name(body: &Expr) -> bool {
    let Expr::Block(body) = body else {
        return false;
    };
    matches!(
        body.block.stmts.last(),
        Some(syn::Stmt::Expr(Expr::Path(_), None))
    )
}
