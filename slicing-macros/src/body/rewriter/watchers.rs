//! The watchers of a function, and the calls that record through them.

use proc_macro2::{Literal, TokenStream};
use quote::quote;
use syn::Ident;

use super::emit::Runtime;
use crate::body::borrow::{Mode, Target};
use crate::tokens::{field_key, hidden};

/// The variable that holds the watcher of this number.
pub fn watcher(number: usize) -> Ident {
    hidden(&format!("w{number}"))
}

/// The key of a target's field, or 0 for a whole actor.
pub fn key_of(target: &Target) -> Literal {
    (target.field.as_ref()).map_or_else(|| Literal::u32_unsuffixed(0), field_key)
}

/// Numbers the watchers, and logs their uses, so that a closure captures only those that it needs.
pub struct Watchers {
    runtime: Runtime,
    count: usize,
    uses: Vec<usize>,
}

/// The state of [`Watchers`] at an earlier point of the walk.
#[derive(Clone, Copy)]
pub struct Checkpoint {
    count: usize,
    uses: usize,
}

/// How one target can be read at some point.
pub struct Read {
    pub target: Target,
    /// A shared borrow of the field, and one of the actor, where those are allowed.
    pub field: Option<TokenStream>,
    pub actor: Option<TokenStream>,
}

impl Watchers {
    pub fn new(runtime: Runtime) -> Self {
        Self {
            runtime,
            count: 0,
            uses: Vec::new(),
        }
    }

    /// Returns the number of a new watcher.
    pub fn add(&mut self) -> usize {
        self.count += 1;
        self.count - 1
    }

    pub fn note_use(&mut self, number: usize) {
        self.uses.push(number);
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            count: self.count,
            uses: self.uses.len(),
        }
    }

    pub fn is_used_since(&self, start: Checkpoint, number: usize) -> bool {
        self.uses[start.uses..].contains(&number)
    }

    /// The watchers that existed at `start` and were used since, in order.
    pub fn captured_since(&self, start: Checkpoint) -> Vec<usize> {
        let numbers = 0..start.count;
        numbers.filter(|&n| self.is_used_since(start, n)).collect()
    }

    /// Forgets the uses since `start`, whose code was discarded. Returns true if there were any.
    pub fn discard_since(&mut self, start: Checkpoint) -> bool {
        self.uses.drain(start.uses..).count() > 0
    }

    /// The variable of a target's watcher.
    pub fn of(&mut self, target: &Target) -> Ident {
        self.note_use(target.watcher);
        watcher(target.watcher)
    }

    /// A statement that calls `method` on the watcher of `target`, with its key and `arguments`.
    pub fn call(&mut self, target: &Target, method: &str, arguments: &TokenStream) -> TokenStream {
        let (watcher, key) = (self.of(target), key_of(target));
        let call = (self.runtime).method(method, &quote!(#key, #arguments), target.site);
        quote!(#watcher #call;)
    }

    /// Notes a write to `target` through the reference in `variable`, with a copy of what it left.
    pub fn wrote_part(
        &mut self,
        target: &Target,
        variable: &Ident,
        is_certain: bool,
    ) -> TokenStream {
        let otherwise = self.call(target, "wrote", &quote!(#is_certain,));
        let (watcher, key, gate) = (self.of(target), key_of(target), hidden("g"));
        let (private, site) = (&self.runtime, target.site);
        let copy = quote!(#is_certain, || #private::Peek(&#variable).part(),);
        let part = private.method("part", &copy, site);
        quote! {
            match #watcher.at::<#key>().gate() {
                (_, #gate) if #gate.is_copied() => #gate.copied() #part,
                _ => { #otherwise }
            };
        }
    }

    /// Reads targets back, as one update for each actor.
    pub fn read_back(&mut self, mut reads: Vec<Read>) -> TokenStream {
        reads.sort_by_key(|read| (read.target.watcher, read.target.field.is_some()));
        let actors = reads.chunk_by(|a, b| a.target.watcher == b.target.watcher);
        actors.map(|reads| self.read_actor(reads)).collect()
    }

    fn read_actor(&mut self, reads: &[Read]) -> TokenStream {
        let first = &reads[0].target;
        // A read of the whole actor sorts first, and covers its fields.
        if reads.len() == 1 || (first.field.is_none() && first.mode == Mode::Written) {
            return self.read(&reads[0]);
        }
        let each: TokenStream = reads.iter().map(|read| self.read(read)).collect();
        let written = reads.iter().filter(|read| read.target.mode != Mode::Viewed);
        if written.count() < 2 {
            return each;
        }
        let watcher = self.of(first);
        quote!(#watcher.batch(); #each #watcher.commit();)
    }

    fn read(&mut self, read: &Read) -> TokenStream {
        let target = &read.target;
        let method = if target.mode.is_read_only_if_lent() {
            "settle"
        } else {
            "read"
        };
        let (watcher, key, gate) = (self.of(target), key_of(target), hidden("g"));
        let call = |place| (self.runtime).method(method, &quote!(#key, #place,), target.site);
        let field = read.field.as_ref().map(call).into_iter();
        let actor = match read.actor.as_ref().map(call) {
            Some(call) => quote!((2, #gate) => #gate.actor() #call,),
            None if target.mode == Mode::Viewed || target.actor.is_none() => TokenStream::new(),
            None => {
                let wrote = self.call(target, "wrote", &quote!(false,));
                quote!((2, _) => { #wrote })
            }
        };
        quote! {
            match #watcher.at::<#key>().gate() {
                #((1, #gate) => #gate.field() #field,)*
                #actor
                _ => {}
            };
        }
    }

    /// A statement that gives `then` the watcher of `place`, if that is an actor.
    pub fn if_actor(
        &self,
        place: &TokenStream,
        then: impl FnOnce(TokenStream) -> TokenStream,
    ) -> TokenStream {
        let (private, gate) = (&self.runtime, hidden("g"));
        let then = then(quote!(#gate.actor().find(&#place)));
        quote! {
            match #private::place() {
                (0, #gate) => #gate.never().is(&#place),
                (_, #gate) => if #gate.is_actor() { #then }
            };
        }
    }
}
