//! All that can be compared of two plans, which is everything but their closures.

use std::fmt;

use super::key::key_of;
use super::{Clause, Gauge, Plan, Who};

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.clauses.iter().try_for_each(|clause| shape(clause, f))
    }
}

fn shape(clause: &Clause, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    for role in &clause.roles {
        match &role.who {
            Who::Named(name) => write!(f, "named {}:{name}", name.len())?,
            Who::Quorum { count, key: None } => write!(f, "any {count}")?,
            Who::Quorum { count, .. } => write!(f, "any {count} by {}", key_sample())?,
            Who::Anyone => f.write_str("anyone")?,
        }
        write!(f, " {:?}, ", role.tests)?;
    }
    for bound in &clause.bounds {
        let (left, right) = (gauge(&bound.left), gauge(&bound.right));
        write!(f, "{left} <= {right} + {}, ", bound.offset)?;
    }
    write!(
        f,
        "every {:?}, empty {}, customs {}, residuals {}, check {:?}; ",
        clause.every,
        clause.channels_empty,
        clause.customs.len(),
        clause.residuals.len(),
        clause.check,
    )
}

fn gauge(gauge: &Gauge<usize>) -> String {
    match gauge {
        Gauge::Zero => "0".to_owned(),
        Gauge::Counter(role, _) => format!("counter {role}"),
        Gauge::Sent(role) => format!("sent {role}"),
        Gauge::Received(role) => format!("received {role}"),
        Gauge::SentTo(role, to) => format!("sent {role} to {to}"),
        Gauge::ReceivedFrom(role, from) => format!("received {role} from {from}"),
    }
}

/// Keys are compared by their hashes, which may differ between compilers and architectures.
fn key_sample() -> u64 {
    key_of(&Some((1_usize, 2_u64, "key", [3_u16, 4]))) as u64
}
