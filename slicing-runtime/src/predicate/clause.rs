//! A predicate as a disjunction of clauses, each regular once its roles are bound.

use std::sync::Arc;

use super::formula::{Atom, Bound, CHECK_STANDS_ALONE, Formula, Gauge, Name, Residual};
use super::{CustomRegular, Keyer, Predicate, Test};
use crate::model::{Check, Gap};

/// The most alternatives that a predicate may have once `&` is multiplied out over `|`.
const MAX_CLAUSES: usize = 4096;

/// Which processes can fill a [`Role`].
pub(crate) enum Who {
    Named(Name),
    /// Any `count` live processes that pass the role's one test, with equal keys.
    Quorum {
        count: usize,
        key: Option<Keyer>,
    },
    Anyone,
}

pub(crate) struct Role {
    pub who: Who,
    pub tests: Vec<Test>,
}

impl Role {
    pub fn is_quantified(&self) -> bool {
        matches!(self.who, Who::Quorum { .. })
    }

    pub fn is_keyed(&self) -> bool {
        matches!(self.who, Who::Quorum { key: Some(_), .. })
    }
}

/// A clause, and a role in it.
pub(crate) type RoleId = (usize, usize);

/// A conjunction. Its bounds speak of processes by their position in `roles`.
#[derive(Default)]
pub(crate) struct Clause {
    pub roles: Vec<Role>,
    pub every: Vec<Test>,
    /// Whether `every` or some role has a test.
    pub has_tests: bool,
    pub bounds: Vec<Bound<usize>>,
    pub channels_empty: bool,
    pub customs: Vec<Arc<dyn CustomRegular>>,
    /// Searched for among the cuts that satisfy the rest.
    pub residuals: Vec<Residual>,
    /// If set, the clause is only ever bound by a finding of this check.
    pub check: Option<Check>,
}

impl Clause {
    /// Whether processes without a role can make the regular part false.
    pub fn concerns_everyone(&self) -> bool {
        self.channels_empty || !self.every.is_empty()
    }

    /// Whether it speaks of nothing but one role.
    pub fn is_one_role(&self) -> bool {
        self.roles.len() == 1 && !self.concerns_everyone() && self.residuals.is_empty()
    }

    /// The left and the right side of each bound.
    pub fn gauges(&self) -> impl Iterator<Item = &Gauge<usize>> {
        self.bounds.iter().flat_map(|b| [&b.left, &b.right])
    }

    fn counts_messages_by_receiver(&self) -> bool {
        self.channels_empty
            || self
                .gauges()
                .any(|gauge| matches!(gauge, Gauge::SentTo(..)))
    }

    fn of(atoms: Vec<Atom>) -> Result<Self, Gap> {
        let mut clause = Self::default();
        let stands_alone = atoms.len() == 1;
        for atom in atoms {
            match atom {
                Atom::Given(name, test) => {
                    let role = clause.named(name);
                    clause.roles[role].tests.extend(test);
                }
                Atom::At(name, test) => {
                    let role = clause.named(name);
                    clause.roles[role].tests.push(test);
                }
                Atom::Every(test) => clause.every.push(test),
                Atom::Bound(bound) => {
                    let left = bound.left.map(|name| clause.named(name));
                    let right = bound.right.map(|name| clause.named(name));
                    let offset = bound.offset;
                    clause.bounds.push(Bound {
                        left,
                        right,
                        offset,
                    });
                }
                Atom::ChannelsEmpty => clause.channels_empty = true,
                Atom::Custom(custom) => clause.customs.push(custom),
                Atom::Quorum(quorum) => {
                    let (count, key) = (quorum.count, quorum.key);
                    clause.add(Who::Quorum { count, key }, vec![quorum.test]);
                }
                Atom::InTransit => {
                    let [from, to] = [(); 2].map(|()| clause.add(Who::Anyone, Vec::new()));
                    clause
                        .bounds
                        .push(Bound::in_transit_at_most(from, to, 0).negated());
                }
                Atom::Residual(residual) => clause.residuals.push(residual),
                Atom::Check(check) if stands_alone => {
                    clause.add(Who::Anyone, Vec::new());
                    clause.check = Some(check);
                }
                Atom::Check(_) => return Err(Gap::Misuse(CHECK_STANDS_ALONE.to_owned())),
                Atom::Invalid(cause) => return Err(Gap::Misuse(cause.to_owned())),
            }
        }
        let mut roles = clause.roles.iter();
        clause.has_tests = !clause.every.is_empty() || roles.any(|role| !role.tests.is_empty());
        Ok(clause)
    }

