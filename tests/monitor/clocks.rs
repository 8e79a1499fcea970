//! The monitor's clocks against plain ones, in runs that outgrow every short form of them.

use slicing_runtime::{Monitor, Process, Stamp, Verdict, at};

use crate::outcome;

const MARKS: u32 = 12;
/// More events than two bytes count.
const LEAP: u32 = 70_000;

/// Counts each process's events, its start aside.
type Clock = Vec<u64>;

struct Twin {
    number: usize,
    process: Process<u32>,
    clock: Clock,
    mailbox: Vec<(Stamp, Clock)>,
}

impl Twin {
    fn update(&mut self, value: u32) {
        self.process.update(value);
        self.clock[self.number] += 1;
    }

    fn send(&mut self, to: usize) -> (Stamp, Clock) {
        self.clock[self.number] += 1;
        (self.process.send(to.to_string()), self.clock.clone())
    }

    fn receive(&mut self, position: usize) {
        let (stamp, theirs) = self.mailbox.swap_remove(position);
        self.process.receive(stamp).unwrap();
        for (mine, theirs) in self.clock.iter_mut().zip(theirs) {
            *mine = theirs.max(*mine);
        }
        self.clock[self.number] += 1;
    }
}

fn exchange_a_message(twins: &mut [Twin], random: &mut fastrand::Rng) {
    let [from, to, taker] = [(); 3].map(|()| random.usize(..twins.len()));
    let letter = twins[from].send(to);
    twins[to].mailbox.push(letter);
    while !twins[taker].mailbox.is_empty() && random.u8(..4) > 0 {
        let position = random.usize(..twins[taker].mailbox.len());
        twins[taker].receive(position);
    }
}

#[test]
fn the_least_cut_with_an_event_is_its_clock() {
    for (seed, count) in (0..).zip([2, 4, 5, 8, 9, 21]) {
        let mut random = fastrand::Rng::with_seed(seed);
        let monitor = Monitor::builder().slicer_threads(2).build();
        let marker = |mark: u32| mark as usize % count;
        for mark in 1..=MARKS {
            let is_marked = at(marker(mark).to_string(), move |value: &u32| *value == mark);
            monitor
                .never(mark.to_string(), is_marked)
                .on_violation(|_| {});
        }
        let twin = |number: usize| Twin {
            number,
            process: monitor.process(number.to_string(), 0).unwrap(),
            clock: vec![0; count],
            mailbox: Vec::new(),
        };
        let mut twins: Vec<Twin> = (0..count).map(twin).collect();

        let mut expected = Vec::new();
        for mark in 1..=MARKS {
            if mark % 4 == 2 {
                let leaper = &mut twins[random.usize(..count)];
                (0..LEAP).for_each(|step| leaper.update(MARKS + 1 + step % 2));
            }
            (0..random.u32(..300)).for_each(|_| exchange_a_message(&mut twins, &mut random));
            twins[marker(mark)].update(mark);
            expected.push(twins[marker(mark)].clock.clone());
        }

        let report = monitor.finish();
        for (mark, clock) in (1..=MARKS).zip(expected) {
            let violation = &outcome(&report, &mark.to_string(), Verdict::Violated).violations()[0];
            let events =
                |number: usize| Some(violation.cut().process(&number.to_string())?.events());
            let found: Clock = (0..count)
                .map(|number| events(number).unwrap_or(0))
                .collect();
            assert_eq!(found, clock, "seed {seed}, mark {mark}");
        }
    }
}
