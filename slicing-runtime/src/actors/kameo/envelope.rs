//! What lies in a mailbox in place of the user's message.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::sync::Arc;

use ::kameo::Actor;
use ::kameo::message::{BoxMessage, Message};

use crate::actors::request::Replier;
use crate::actors::stamped::{Origin, SharedMessage};
use crate::model::Caller;

const PADDING: usize = size_of::<[u16; 53]>() - size_of::<Contents<()>>();

/// A message with its stamp.
///
/// kameo gives hooks a boxed message whose type cannot be asked without taking it apart for good.
/// Its layout can, so an envelope has an odd one: that of 53 `u16`s.
#[repr(C, packed(2))]
pub struct Envelope<M> {
    contents: Contents<M>,
    _padding: [u8; PADDING],
}

struct Contents<M> {
    shared: Option<Arc<SharedMessage<M>>>,
    /// Makes an [`Unwrapped`] for the type of the actor.
    unwrap: fn(Arc<SharedMessage<M>>) -> Box<dyn Any>,
}

impl<M> Envelope<M> {
    pub(super) fn into_shared(self) -> Arc<SharedMessage<M>> {
        let mut contents = self.contents;
        (contents.shared.take()).expect("only the drop and this method take it")
    }
}

/// Records the receive of a message that has been taken out of its envelope.
pub(super) type Receipt = Box<dyn FnOnce(Caller) -> Option<Replier> + Send>;

type Unwrapped<A> = (BoxMessage<A>, Receipt);

thread_local! {
    /// The envelope that is being dropped is to leave its contents in [`UNWRAPPED`].
    static IS_UNWRAPPING: Cell<bool> = const { Cell::new(false) };
    static UNWRAPPED: RefCell<Option<Box<dyn Any>>> = const { RefCell::new(None) };
}

impl<M> Drop for Contents<M> {
    fn drop(&mut self) {
        if let Some(shared) = self.shared.take().filter(|_| IS_UNWRAPPING.take()) {
            UNWRAPPED.set(Some((self.unwrap)(shared)));
        }
    }
}

/// The user's own message, and its receipt if it came in an envelope.
pub(super) fn unwrap<A: Actor>(message: BoxMessage<A>) -> (BoxMessage<A>, Option<Receipt>) {
    if std::alloc::Layout::for_value(&*message) != std::alloc::Layout::new::<Envelope<()>>() {
        return (message, None);
    }
    // Its drop is the only code of an envelope that can be called without knowing its type.
    IS_UNWRAPPING.set(true);
    drop(message);
    IS_UNWRAPPING.set(false);
    let unwrapped = UNWRAPPED
        .take()
        .and_then(|any| any.downcast::<Unwrapped<A>>().ok());
    let (message, receipt) = *unwrapped.expect("a message has the layout of an envelope");
    (message, Some(receipt))
}

/// The form in which an `M` travels to an `A`: an [`Envelope`], or itself for a handler that takes
/// none.
pub trait Form<A, M>: Send + Sized + 'static {
    #[doc(hidden)]
    const IS_STAMPED: bool;

    #[doc(hidden)]
    fn wrap(message: Shared<'_, M>) -> Self;

    /// Unwraps a message that was not delivered.
    #[doc(hidden)]
    fn into_message(self) -> M;
}

/// `#[monitored]` on the handler of `M` implements this.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no monitored handler for `{M}`",
    note = "put `#[monitored]` on the `impl`, or convert the address to kameo's own"
)]
pub trait Handles<M: Send + 'static>: Message<M> + Message<<Self as Handles<M>>::Form> {
    /// An `impl<M> Message<M>` leaves no room for one that takes envelopes.
    type Form: Form<Self, M>;
}

/// Keeps a private type out of [`Form`].
pub struct Shared<'a, M>(pub(super) &'a Arc<SharedMessage<M>>);

impl<M> Shared<'_, M> {
    /// Records a send in the form `F`, if `enqueue` succeeds.
    pub(super) fn offer<A, F: Form<A, M>, R, E>(
        self,
        origin: Origin,
        may_block: bool,
        enqueue: impl FnOnce() -> Result<R, E>,
    ) -> Result<R, E> {
        if F::IS_STAMPED {
            return self.0.offer_as(origin, may_block, enqueue);
        }
        origin.publish();
        enqueue()
    }
}

impl<A: Message<M>, M: Send + 'static> Form<A, M> for Envelope<M> {
    const IS_STAMPED: bool = true;

    fn wrap(Shared(shared): Shared<'_, M>) -> Self {
        let unwrap = |shared: Arc<SharedMessage<M>>| -> Box<dyn Any> {
            let message = Box::new(shared.take_message());
            Box::<Unwrapped<A>>::new((message, Box::new(move |caller| shared.receive(caller))))
        };
        let shared = Some(Arc::clone(shared));
        Self {
            contents: Contents { shared, unwrap },
            _padding: [0; PADDING],
        }
    }

    fn into_message(self) -> M {
        self.into_shared().take_message()
    }
}

impl<A, M: Send + 'static> Form<A, M> for M {
    const IS_STAMPED: bool = false;

    fn wrap(Shared(shared): Shared<'_, M>) -> M {
        shared.take_message()
    }

    fn into_message(self) -> M {
        self
    }
}
