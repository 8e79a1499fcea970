//! The stamp of a reply, and whom its asker waits for.

use std::sync::Arc;

use parking_lot::Mutex;

use super::post::Post;
use crate::checks::{Patience, Wait};
use crate::model::{Address, Caller};
use crate::record::{Awaited, Keeper, Mark, Place, Stamp, Trail, context};

/// What an asker and its replier share.
pub(super) struct Request {
    post: Arc<Post>,
    stage: Mutex<Stage>,
}

enum Stage {
    /// Only the actor that was asked can reply.
    WithCallee,
    /// Whoever has the port that the asker made at this mark can.
    WithPort(Mark),
    /// A reply may come from anywhere, with no stamp.
    Untracked,
    Replied(Stamp),
    /// The message is taken back, unless it has been handled.
    Recalled,
}

impl Request {
    /// A request that the handler's result answers.
    pub fn to_handler(post: &Arc<Post>) -> Arc<Self> {
        Self::new(post, Stage::WithCallee)
    }

    /// A request that is answered through a port, which may be passed on.
    pub fn with_port(post: &Arc<Post>) -> Arc<Self> {
        let made = Trail::with(|trail| trail.mark());
        Self::new(post, made.map_or(Stage::Untracked, Stage::WithPort))
    }

    fn new(post: &Arc<Post>, stage: Stage) -> Arc<Self> {
        Arc::new(Self {
            post: Arc::clone(post),
            stage: Mutex::new(stage),
        })
    }

    /// Records that the asker has got its reply, or has learnt that none will come.
    pub fn conclude(&self, caller: Caller) {
        let stage = std::mem::replace(&mut *self.stage.lock(), Stage::Untracked);
        match stage {
            Stage::Replied(stamp) => context::receive(&stamp, caller),
            _ => self.post.follow_all(caller),
        }
    }

    /// Makes the message none, should the framework drop it unread.
    pub fn recall(&self) {
        self.end_wait(Stage::Recalled);
    }

    pub fn is_recalled(&self) -> bool {
        matches!(*self.stage.lock(), Stage::Recalled)
    }

    /// How to begin the current process's wait for the reply.
    pub fn later_wait(self: &Arc<Self>, caller: Caller) -> impl FnOnce() -> Wait + use<> {
        let request = Arc::clone(self);
        move || match Wait::waiter(Patience::Forever) {
            Some(waiter) => Wait::begin(waiter, request, true, caller),
            None => Wait::unwatched(),
        }
    }

    fn end_wait(&self, next: Stage) {
        let mut stage = self.stage.lock();
        if !matches!(*stage, Stage::Replied(_) | Stage::Recalled) {
            *stage = next;
        }
    }
}

impl Drop for Request {
    fn drop(&mut self) {
        if let Stage::Replied(unread) = self.stage.get_mut() {
            context::withdraw(unread);
        }
    }
}

impl Awaited for Arc<Request> {
    fn keepers(&self) -> Vec<Keeper> {
        let keeper = match *self.stage.lock() {
            Stage::WithCallee => (self.post.owner()).map(|o| Keeper::At(Place::certain(&o))),
            Stage::WithPort(made) => Some(Keeper::Replier(made)),
            Stage::Untracked | Stage::Replied(_) | Stage::Recalled => None,
        };
        keeper.into_iter().collect()
    }

    fn phrase(&self) -> &'static str {
        "for a reply from"
    }
}

/// The duty to reply. Once it is dropped, the asker waits for nobody that is known.
pub(super) struct Replier(Arc<Request>);

impl Replier {
    pub fn new(request: &Arc<Request>) -> Self {
        Self(Arc::clone(request))
    }

    /// Records the reply, if `deliver` succeeds in sending it.
    pub fn reply<E>(
        self,
        caller: Caller,
        deliver: impl FnOnce() -> Result<(), E>,
    ) -> Result<(), E> {
        let deliver = |stamp| {
            *self.0.stage.lock() = Stage::Replied(stamp);
            deliver().inspect_err(|_| *self.0.stage.lock() = Stage::Untracked)
        };
        context::send(caller, false, |_| Address::Unknown, deliver)
    }

    /// Notes that the reply does not depend on the actor that was asked.
    pub fn detach(&self) {
        self.0.end_wait(Stage::Untracked);
    }
}

impl Drop for Replier {
    fn drop(&mut self) {
        self.detach();
    }
}
