//! Rewrites a function's body in place, so that it records each update of a watched field.
//!
//! A field is read back as soon as the borrow that may have changed it has ended. The macro has no
//! types, so it follows borrows by syntax and by the names of methods. A wrong guess is never
//! silent. If a borrow lasts longer than guessed, the read does not compile. If it ends sooner,
//! the runtime knows when the field was lent or written to, and dates the change back.
//!
//! Each module uses only those above it:
//!
//! | Module | Job |
//! | --- | --- |
//! | [`borrow`] | Describes what a value borrows from an actor |
//! | [`syntax`] | Answers questions about the user's code, without changing it |
//! | [`rewriter`] | Holds the state of the walk, and generates the calls of the runtime |
//! | [`rules`] | Rewrites each kind of syntax |
//!
//! | Word | Meaning |
//! | --- | --- |
//! | target | A field of an actor, or the whole actor |
//! | read back | Compare a target with its last recorded value, and record it if it differs |
//! | lend | Tell the runtime that a target may change unseen until it is read back |
//! | loan | A mutable borrow of a target that outlives the expression that made it |
//! | guard | A value whose borrow lasts until it is dropped, and not only until its last use |
//! | watcher | A generated variable that links a parameter or a place to its process, if it is an actor |
//! | gate | A `match` on what a watcher says of a target. An arm that is not needed diverges, so the compiler discards the code behind it before checking borrows |
//! | frame | The body of a function, a closure or an async block |

mod borrow;
mod rewriter;
mod rules;
mod syntax;

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Block, Error, Signature};

use crate::locals::Locals;
use crate::options::Options;
use crate::tokens::key;
use rewriter::{Rewriter, Settings, emit};
pub use syntax::signature::Sibling;

/// Whether function bodies are rewritten, or kept as they are for `--cfg slicing_off`.
#[derive(Clone, Copy, PartialEq)]
pub enum Bodies {
    Record,
    Keep,
}

/// How to rewrite one function.
pub struct Function<'a> {
    /// The path of the runtime crate.
    pub runtime: TokenStream,
    pub atomic: bool,
    pub locals: Option<&'a Locals>,
    pub siblings: &'a [Sibling],
    pub bodies: Bodies,
}

impl Function<'_> {
    pub fn rewrite(
        &self,
        attributes: &[Attribute],
        signature: &mut Signature,
        block: &mut Block,
        errors: &mut Vec<Error>,
    ) {
        if self.bodies == Bodies::Keep {
            if let Some(locals) = self.locals {
                (block.stmts).insert(locals.start, emit::verbatim(&locals.attach));
            }
            return RemoveOptions(errors).visit_block_mut(block);
        }
        if self.locals.is_none() {
            (block.stmts).splice(..0, syntax::signature::name_parameters(signature));
        }
        let settings = Settings {
            is_atomic: self.atomic,
            name: key(&signature.ident.to_string()),
            body: block.to_token_stream(),
            siblings: match signature.receiver() {
                Some(_) => self.siblings,
                None => &[],
            },
        };
        let tracks_caller = attributes.iter().any(|a| a.path().is_ident("track_caller"));
        let runtime = emit::Runtime::new(&self.runtime, tracks_caller);
        let mut rewriter = Rewriter::new(settings, runtime, rules::RULES, errors);
        let code = match self.locals {
            Some(locals) => rules::function_with_locals(&mut rewriter, signature, block, locals),
            None => rules::function(&mut rewriter, signature, block),
        };
        block.stmts = vec![emit::verbatim(&rewriter.runtime.import_into(code))];
    }
}

/// Removes `#[monitored(borrow)]` from a body that is otherwise kept.
struct RemoveOptions<'a>(&'a mut Vec<Error>);

impl VisitMut for RemoveOptions<'_> {
    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        Options::take(&mut local.attrs, self.0).check(&["borrow"], self.0);
        visit_mut::visit_local_mut(self, local);
    }
}
