//! A case's predicate, put in the library's terms.

use serde::Deserialize;
use slicing_runtime::{
    Counter, Cut, Predicate, Regular, all, any, at, channels_empty, counter, global,
    in_transit_at_least, in_transit_at_most, received_at_least, sent_at_least,
};

use crate::case::{Case, Variables, process_name};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Formula {
    All(Vec<Formula>),
    Any(Vec<Formula>),
    Local {
        process: usize,
        var: String,
        op: Comparison,
        value: i64,
    },
    ChannelsEmpty {},
    InTransitAtMost {
        from: usize,
        to: usize,
        k: u64,
    },
    InTransitAtLeast {
        from: usize,
        to: usize,
        k: u64,
    },
    SentAtLeast {
        process: usize,
        k: u64,
    },
    ReceivedAtLeast {
        process: usize,
        k: u64,
    },
    MonotoneLe {
        left: usize,
        right: usize,
        var: String,
        offset: i64,
    },
    Polynomial {
        var: String,
        terms: Vec<(i64, Vec<usize>)>,
        op: Comparison,
        value: i64,
    },
}

#[derive(Clone, Copy, Deserialize)]
pub enum Comparison {
    #[serde(rename = "<")]
    Less,
    #[serde(rename = "<=")]
    AtMost,
    #[serde(rename = "==")]
    Equal,
    #[serde(rename = "!=")]
    Unequal,
    #[serde(rename = ">=")]
    AtLeast,
    #[serde(rename = ">")]
    Greater,
}

impl Comparison {
    fn holds<N: Ord>(self, left: N, right: N) -> bool {
        match self {
            Self::Less => left < right,
            Self::AtMost => left <= right,
            Self::Equal => left == right,
            Self::Unequal => left != right,
            Self::AtLeast => left >= right,
            Self::Greater => left > right,
        }
    }
}

/// `None` if the formula is not regular.
pub fn regular(formula: &Formula, case: &Case) -> Result<Option<Regular>, String> {
    let name = |&number: &usize| case.process(number).map(|_| process_name(number));
    Ok(Some(match formula {
        Formula::All(parts) => {
            let parts = parts.iter().map(|part| regular(part, case));
            return Ok(parts.collect::<Result<Option<Vec<_>>, _>>()?.map(all));
        }
        Formula::Any(_) | Formula::Polynomial { .. } => return Ok(None),
        &Formula::Local {
            process,
            ref var,
            op,
            value,
        } => {
            values(case, process, var)?;
            let var = var.clone();
            at(name(&process)?, move |state: &Variables| {
                op.holds(state.0[&var], value)
            })
        }
        Formula::ChannelsEmpty {} => channels_empty(),
        Formula::InTransitAtMost { from, to, k } => in_transit_at_most(name(from)?, name(to)?, *k),
        Formula::InTransitAtLeast { from, to, k } => {
            in_transit_at_least(name(from)?, name(to)?, *k)
        }
        Formula::SentAtLeast { process, k } => sent_at_least(name(process)?, *k),
        Formula::ReceivedAtLeast { process, k } => received_at_least(name(process)?, *k),
        Formula::MonotoneLe {
            left,
            right,
            var,
            offset,
        } => monotone(case, *left, var)?.at_most(monotone(case, *right, var)?, *offset),
    }))
}

pub fn general(formula: &Formula, case: &Case) -> Result<Predicate, String> {
    let each = |parts: &[Formula]| -> Result<Vec<Predicate>, String> {
        parts.iter().map(|part| general(part, case)).collect()
    };
    match (regular(formula, case)?, formula) {
        (Some(regular), _) => Ok(regular.into()),
        (None, Formula::All(parts)) => Ok(all(each(parts)?)),
        (None, Formula::Any(parts)) => Ok(any(each(parts)?)),
        (
            None,
            &Formula::Polynomial {
                ref var,
                ref terms,
                op,
                value,
            },
        ) => {
            for &process in terms.iter().flat_map(|(_, factors)| factors) {
                values(case, process, var)?;
            }
            let (var, terms) = (var.clone(), terms.clone());
            Ok(global(move |cut| {
                op.holds(polynomial(cut, &var, &terms), value.into())
            }))
        }
        (None, _) => unreachable!("every other formula is regular"),
    }
}

fn polynomial(cut: &Cut, var: &str, terms: &[(i64, Vec<usize>)]) -> i128 {
    let value = |&process: &usize| {
        let state = cut.state::<Variables>(&process_name(process));
        i128::from(state.expect("every process is in every cut").0[var])
    };
    let sum = terms
        .iter()
        .try_fold(0_i128, |sum, (coefficient, factors)| {
            let mut factors = factors.iter().map(value);
            sum.checked_add(factors.try_fold(i128::from(*coefficient), i128::checked_mul)?)
        });
    sum.expect("the polynomial's value fits in 128 bits")
}

fn monotone(case: &Case, process: usize, var: &str) -> Result<Counter, String> {
    if !values(case, process, var)?.is_sorted() {
        return Err(format!("{var:?} decreases on process {process}"));
    }
    let var = var.to_owned();
    Ok(counter(process_name(process), move |state: &Variables| {
        state.0[&var]
    }))
}

/// The values that `var` takes on a process, which must have it in every state.
fn values(case: &Case, number: usize, var: &str) -> Result<Vec<i64>, String> {
    let process = case.process(number)?;
    let states = std::iter::once(&process.initial).chain(process.events.iter().map(|e| &e.state));
    let values: Option<Vec<i64>> = states.map(|state| state.0.get(var).copied()).collect();
    values.ok_or_else(|| format!("unknown variable {var:?} on process {number}"))
}