    fn named(&mut self, name: Name) -> usize {
        let is_it = |role: &Role| matches!(&role.who, Who::Named(known) if *known == name);
        let known = self.roles.iter().position(is_it);
        known.unwrap_or_else(|| self.add(Who::Named(name), Vec::new()))
    }

    fn add(&mut self, who: Who, tests: Vec<Test>) -> usize {
        self.roles.push(Role { who, tests });
        self.roles.len() - 1
    }
}

/// A predicate holds at a cut if any of its clauses does.
#[derive(Default)]
pub(crate) struct Plan {
    pub clauses: Vec<Clause>,
}

impl Plan {
    pub fn of(predicate: &Predicate) -> Result<Self, Gap> {
        let clauses = alternatives(&predicate.0)?.into_iter().map(Clause::of);
        Ok(Self {
            clauses: clauses.collect::<Result<_, _>>()?,
        })
    }

    pub fn role(&self, (clause, role): RoleId) -> &Role {
        &self.clauses[clause].roles[role]
    }

    /// Whether its coordinator asks which events come before which, and so needs every edge.
    pub fn needs_order(&self) -> bool {
        self.roles().any(|(_, role)| role.is_quantified())
            || (self.checks()).any(|check| matches!(check, Check::BacklogAbove(_)))
    }

    /// The roles of all clauses but those of built-in checks.
    pub fn roles(&self) -> impl Iterator<Item = (RoleId, &Role)> {
        let clauses = (0..)
            .zip(&self.clauses)
            .filter(|(_, clause)| clause.check.is_none());
        clauses.flat_map(|(c, clause)| {
            (0..)
                .zip(&clause.roles)
                .map(move |(r, role)| ((c, r), role))
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &Arc<str>> {
        self.roles().filter_map(|(_, role)| match &role.who {
            Who::Named(name) => Some(name),
            _ => None,
        })
    }

    /// The named processes whose messages are counted.
    pub fn counted_names(&self) -> impl Iterator<Item = &Arc<str>> {
        self.clauses.iter().flat_map(|clause| {
            let counts = clause
                .gauges()
                .filter(|gauge| !matches!(gauge, Gauge::Counter(..)));
            counts.filter_map(|gauge| match &clause.roles[*gauge.subject()?].who {
                Who::Named(name) => Some(name),
                _ => None,
            })
        })
    }

    pub fn has_residual(&self) -> bool {
        self.clauses
            .iter()
            .any(|clause| !clause.residuals.is_empty())
    }

    /// Whether some closure may be given a state of this kind.
    pub fn may_read(&self, kind: &str) -> bool {
        self.clauses.iter().any(|clause| {
            let of_roles = clause.roles.iter().flat_map(|role| &role.tests);
            let reads_cuts = !clause.residuals.is_empty() || !clause.customs.is_empty();
            reads_cuts || of_roles.chain(&clause.every).any(|t| t.kind() == kind)
        })
    }

    pub fn checks(&self) -> impl Iterator<Item = Check> {
        self.clauses.iter().filter_map(|clause| clause.check)
    }

    pub fn counts_messages(&self) -> bool {
        let mut gauges = self.clauses.iter().flat_map(Clause::gauges);
        self.counts_messages_by_receiver()
            || gauges.any(|gauge| !matches!(gauge, Gauge::Zero | Gauge::Counter(..)))
    }

    pub fn counts_messages_by_receiver(&self) -> bool {
        self.clauses.iter().any(Clause::counts_messages_by_receiver)
    }
}

fn alternatives(formula: &Formula) -> Result<Vec<Vec<Atom>>, Gap> {
    let within_limit = |count: usize| match count {
        ..=MAX_CLAUSES => Ok(()),
        _ => Err(Gap::LimitReached(format!(
            "the predicate has more than {MAX_CLAUSES} alternatives"
        ))),
    };
    match formula {
        Formula::Atom(atom) => Ok(vec![vec![atom.clone()]]),
        Formula::Guarded(guards, atom) => Ok(vec![guards.iter().chain([atom]).cloned().collect()]),
        Formula::Any(parts) => parts.iter().try_fold(Vec::new(), |mut sum, part| {
            sum.extend(alternatives(part)?);
            within_limit(sum.len()).map(|()| sum)
        }),
        Formula::All(parts) => parts.iter().try_fold(vec![Vec::new()], |product, part| {
            let factor = alternatives(part)?;
            within_limit(product.len() * factor.len())?;
            let pairs = product.iter().flat_map(|left: &Vec<Atom>| {
                (factor.iter()).map(move |right| [left.as_slice(), right].concat())
            });
            Ok(pairs.collect())
        }),
    }
}
