//! Closures and async blocks, which may run later and on another thread.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Block, Expr, ExprClosure, Pat, parse_quote};

use super::jump;
use super::pattern::bind_plain;
use super::process::{Parameters, first_actor};
use crate::body::borrow::{Access, Borrow, Hold, Mode, Route, Target, with_hold};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::emit::verbatim;
use crate::body::rewriter::frame::{Capture, Frame};
use crate::body::rewriter::variables::{Binding, Variables};
use crate::body::rewriter::watchers::watcher;
use crate::body::syntax::scan;
use crate::body::syntax::signature::{Candidate, may_borrow, typed_candidate};
use crate::body::syntax::tree::{block_expression, contents};
use crate::tokens::hidden;

/// Rewrites the body of a function, a closure or an async block. `bind` declares its parameters.
/// Returns the targets that it writes to and cannot read in full.
pub fn in_frame(
    rewriter: &mut Rewriter<'_>,
    body: &mut Expr,
    mut frame: Frame,
    bind: impl FnOnce(&mut Rewriter<'_>),
) -> Vec<Borrow> {
    frame.depth = rewriter.variables.depth();
    let outer = std::mem::replace(&mut rewriter.frame, frame);
    rewriter.scoped(|rewriter| {
        bind(rewriter);
        if rewriter.frame.returns_borrow {
            // A first walk, of a copy, finds the targets that the result may borrow.
            let errors = rewriter.errors.len();
            frame_body(rewriter, &mut body.clone());
            rewriter.errors.truncate(errors);
            rewriter.frame.deferred.clear();
            rewriter.frame.declarations = TokenStream::new();
        }
        frame_body(rewriter, body);
    });
    let inner = std::mem::replace(&mut rewriter.frame, outer);
    if !inner.declarations.is_empty() {
        let (declarations, rest) = (inner.declarations, contents(body));
        let mut block: Block = parse_quote!({});
        block.stmts.push(verbatim(&quote!(#declarations #rest)));
        *body = block_expression(&block);
    }
    let is_outer =
        |target: &Target| rewriter.variables.reader(target).is_some() && !target.is_found;
    let pending = inner
        .deferred
        .into_iter()
        .filter(|t| t.mode == Mode::Pending && is_outer(t));
    let hold = Hold::Derived;
    pending.map(|target| Borrow { target, hold }).collect()
}

fn frame_body(rewriter: &mut Rewriter<'_>, body: &mut Expr) {
    let mut held = rewriter.body(body, rewriter.frame.result_use(), |_| {});
    // A builder method returns the actor itself, which the next method reads back on entry.
    if ends_with_name(body) {
        held.retain(|borrow| !borrow.target.is_whole_actor());
    }
    jump::return_value(rewriter, body, held);
}

pub fn closure(rewriter: &mut Rewriter<'_>, expr: &mut Expr) -> Vec<Borrow> {
    let mut held = captured_borrows(&rewriter.variables, expr);
    let moves = matches!(expr, Expr::Closure(closure) if closure.capture.is_some());
    let leave = leave_if_moved(rewriter, expr, moves);
    let Expr::Closure(closure) = expr else {
        return held;
    };
    let start = rewriter.watchers.checkpoint();
    let (candidates, mut own) = (closure_candidates(closure), Parameters::default());
    let (mut frame, code) = (
        Frame::new(may_borrow(&closure.output)),
        closure.body.to_token_stream(),
    );
    frame.capture = Some(Capture { code, moves });
    let pending = in_frame(rewriter, &mut closure.body, frame, |rewriter| {
        for input in &closure.inputs {
            bind_plain(rewriter, input);
        }
        own = Parameters::declare(rewriter, candidates);
    });
    held.extend(pending.into_iter().filter(|_| !moves));
    let captured = rewriter.watchers.captured_since(start);
    let uses_own = (own.numbers()).any(|number| rewriter.watchers.is_used_since(start, number));
    let (body, is_async) = (&closure.body, closure.asyncness.is_some());
    let rewritten = if uses_own && is_async {
        let (find, process) = (own.find_watchers(rewriter), own.process());
        quote!({ #find #process.keep().run(async { #body }).await })
    } else if uses_own {
        let (find, enter) = (own.find_watchers(rewriter), own.enter(rewriter));
        quote!({ #find #enter #body })
    } else if moves && !is_async && !captured.is_empty() {
        let (scope, process) = (hidden("scope"), first_actor(captured.iter().copied()));
        quote!({ let #scope = #process.enter(); #body })
    } else if matches!(**body, Expr::Verbatim(_)) {
        quote!({ #body })
    } else {
        quote!(#body)
    };
    *closure.body = Expr::Verbatim(rewritten);
    if moves && !(captured.is_empty() && leave.is_empty()) {
        let clones = clone_watchers(&captured);
        *expr = Expr::Verbatim(quote!({ #leave #clones #expr }));
    }
    held
}

fn closure_candidates(closure: &ExprClosure) -> Vec<Candidate> {
    let candidate = |input: &Pat| match input {
        Pat::Type(typed) => typed_candidate(typed),
        // Frameworks pass the actor along with a context, as in `|actor, context|`.
        Pat::Ident(variable) if closure.inputs.len() > 1 => {
            scan::has_member(&closure.body, &variable.ident).then(|| Candidate {
                name: variable.ident.clone(),
                access: Access::Inferred,
                is_direct: true,
            })
        }
        _ => None,
    };
    closure.inputs.iter().filter_map(candidate).collect()
}

/// Has the block run as the process of the first actor that it names, starting with `prologue`.
pub fn async_block(
    rewriter: &mut Rewriter<'_>,
    expr: &mut Expr,
    prologue: &TokenStream,
    returns_borrow: bool,
) -> Vec<Borrow> {
    let mut held = captured_borrows(&rewriter.variables, expr);
    let moves = matches!(expr, Expr::Async(block) if block.capture.is_some());
    let leave = leave_if_moved(rewriter, expr, moves);
    let start = rewriter.watchers.checkpoint();
    for actor in (rewriter.variables).named_in(expr, |b| matches!(b, Binding::Actor(..))) {
        if let Binding::Actor(number, _) = actor.binding {
            rewriter.watchers.note_use(number);
        }
    }
    let Expr::Async(future) = expr else {
        return held;
    };
    let mut body = block_expression(&future.block);
    let (mut frame, code) = (Frame::new(returns_borrow), quote!(#prologue #body));
    frame.capture = Some(Capture { code, moves });
    let pending = in_frame(rewriter, &mut body, frame, |_| {});
    held.extend(pending.into_iter().filter(|_| !moves));
    let (captured, body) = (rewriter.watchers.captured_since(start), contents(&body));
    if captured.is_empty() {
        future.block.stmts = vec![verbatim(&body)];
        return held;
    }
    let (call, process) = (hidden("call"), first_actor(captured.iter().copied()));
    // The function's atomic call has ended by the time that its future runs, so that starts one.
    let atomic_call = (rewriter.settings.is_atomic && rewriter.frame.enters_process)
        .then(|| quote!(let #call = #process.call(0, true);));
    let names = captured.iter().copied().map(watcher);
    let body = quote!(#(let #names = #names;)* #atomic_call #prologue #body);
    future.block.stmts = vec![verbatim(&body)];
    let (clones, private) = (clone_watchers(&captured), &rewriter.runtime);
    *expr = Expr::Verbatim(quote! {
        #private::identity({ #leave #clones #process.keep().run(#expr) })
    });
    held
}

/// The borrows that `code` keeps alive by naming their variables.
fn captured_borrows(variables: &Variables, code: &Expr) -> Vec<Borrow> {
    let parts = variables.named_in(code, |binding| matches!(binding, Binding::Part(_)));
    let held = parts.flat_map(|part| variables.reached_by(&part.name));
    let held = held.filter(|borrow| borrow.target.route == Route::Lent);
    with_hold(held.collect(), Hold::Derived)
}

/// Code that leaves the process if its actor moves into `code`, which may start on another thread
/// at once.
fn leave_if_moved(rewriter: &Rewriter<'_>, code: &Expr, moves: bool) -> TokenStream {
    let is_owned = |binding: &Binding| matches!(binding, Binding::Actor(_, Access::Owned { .. }));
    let mut owned = rewriter.variables.named_in(code, is_owned);
    if !(moves && rewriter.frame.enters_process && owned.next().is_some()) {
        return TokenStream::new();
    }
    let (private, entered) = (&rewriter.runtime, hidden("entered"));
    quote!(#private::leave(&mut #entered);)
}

fn clone_watchers(numbers: &[usize]) -> TokenStream {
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
