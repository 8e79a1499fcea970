//! Cancellation, and the poll forms of a sender and a semaphore, with the API of
//! [`tokio_util::sync`].

mod cancellation;
mod poll_semaphore;
mod poll_sender;

#[doc(no_inline)]
pub use ::tokio_util::sync::ReusableBoxFuture;
pub use cancellation::{
    CancellationToken, DropGuard, DropGuardRef, WaitForCancellationFuture,
    WaitForCancellationFutureOwned,
};
pub use poll_semaphore::PollSemaphore;
pub use poll_sender::{PollSendError, PollSender};
