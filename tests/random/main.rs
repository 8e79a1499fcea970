//! Seeded random programs run through the real attribute, channels, locks and spawns, and their
//! reports are held against an oracle of plain vector clocks.
//!
//! `SLICING_SEEDS=COUNT` or `SLICING_SEEDS=FIRST+COUNT` chooses the seeds. A seed fixes the program
//! and its orderings; only the timing of the slicers, and of programs that race, is left to chance.
//!
//! ```sh
//! SLICING_SEEDS=100000 cargo test --release --features tokio --test random -- --nocapture
//! ```

mod choose;
mod crowds;
mod forgetting;
mod generate;
mod judge;
mod oracle;
mod plain_threads;
mod program;
mod property;
mod run;
mod shrink;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::thread;

use judge::{Finding, Trial};

const DEFAULT_SEEDS: Range<u64> = 0..400;
/// Programs that run side by side, which also shows that monitors do not mix.
const TESTERS: usize = 3;
/// With fewer, the shares of the findings vary too much to be bounded.
const SEEDS_FOR_SHARES: u64 = 300;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("SLICING_SEEDS") else {
        return DEFAULT_SEEDS;
    };
    let (first, count) = text.split_once('+').unwrap_or(("0", &text));
    let [first, count] = [first, count].map(|number| number.parse::<u64>().expect("SLICING_SEEDS"));
    first..first + count
}

fn try_seed(seed: u64) -> Result<Vec<Finding>, String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let program = generate::program(&mut random);
    let trial = Trial::new(&program);
    let properties = choose::properties(&trial.least, program.settings.tidies_up, &mut random);
    trial.run(&properties).map_err(|fault| {
        eprintln!(
            "seed {seed} fails: {}",
            fault.text.lines().next().unwrap_or_default()
        );
        let smallest = shrink::shrink(program.clone(), properties, fault);
        format!("SLICING_SEEDS={seed}+1 fails, and shrinks to:\n{smallest}")
    })
}

#[test]
fn a_second_call_comes_after_the_rest_of_the_turn_that_made_the_first() {
    if let Err(fault) = try_seed(101_520) {
        panic!("{fault}");
    }
}

#[test]
fn random_programs_agree_with_the_oracle() {
    let (untried, tally) = (Mutex::new(seeds()), Mutex::new(BTreeMap::new()));
    let next_seed = || untried.lock().unwrap().next();
    let test = || {
        while let Some(seed) = next_seed() {
            let findings = try_seed(seed).unwrap_or_else(|fault| {
                *untried.lock().unwrap() = 0..0;
                panic!("{fault}");
            });
            for finding in findings {
                *tally.lock().unwrap().entry(finding).or_insert(0_u64) += 1;
            }
        }
    };
    thread::scope(|scope| (0..TESTERS).for_each(|_| drop(scope.spawn(test))));

    let (seeds, tally) = (seeds(), tally.into_inner().unwrap());
    println!("seeds {seeds:?}: {tally:?}");
    let percent = |finding| {
        100.0 * *tally.get(&finding).unwrap_or(&0) as f64 / tally.values().sum::<u64>() as f64
    };
    if seeds.end - seeds.start >= SEEDS_FOR_SHARES {
        assert!(percent(Finding::Violated) > 30.0 && percent(Finding::Holds) > 30.0);
        assert!(percent(Finding::HiddenByOrdering) < 3.0);
        assert!(percent(Finding::BeyondWindow) < 3.0);
        assert!(percent(Finding::Inconclusive) < 1.0);
    }
}
