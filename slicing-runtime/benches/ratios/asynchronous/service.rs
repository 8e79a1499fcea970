//! Clients ask one server for serial numbers over a bounded channel, and get `oneshot` replies.

use std::process::Command;

use slicing_runtime::{Monitor, any_two_by_key, deadlock, lost_messages};

use super::{ROUNDS, Scheduler};
use crate::measure::ratio;

/// Divisible by each number of clients.
const REQUESTS: u64 = 216_000;

macro_rules! service {
    ($(#[$monitored:meta])?; $($probe:ident: $Probe:ty)?; $(#[$watch:meta])?) => {
        use tokio::sync::{mpsc, oneshot};

        pub struct NextSerial(oneshot::Sender<u64>);

        $(#[$monitored])?
        pub struct Issuer {
            $($probe: $Probe,)?
            $(#[$watch])?
            issued: u64,
            requests: mpsc::Receiver<NextSerial>,
        }

        $(#[$monitored])?
        impl Issuer {
            pub async fn serve(mut self) -> u64 {
                while let Some(NextSerial(reply)) = self.requests.recv().await {
                    self.issued += 1;
                    reply.send(self.issued).unwrap();
                }
                self.issued
            }
        }

        $(#[$monitored])?
        pub struct Client {
            $($probe: $Probe,)?
            $(#[$watch])?
            pub serial: Option<u64>,
            issuer: mpsc::Sender<NextSerial>,
        }

        $(#[$monitored])?
        impl Client {
            pub async fn ask(mut self, times: u64) {
                for _ in 0..times {
                    let (reply, serial) = oneshot::channel();
                    self.issuer.send(NextSerial(reply)).await.unwrap();
                    self.serial = serial.await.ok();
                }
            }
        }

        pub fn connect(clients: u64) -> (Issuer, impl Iterator<Item = Client>) {
            let (issuer, requests) = mpsc::channel(64);
            let client = move |_| Client {
                $($probe: <$Probe>::new(),)?
                serial: None,
                issuer: issuer.clone(),
            };
            let issuer = Issuer { $($probe: <$Probe>::new(),)? issued: 0, requests };
            (issuer, (0..clients).map(client))
        }

        pub async fn run(count: u64) {
            let (issuer, clients) = connect(count);
            let issued = tokio::spawn(issuer.serve());
            for client in clients {
                tokio::spawn(client.ask(super::REQUESTS / count));
            }
            assert_eq!(issued.await.unwrap(), super::REQUESTS);
        }
    };
}

plain_and_watched!(service);

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// The monitored types, with no monitor.
    Detached,
    Watched,
    /// Watched, with the checks for deadlocks and lost messages.
    Checked,
}

async fn run(mode: Mode, count: u64) {
    if mode == Mode::Detached {
        return watched::run(count).await;
    }
    let monitor = Monitor::new();
    let serial = |client: &watched::ClientState| client.serial;
    let shared = any_two_by_key(move |client| serial(client).is_some(), serial);
    monitor.never("two clients share a serial number", shared);
    if mode == Mode::Checked {
        monitor.never("deadlock", deadlock());
        monitor.never("lost messages", lost_messages());
    }
    let (issuer, clients) = watched::connect(count);
    let issued = monitor.spawn_task("issuer", issuer, watched::Issuer::serve);
    for (number, client) in clients.enumerate() {
        let ask = move |client: watched::Client| client.ask(REQUESTS / count);
        monitor.spawn_task(format!("client {number}"), client, ask);
    }
    assert_eq!(issued.await.unwrap(), REQUESTS);
    monitor.finish_async().await.assert_ok();
}

pub fn versus_plain(scheduler: Scheduler, mode: Mode, clients: u64) -> f64 {
    let monitored = || scheduler.time(run(mode, clients));
    let plain = || scheduler.time(plain::run(clients));
    ratio(ROUNDS, REQUESTS, monitored, plain)
}

pub const PEAK_FIGURE: &str = "service_peak_megabytes";

/// Peak resident memory with 9,000 clients and the checks on. It is measured in a new copy of this
/// program, since the peak of this one includes the earlier figures.
pub fn peak_megabytes() -> f64 {
    const IS_COPY: &str = "SLICING_MEASURE_PEAK";
    let number_after = |label: &str, text: &str| -> f64 {
        let (_, rest) = text.split_once(label).expect("no figure was printed");
        rest.split_whitespace().next().unwrap().parse().unwrap()
    };
    if std::env::var_os(IS_COPY).is_none() {
        let mut copy = Command::new(std::env::current_exe().unwrap());
        let output = copy.arg(PEAK_FIGURE).env(IS_COPY, "1").output().unwrap();
        eprint!("{}", String::from_utf8_lossy(&output.stderr));
        return number_after(PEAK_FIGURE, &String::from_utf8_lossy(&output.stdout));
    }
    Scheduler::CurrentThread.time(run(Mode::Checked, 9000));
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    number_after("VmHWM:", &status) * 1024.0 / 1e6
}
