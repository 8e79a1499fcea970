//! The state of the walk over one function, and the steps that involve several of its parts.

pub mod emit;
pub mod frame;
pub mod loans;
pub mod variables;
pub mod watchers;

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};
use syn::{Error, Expr, Ident, Member, Stmt};

use super::borrow::{Access, Borrow, Mode, Reader, Route, Target, Use, any_overlaps, targets};
use super::syntax::scan;
use super::syntax::signature::Sibling;
use super::syntax::tree::{fields_of, name_of, root_of};
use emit::Runtime;
use frame::Frame;
use loans::{Loan, Loans};
use variables::{Binding, Variables};
use watchers::{Read, Watchers};

/// What stays the same throughout a function.
pub struct Settings<'a> {
    pub is_atomic: bool,
    /// The key of the function's name.
    pub name: Literal,
    /// The body as the user wrote it.
    pub body: TokenStream,
    /// The methods known to belong to `self`, whose watcher is number 0. Empty without a `self`.
    pub siblings: &'a [Sibling],
}

/// The two entry points of the rules. Syntax is recursive; a rule descends through these, so that
/// it need not import the rules for whatever may be nested in its own syntax.
pub struct Rules {
    pub expr: fn(&mut Rewriter<'_>, &mut Expr, Use) -> Vec<Borrow>,
    pub statements: fn(&mut Rewriter<'_>, &mut Vec<Stmt>, Use) -> Vec<Borrow>,
}

pub struct Rewriter<'a> {
    pub settings: Settings<'a>,
    pub runtime: Runtime,
    pub errors: &'a mut Vec<Error>,
    pub variables: Variables,
    pub loans: Loans,
    pub frame: Frame,
    pub watchers: Watchers,
    rules: Rules,
}

impl<'a> Rewriter<'a> {
    pub fn new(
        settings: Settings<'a>,
        runtime: Runtime,
        rules: Rules,
        errors: &'a mut Vec<Error>,
    ) -> Self {
        Self {
            settings,
            watchers: Watchers::new(runtime.clone()),
            runtime,
            errors,
            variables: Variables::default(),
            loans: Loans::default(),
            frame: Frame::default(),
            rules,
        }
    }

    /// Rewrites `expr`, and returns the mutable borrows that its value holds.
    pub fn expr(&mut self, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
        (self.rules.expr)(self, expr, usage)
    }

    /// Rewrites a block's statements in a new scope, in which `bind` may first declare variables.
    /// Returns the borrows that the block's value holds.
    pub fn block(
        &mut self,
        statements: &mut Vec<Stmt>,
        usage: Use,
        bind: impl FnOnce(&mut Self),
    ) -> Vec<Borrow> {
        let outer_deferred = std::mem::take(&mut self.frame.deferred);
        let expiring = self.loans.suspend_expiry();
        let (held, ended) = self.scoped(|this| {
            bind(this);
            (this.rules.statements)(this, statements, usage)
        });
        self.loans.resume_expiry(expiring);
        self.frame.defer(&ended);
        (self.frame.deferred).retain(|target| !any_overlaps(&held, target));
        self.frame.deferred.extend(outer_deferred);
        held
    }

