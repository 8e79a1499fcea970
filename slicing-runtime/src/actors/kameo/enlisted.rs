//! Finding the process in the arguments of a spawn, which is generic over all actors.
//!
//! A derived `Actor` is its own arguments, and has no `on_start` to annotate. So an actor's type is
//! listed here when one is attached.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::sync::LazyLock;

use ::kameo::Actor;
use parking_lot::RwLock;

use crate::actors::mailbox::ActorMailbox;
use crate::actors::turn;
use crate::causality::Cause;
use crate::monitor::start_successor;
use crate::record::{Handle, Monitored, Probe};

/// A [`Monitored`] actor, without its type.
pub(super) trait Enlisted {
    fn probe(&mut self) -> &mut Probe;

    fn take_mailbox(&self, mailbox: &ActorMailbox, spawner: Cause);

    /// Becomes the next process of the name of `old`.
    fn succeed(&mut self, old: &Handle);
}

impl<A: Monitored> Enlisted for A {
    fn probe(&mut self) -> &mut Probe {
        self.probe_mut()
    }

    fn take_mailbox(&self, mailbox: &ActorMailbox, spawner: Cause) {
        turn::give_mailbox(mailbox, self, spawner);
    }

    fn succeed(&mut self, old: &Handle) {
        start_successor(old, self);
    }
}

type Cast = fn(&mut dyn Any) -> Option<&mut dyn Enlisted>;

static TYPES: LazyLock<RwLock<HashMap<TypeId, Cast>>> = LazyLock::new(RwLock::default);

/// Lists the type of an actor that is being attached.
pub fn enlist<A: Actor + Monitored>() {
    let cast: Cast = |actor| Some(actor.downcast_mut::<A>()?);
    if !TYPES.read().contains_key(&TypeId::of::<A>()) {
        TYPES.write().insert(TypeId::of::<A>(), cast);
    }
}

/// The actor, if it is its own arguments and one of its type has been attached.
pub(super) fn find<A: Actor>(args: &mut A::Args) -> Option<&mut dyn Enlisted> {
    let cast = *TYPES.read().get(&TypeId::of::<A>())?;
    cast(args)
}
