//! Orderings that pass through threads and tasks that are no processes, one kind at a time.

use slicing_runtime::channel::{Receiver, unbounded};
use slicing_runtime::tokio::sync::{mpsc, oneshot};
use slicing_runtime::{Monitor, Probe, Report, Verdict, any_two, monitored, thread, tokio};

#[monitored]
#[derive(Default)]
struct Valve {
    probe: Probe,
    #[watch]
    is_open: bool,
    #[watch]
    inspections: u32,
}

#[monitored]
impl Valve {
    fn turn(&mut self, is_open: bool) {
        self.is_open = is_open;
    }

    fn inspect(&mut self) {
        self.inspections += 1;
    }

    fn open_when_told(&mut self, orders: &Receiver<()>) {
        orders.recv().unwrap();
        self.is_open = true;
    }

    fn close_and_then<R>(&mut self, next: impl FnOnce() -> R) -> R {
        self.is_open = false;
        next()
    }

    async fn obey(mut self, mut orders: mpsc::Receiver<(bool, oneshot::Sender<()>)>) {
        while let Some((is_open, done)) = orders.recv().await {
            self.is_open = is_open;
            done.send(()).unwrap();
        }
    }
}

/// Attaches one open valve and then closed ones, of which no two may be open at once.
fn valves<const COUNT: usize>(monitor: &Monitor) -> [Valve; COUNT] {
    monitor.never("two open", any_two(|valve: &ValveState| valve.is_open));
    std::array::from_fn(|number| {
        let mut valve = Valve {
            is_open: number == 0,
            ..Valve::default()
        };
        monitor.attach(number.to_string(), &mut valve).unwrap();
        valve
    })
}

#[track_caller]
fn assert_violated(report: &Report) {
    assert_eq!(report.verdict(), Verdict::Violated, "{report}");
}

fn monitors() -> [Monitor; 2] {
    [Monitor::new(), Monitor::builder().separate_tasks().build()]
}

#[test]
fn a_send_follows_every_actor_that_its_thread_has_called() {
    for monitor in monitors() {
        let [mut first, mut second, mut others @ ..] = valves::<40>(&monitor);
        let (order, orders) = unbounded();
        first.turn(false);
        others.iter_mut().for_each(Valve::inspect);
        order.send(()).unwrap();
        second.open_when_told(&orders);
        monitor.finish().assert_ok();
    }
}

#[test]
fn a_send_follows_a_call_whatever_other_threads_do_with_the_actor() {
    for monitor in monitors() {
        let [mut first, mut second] = valves(&monitor);
        let (order, orders) = unbounded();
        first.turn(false);
        std::thread::scope(|scope| {
            scope.spawn(|| (0..10).for_each(|_| first.inspect()));
        });
        order.send(()).unwrap();
        second.open_when_told(&orders);
        monitor.finish().assert_ok();
    }
}

#[test]
fn a_send_does_not_follow_what_other_threads_do_with_the_actor() {
    for monitor in monitors() {
        let [mut first, mut second] = valves(&monitor);
        let (order, orders) = unbounded();
        first.inspect();
        std::thread::scope(|scope| {
            scope.spawn(|| first.turn(false));
        });
        order.send(()).unwrap();
        second.open_when_told(&orders);
        assert_violated(&monitor.finish());
    }
}

#[test]
fn the_calls_of_a_spawned_thread_follow_its_spawner() {
    for monitor in monitors() {
        let [mut first, mut second] = valves(&monitor);
        let helper = first.close_and_then(|| thread::spawn(move || second.turn(true)));
        helper.join().unwrap();
        monitor.finish().assert_ok();
    }
}

#[test]
fn a_waiting_message_does_not_follow_what_its_sender_learns_later() {
    for monitor in monitors() {
        let [mut first, second, mut chatty] = valves(&monitor);
        let ((order, orders), (report, reports)) = (unbounded(), unbounded());
        let (signal, unseen) = std::sync::mpsc::channel();
        monitor.spawn("1", second, move |second| {
            unseen.recv().unwrap();
            second.open_when_told(&orders);
        });
        let hear_from = |valve: &mut Valve| {
            valve.close_and_then(|| report.send(()).unwrap());
            reports.recv().unwrap();
        };
        hear_from(&mut chatty);
        order.send(()).unwrap();
        hear_from(&mut first);
        (0..5000).for_each(|_| hear_from(&mut chatty));
        signal.send(()).unwrap();
        assert_violated(&monitor.finish());
    }
}

/// One task closes the first valve and another then opens the second, as two handlers of a web
/// server might. Only a signal that the monitor cannot see keeps them in that order.
async fn race_two_handlers(monitor: &Monitor) {
    let start = |(number, valve): (usize, Valve)| {
        let (sender, orders) = mpsc::channel(1);
        monitor.spawn_task(number.to_string(), valve, |valve| valve.obey(orders));
        move |is_open| async move {
            let (done, is_done) = oneshot::channel();
            sender.send((is_open, done)).await.unwrap();
            is_done.await.unwrap();
        }
    };
    let [first, second] = valves(monitor);
    let [turn_first, turn_second] = [(0, first), (1, second)].map(start);
    let (signal, unseen) = ::tokio::sync::oneshot::channel();
    let opener = tokio::spawn(async move {
        unseen.await.unwrap();
        turn_second(true).await;
    });
    let closer = tokio::spawn(async move {
        turn_first(false).await;
        signal.send(()).unwrap();
    });
    closer.await.unwrap();
    opener.await.unwrap();
}

#[::tokio::test]
async fn separate_tasks_show_a_race_between_two_handlers() {
    let monitor = Monitor::builder().separate_tasks().build();
    race_two_handlers(&monitor).await;
    assert_violated(&monitor.finish_async().await);
}

#[::tokio::test]
async fn chained_tasks_say_that_they_may_hide_such_a_race() {
    let monitor = Monitor::new();
    race_two_handlers(&monitor).await;
    let report = monitor.finish_async().await;
    report.assert_ok();
    assert!(!report.added_orderings().is_empty());
}
