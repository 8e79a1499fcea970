//! Making a process of an actor whose state has no probe.

#[cfg(slicing_off)]
use ::ractor::Actor;

#[cfg(not(slicing_off))]
use super::adapter::Actor;
use crate::record::Probe;

/// Makes `handler` run as the process of `probe`, for an actor whose state is a number, an `Arc` or
/// another standard type. The built-in checks then see the actor, and its hooks stay as they are.
///
/// ```
/// # use slicing_runtime::ractor::{Actor, ActorProcessingErr, ActorRef, with_probe};
/// # use slicing_runtime::{Monitor, Probe, lost_messages};
/// struct Counter;
///
/// impl Actor for Counter {
///     type Msg = ();
///     type State = u8;
///     type Arguments = ();
///
///     async fn pre_start(&self, _: ActorRef<()>, (): ()) -> Result<u8, ActorProcessingErr> {
///         Ok(0)
///     }
/// }
///
/// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
/// let (monitor, mut probe) = (Monitor::new(), Probe::new());
/// monitor.never("lost", lost_messages());
/// monitor.attach("counter", &mut probe)?;
/// let (counter, _) = Actor::spawn(None, with_probe(Counter, probe), ()).await?;
/// counter.cast(())?;
/// counter.stop_and_wait(None, None).await?;
/// assert_eq!(monitor.finish().violations().count(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// # })?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn with_probe<A: Actor>(
    handler: A,
    probe: Probe,
) -> impl Actor<Msg = A::Msg, State = A::State, Arguments = A::Arguments> {
    #[cfg(slicing_off)]
    return (handler, probe).0;
    #[cfg(not(slicing_off))]
    forward::Probed { handler, probe }
}

#[cfg(not(slicing_off))]
mod forward {
    use ::ractor::{ActorProcessingErr, SupervisionEvent};

    use super::super::adapter::{Actor, Handled};
    use super::super::address::ActorRef;
    use crate::record::Probe;

    pub struct Probed<A> {
        pub handler: A,
        pub probe: Probe,
    }

    macro_rules! forward {
        ($($hook:ident($($name:ident: $ty:ty),*) -> $output:ty;)*) => {$(
            fn $hook(
                &self,
                myself: ActorRef<A::Msg>,
                $($name: $ty),*
            ) -> impl Future<Output = $output> + Send {
                self.handler.$hook(myself, $($name),*)
            }
        )*};
    }

    impl<A: Actor> Actor for Probed<A> {
        type Msg = A::Msg;
        type State = A::State;
        type Arguments = A::Arguments;

        forward! {
            pre_start(args: A::Arguments) -> Result<A::State, ActorProcessingErr>;
            post_start(state: &mut A::State) -> Handled;
            post_stop(state: &mut A::State) -> Handled;
            handle(message: A::Msg, state: &mut A::State) -> Handled;
            handle_supervisor_evt(event: SupervisionEvent, state: &mut A::State) -> Handled;
        }

        fn slicing_probe(&self) -> Option<&Probe> {
            Some(&self.probe)
        }
    }
}
