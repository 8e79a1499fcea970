//! Cuts a failing program down to the steps that the fault needs.

use std::fmt::Write;
use std::time::{Duration, Instant};

use crate::judge::{Fault, Trial};
use crate::oracle::Model;
use crate::program::{Op, Program};
use crate::property::Property;

const BUDGET: Duration = Duration::from_secs(30);
/// The slicers' timing is not in the seed, so a fault may not show on every run.
const TRIES: usize = 3;

/// Describes the smallest program found that still fails.
pub fn shrink(mut program: Program, mut properties: Vec<Property>, mut fault: Fault) -> String {
    let deadline = Instant::now() + BUDGET;
    let culprit = fault.property.map(|place| properties[place].clone());
    let alone = Vec::from_iter(culprit);
    if let Some(again) = fails(&program, &alone, &fault) {
        (properties, fault) = (alone, again);
    }
    let mut span = program.steps.len().div_ceil(2);
    while span > 0 && Instant::now() < deadline {
        let (before, mut end) = (program.steps.len(), program.steps.len());
        while end > 0 && Instant::now() < deadline {
            let start = end.saturating_sub(span);
            let mut shorter = program.clone();
            shorter.steps.drain(start..end);
            shorter.steps = Model::of(&shorter).steps;
            if let Some(again) = fails(&shorter, &properties, &fault) {
                (program, fault) = (shorter, again);
            }
            end = start.min(program.steps.len());
        }
        if program.steps.len() == before {
            span = if span > 4 { span / 2 } else { span - 1 };
        }
    }
    describe(&program, &properties, &fault)
}

/// Only a fault of the same kind counts.
fn fails(program: &Program, properties: &[Property], like: &Fault) -> Option<Fault> {
    let started = Trial::new(program).least.processes();
    let mut named = properties
        .iter()
        .flat_map(|property| property.claim.named());
    if !named.all(|agent| started.contains(&agent)) {
        return None;
    }
    let kind = |fault: &Fault| fault.text.split([':', '(']).next().map(str::to_owned);
    let mut faults = (0..TRIES).filter_map(|_| Trial::new(program).run(properties).err());
    faults.find(|fault| kind(fault) == kind(like))
}

fn describe(program: &Program, properties: &[Property], fault: &Fault) -> String {
    let mut text = format!("{:?}\n{} founders\n", program.settings, program.founders);
    for step in &program.steps {
        let object = match step.op {
            Op::Send(n) | Op::TrySend(n) | Op::Receive(n) | Op::TryReceive(n) | Op::Handle(n) => {
                format!(
                    "{:?}, a field of {:?}",
                    program.channels[n],
                    program.owner(n)
                )
            }
            Op::Lock(n) | Op::Read(n) => format!("{:?}", program.locks[n]),
            _ => String::new(),
        };
        writeln!(text, "{:4}: {:?} {object}", step.runner, step.op).unwrap();
    }
    if let Some(place) = fault.property {
        writeln!(text, "{:?}, of {}", properties[place], properties.len()).unwrap();
    }
    text + &fault.text
}
