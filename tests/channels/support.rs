//! Workers that must never be busy together.

use slicing_runtime::{Monitor, Probe, Verdict, any_two, monitored};

#[monitored]
#[derive(Default)]
pub struct Worker {
    probe: Probe,
    #[watch]
    busy: bool,
}

#[monitored]
impl Worker {
    pub fn work(&mut self) {
        self.busy = true;
        self.busy = false;
    }
}

pub type Script = Box<dyn FnOnce(&mut Worker) + Send>;

pub fn script(body: impl FnOnce(&mut Worker) + Send + 'static) -> Script {
    Box::new(body)
}

pub fn exclusive() -> Monitor {
    let monitor = Monitor::new();
    monitor.never("two busy", any_two(|w: &WorkerState| w.busy));
    monitor
}

/// Runs the scripts as the processes `w0`, `w1` and so on, which are all there from the start.
pub fn start(monitor: &Monitor, scripts: impl IntoIterator<Item = Script>) {
    let attach = |(number, script)| {
        let (name, mut worker) = (format!("w{number}"), Worker::default());
        monitor.attach(&name, &mut worker).unwrap();
        (name, worker, script)
    };
    let workers: Vec<_> = scripts.into_iter().enumerate().map(attach).collect();
    for (name, worker, script) in workers {
        monitor.spawn(name, worker, script);
    }
}

/// Whether the scripts keep their workers from being busy together.
pub fn verdict(scripts: impl IntoIterator<Item = Script>) -> Verdict {
    let monitor = exclusive();
    start(&monitor, scripts);
    monitor.finish().verdict()
}

/// Makes two tests of each program. With our primitives it holds. With the plain ones the monitor
/// cannot see the ordering, and raises the alarm.
macro_rules! twins {
    ($(fn $name:ident() -> Verdict $body:block)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn holds() {
                #[allow(unused_imports)]
                use slicing_runtime::{channel, mpsc, sync, thread};
                for _ in 0..5 {
                    assert_eq!($body, Verdict::Holds);
                }
            }

            #[test]
            fn is_violated_if_unseen() {
                #[allow(unused_imports)]
                use {crossbeam_channel as channel, std::sync, std::sync::mpsc, std::thread};
                assert_eq!($body, Verdict::Violated);
            }
        }
    )*};
}

pub(crate) use twins;
