//! A name after `actor.`, as that actor's watcher `W` knows it. Its type chooses its
//! [gate](super::gate).

use std::ops::Deref;

/// A field's name, or one that `Deref` supplies.
pub struct Member<'a, W, const KEY: u32, const IS_REMOTE: bool>(pub(super) Foreign<'a, W, KEY>);

/// A name that is none of the actor's own. Anything may depend on it.
pub struct Foreign<'a, W, const KEY: u32>(pub(super) &'a W);

impl<'a, W, const KEY: u32, const IS_REMOTE: bool> Deref for Member<'a, W, KEY, IS_REMOTE> {
    type Target = Foreign<'a, W, KEY>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