    /// Like [`block`](Self::block), for the body of a match arm or a closure. The body gets braces
    /// only if statements are added to it.
    pub fn body(
        &mut self,
        body: &mut Expr,
        usage: Use,
        bind: impl FnOnce(&mut Self),
    ) -> Vec<Borrow> {
        if let Expr::Block(block) = body {
            if block.label.is_none() {
                return self.block(&mut block.block.stmts, usage, bind);
            }
        }
        let mut statements = vec![Stmt::Expr(body.clone(), None)];
        let held = self.block(&mut statements, usage, bind);
        *body = match &statements[..] {
            [Stmt::Expr(only, None)] => only.clone(),
            _ => Expr::Verbatim(quote!({ #(#statements)* })),
        };
        held
    }

    /// Runs `walk` in a new scope. Also returns the loans that lasted until the scope's end.
    pub fn scoped<R>(&mut self, walk: impl FnOnce(&mut Self) -> R) -> (R, Vec<Borrow>) {
        self.variables.open_scope();
        let result = walk(self);
        let depth = self.variables.depth();
        let ended = self.loans.end(|loan| loan.depth >= depth);
        self.variables.close_scope();
        (result, ended)
    }

    /// Runs `walk` while the enclosing expression holds `held`.
    pub fn holding<R>(&mut self, held: &[Borrow], walk: impl FnOnce(&mut Self) -> R) -> R {
        let (result, _) = self.scoped(|this| {
            this.loans.add(held, &[], this.variables.depth());
            walk(this)
        });
        result
    }

    /// Notes the owned actors that the `later` code uses, and that are therefore not moved yet.
    pub fn note_used_later(&mut self, later: &impl ToTokens) {
        let is_movable = |b: &Binding| matches!(b, Binding::Actor(_, a) if a.is_movable());
        let actors = self.variables.named_in(later, is_movable);
        (self.frame.used_later).extend(actors.map(|actor| actor.name.clone()));
    }

    /// Whether generated code may borrow all of `place`, where the user's code names only its field
    /// `written`. In a closure that could capture more than the user's code does.
    pub fn may_borrow_whole(&self, place: &Reader, written: Option<&Member>) -> bool {
        let variable = self.variables.lookup(&place.variable);
        let captured = variable.filter(|variable| variable.depth <= self.frame.depth);
        let Some((variable, capture)) = captured.zip(self.frame.capture.as_ref()) else {
            return true;
        };
        if scan::uses_whole(&capture.code, &variable.name) {
            return true;
        }
        if capture.moves {
            return matches!(variable.binding, Binding::Actor(_, Access::Mutable));
        }
        let others = |code| scan::count_other_fields(code, &place.place, written);
        others(&self.settings.body) <= others(&capture.code)
    }

    /// Code that tells the runtime that the targets of `borrows` may change unseen from here on,
    /// in the function with the key `callee`.
    pub fn lend(&mut self, borrows: &[Borrow], callee: &Literal) -> TokenStream {
        let is_guarded =
            |target: &Target| borrows.iter().any(|b| b.is_guard() && b.target.is(target));
        let lend_one = |target: Target| {
            self.loans.note_change(&target);
            match target {
                _ if self.frame.may_be_moved(&target) => {
                    self.watchers.call(&target, "give", &quote!())
                }
                _ if is_guarded(&target) => self.watchers.call(&target, "guard", &quote!()),
                _ => self.watchers.call(&target, "lend", &quote!(#callee,)),
            }
        };
        writable(targets(borrows))
            .into_iter()
            .map(lend_one)
            .collect()
    }

    /// The same for targets that are lent to the caller, or to unknown syntax.
    pub fn lend_targets(&mut self, targets: Vec<Target>) -> TokenStream {
        let borrows: Vec<_> = targets.into_iter().map(Borrow::sure).collect();
        self.lend(&borrows, &Literal::u32_unsuffixed(0))
    }

    /// Code that tells the runtime of a write to `targets`, which cannot be read yet.
    pub fn note_write(&mut self, targets: Vec<Target>, write: &Write) -> TokenStream {
        let note_one = |target: Target| {
            self.loans.note_change(&target);
            let is_local =
                |name| (self.variables.lookup(name)).is_some_and(|v| v.depth > self.frame.depth);
            let part = write.through.as_ref().filter(|name| {
                (write.is_certain || target.is_reference)
                    && target.field.is_some()
                    && is_local(name)
                    && self.loans.is_innermost(&target, name)
            });
            let is_certain = write.is_certain;
            match part {
                Some(name) => self.watchers.wrote_part(&target, name, is_certain),
                None => self.watchers.call(&target, "wrote", &quote!(#is_certain,)),
            }
        };
        writable(targets).into_iter().map(note_one).collect()
    }

    /// Code that reads back those of `targets` that nothing borrows. Each of the others is read
    /// back when its loan ends.
    pub fn record(&mut self, mut targets: Vec<Target>) -> TokenStream {
        targets.retain(|target| self.loans.is_free(target) && !self.frame.is_returned(target));
        self.read_back(targets)
    }

    /// Code that reads back `targets`, which have just changed, and notes the write to those that
    /// it cannot read.
    pub fn record_write(&mut self, targets: Vec<Target>, write: &Write) -> TokenStream {
        let (free, held): (Vec<_>, Vec<_>) = targets.into_iter().partition(|target| {
            let reader = self.variables.reader(target);
            self.loans.is_free(target)
                && reader.is_some_and(|reader| !self.widens(target, reader, write))
        });
        for target in &held {
            if self.loans.is_free(target) && target.mode.is_writable() {
                self.postpone(target);
            }
        }
        // An earlier write may still be unread, and must not be credited with this one's value.
        let mut noted = held;
        noted.extend(
            free.iter()
                .filter(|target| self.loans.is_held(target))
                .cloned(),
        );
        let (note, read) = (self.note_write(noted, write), self.read_back(free));
        quote!(#note #read)
    }

    /// Whether reading the field would have a closure capture more of it than the write does.
    fn widens(&self, target: &Target, reader: &Reader, write: &Write) -> bool {
        let moves = self
            .frame
            .capture
            .as_ref()
            .is_some_and(|capture| capture.moves);
        target.route == Route::Inside
            && !moves
            && !self.may_borrow_whole(reader, write.field.as_ref())
    }

    /// Has `target` read when the statement or the closure has ended, if it is unread by then.
    fn postpone(&mut self, target: &Target) {
        let (mode, route) = (Mode::Pending, Route::Lent);
        self.frame.deferred.push(Target {
            mode,
            route,
            ..target.clone()
        });
    }

    /// Code for a jump out of the scopes deeper than `depth`. It reads back `targets`, and the
    /// targets of the loans that the jump ends.
    pub fn record_leaving(&mut self, depth: usize, mut targets: Vec<Target>) -> TokenStream {
        let ends = |loan: &&Loan| loan.depth > depth && !loan.borrow.is_guard();
        let (ended, lasting): (Vec<_>, Vec<_>) = self.loans.iter().partition(ends);
        let ended = ended.iter().map(|loan| loan.borrow.target.clone());
        // A view is not worth the code of a read on each way out.
        targets.extend(ended.filter(|target| target.mode != Mode::Viewed));
        let lasting: Vec<_> = lasting.iter().map(|loan| loan.borrow.clone()).collect();
        targets.retain(|target| {
            self.variables.reader(target).is_some()
                && !self.frame.is_returned(target)
                && !any_overlaps(&lasting, target)
        });
        let all = std::mem::take(&mut self.loans);
        self.loans.add(&lasting, &[], depth);
        let code = self.read_back(targets);
        self.loans = all;
        code
    }

    /// Ends borrows that the value of `expr` turns out not to hold, and reads their targets back.
    /// A temporary guard lives to the end of the statement, so its read is deferred.
    pub fn end_borrows(&mut self, expr: &mut Expr, ended: Vec<Borrow>) {
        let (guards, others): (Vec<_>, _) = ended.into_iter().partition(Borrow::is_guard);
        self.frame.defer(&guards);
        let record = self.record(targets(&others));
        self.runtime.after(expr, &record);
    }

    /// Code that reads `targets` back. A target whose variable is shadowed here is deferred.
    fn read_back(&mut self, targets: Vec<Target>) -> TokenStream {
        let mut reads = Vec::new();
        for target in distinct(targets) {
            if self.frame.may_be_moved(&target) {
                continue;
            }
            let Some(reader) = self.variables.reader(&target) else {
                self.frame.deferred.push(target);
                continue;
            };
            let is_inside_view = target.mode == Mode::Viewed && target.route != Route::Exact;
            if is_inside_view && !self.may_borrow_whole(reader, None) {
                continue;
            }
            let actor = target.actor.as_ref().filter(|actor| {
                target.field.is_none()
                    || (self.variables.is_usable(actor)
                        && actor.variable_id == reader.variable_id
                        && !self.loans.holds_actor_of(&target)
                        && !self.frame.returns_part_of(&target)
                        && !self.variables.has_field_alias(&target)
                        && self.may_borrow_whole(
                            actor,
                            target
                                .field
                                .as_ref()
                                .filter(|_| target.route == Route::Exact),
                        ))
            });
            let borrow = |reader: &Reader| self.runtime.shared_borrow(&reader.place, target.site);
            let (field, actor) = (
                target.field.as_ref().map(|_| borrow(reader)),
                actor.map(borrow),
            );
            if actor.is_none() && target.actor.is_some() && target.mode != Mode::Viewed {
                self.postpone(&target);
                if target.mode == Mode::Pending {
                    continue;
                }
            }
            reads.push(Read {
                target,
                field,
                actor,
            });
        }
        self.watchers.read_back(reads)
    }
}

/// How the user's code has just written to something.
#[derive(Default)]
pub struct Write {
    /// It assigned, and did not only call a method.
    pub is_certain: bool,
    /// The variable that the place starts at.
    pub through: Option<Ident>,
    /// The second field that the place selects, as `b` in `self.a.b`.
    pub field: Option<Member>,
}

impl Write {
    pub fn to(place: &Expr, is_certain: bool) -> Self {
        Self {
            is_certain,
            through: name_of(root_of(place)).cloned(),
            field: fields_of(place).get(1).cloned(),
        }
    }
}

fn writable(mut targets: Vec<Target>) -> Vec<Target> {
    targets.retain(|target| target.mode.is_writable());
    distinct(targets)
}

/// One of each, in the mode that reads the most.
fn distinct(targets: Vec<Target>) -> Vec<Target> {
    let mut kept: Vec<Target> = Vec::new();
    for target in targets {
        match kept.iter_mut().find(|other| other.is(&target)) {
            Some(other) if other.mode.is_read_only_if_lent() && target.mode.blocks() => {
                *other = target
            }
            Some(_) => {}
            None => kept.push(target),
        }
    }
    kept
}
