//! Async programs, each written once and built twice: on the monitored types, and on the plain ones.
//!
//! Every figure is the processor time of the whole program, from the start of its monitor to the
//! verdict. A name that ends in `_mt` is measured on the multi-threaded runtime.

/// Builds the macro `program` as the modules `plain` and `watched`. The second gets the attributes,
/// the probe, and the monitored `tokio` and `framework`.
macro_rules! plain_and_watched {
    ($program:ident $(, $framework:ident)?) => {
        mod plain {
            $program!(;;);
        }

        mod watched {
            use slicing_runtime::{Probe, monitored, tokio $(, $framework)?};

            $program!(#[monitored]; probe: Probe; #[watch]);
        }
    };
}

#[cfg(feature = "actix")]
mod actix;
mod asks;
#[cfg(feature = "kameo")]
mod kameo;
mod locks;
#[cfg(feature = "ractor")]
mod ractor;
mod service;
mod workers;

use std::time::Duration;

use tokio::runtime::Builder;

use crate::measure::cpu_time;
use crate::{Figure, figure};

const ROUNDS: usize = 5;

#[derive(Clone, Copy)]
enum Scheduler {
    CurrentThread,
    MultiThread,
}

impl Scheduler {
    /// The processor time that `program` takes on a new runtime.
    fn time(self, program: impl Future<Output = ()>) -> Duration {
        let mut builder = match self {
            Self::CurrentThread => Builder::new_current_thread(),
            Self::MultiThread => Builder::new_multi_thread(),
        };
        let runtime = builder.enable_all().build().unwrap();
        cpu_time(|| runtime.block_on(program))
    }
}

pub fn figures() -> Vec<Figure> {
    use service::Mode::{Checked, Detached, Watched};

    let mut figures = Vec::new();
    let mut on_both = |name: &str, measure: &'static dyn Fn(Scheduler) -> f64| {
        figures.push(figure(name, || measure(Scheduler::CurrentThread)));
        figures.push(figure(format!("{name}_mt"), || {
            measure(Scheduler::MultiThread)
        }));
    };
    on_both("task_per_request", &locks::task_per_request);
    on_both("tokio_work", &workers::work_vs_plain);
    #[cfg(feature = "ractor")]
    on_both("ask_ractor", &ractor::ask_vs_plain);
    #[cfg(feature = "kameo")]
    on_both("ask_kameo", &kameo::ask_vs_plain);
    #[cfg(feature = "actix")]
    figures.push(figure("ask_actix", actix::ask_vs_plain));

    let schedulers = [
        (Scheduler::CurrentThread, ""),
        (Scheduler::MultiThread, "_mt"),
    ];
    let modes = [
        (Detached, "detached"),
        (Watched, "watched"),
        (Checked, "checked"),
    ];
    for (scheduler, suffix) in schedulers {
        for (mode, label) in modes {
            for clients in [8, 100, 1000, 9000] {
                let measure = move || service::versus_plain(scheduler, mode, clients);
                figures.push(figure(
                    format!("service_{label}_{clients}{suffix}"),
                    measure,
                ));
            }
        }
    }
    if cfg!(target_os = "linux") {
        figures.push(figure(service::PEAK_FIGURE, service::peak_megabytes));
    }
    figures
}
