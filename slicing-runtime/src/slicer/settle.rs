//! A shard's part in the [rounds](super::round).

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::collect::{Allowance, Pin};
use super::frame::{Finding, Frame, Output};
use super::round::{Control, Intake, Leader, Needs};
use super::shard::Shard;
use super::task::PropertyId;
use crate::model::{Gap, Lane};

pub(super) struct Settling {
    intake: Intake,
    leader: Leader,
    /// Frames from other shards, the rounds' own aside.
    pub received: u64,
    /// An unanswered poll, and whether it wants the needs.
    poll: Option<bool>,
    has_requested: bool,
}

impl Default for Settling {
    fn default() -> Self {
        Self {
            intake: Intake::Open,
            leader: Leader::default(),
            received: 0,
            poll: None,
            has_requested: false,
        }
    }
}

impl Shard {
    pub fn intake(&self) -> Intake {
        self.settling.intake
    }

    /// The driver has read every queue, as [`Intake::Drain`] asked.
    pub fn drained(&mut self) {
        self.settling.intake = Intake::Paused;
        self.out
            .work
            .extend(self.gathers.drain(..).map(Frame::Gather));
        self.at_every_home(|home, cx| home.match_stretches(true, cx));
    }

    /// Asks for a round, at whose end this shard yields [`Output::Settled`] with `ticket`. After
    /// the last round, every verdict is final.
    pub fn settle(&mut self, ticket: u64, is_last: bool) {
        let ticket = Some((self.out.topology.index, ticket));
        self.out
            .send(0, Frame::Control(Control::Request { ticket, is_last }));
    }

    /// Whether `lane` should be left unread until the next round, so that its process waits.
    pub fn is_overfull(&mut self, lane: Lane) -> bool {
        let allowance = self.allowance();
        self.settling.has_requested && self.slicers.get(lane).growth(allowance) >= 2
    }

    pub(super) fn request_round_if_grown(&mut self, lane: Lane) {
        let allowance = self.allowance();
        let may_request = self.intake() == Intake::Open && !self.settling.has_requested;
        if may_request && self.slicers.get(lane).growth(allowance) >= 1 {
            self.settling.has_requested = true;
            let (ticket, is_last) = (None, false);
            self.out
                .send(0, Frame::Control(Control::Request { ticket, is_last }));
        }
    }

    fn allowance(&self) -> Allowance {
        Allowance {
            events: self.limits.events,
            bytes: self.limits.bytes / self.slicers.count.max(1),
        }
    }

    pub(super) fn control(&mut self, control: Control) {
        let Settling {
            leader,
            intake,
            poll,
            ..
        } = &mut self.settling;
        match control {
            Control::Request { ticket, is_last } => leader.request(ticket, is_last, &mut self.out),
            Control::Tally {
                sent,
                received,
                needs,
            } => {
                leader.tally(sent, received, needs, &mut self.out);
            }
            Control::Poll {
                is_last,
                wants_needs,
            } => {
                if *intake == Intake::Open {
                    *intake = Intake::Drain { is_last };
                }
                *poll = Some(wants_needs);
            }
            Control::End {
                needs,
                tickets,
                is_last,
            } => {
                *intake = Intake::Open;
                self.settling.has_requested = false;
                if is_last {
                    self.out.outputs.push(Output::Concluded);
                } else {
                    self.collect(&needs);
                }
                let index = self.out.topology.index;
                let mine = tickets.into_iter().filter(|&(shard, _)| shard == index);
                self.out
                    .outputs
                    .extend(mine.map(|(_, ticket)| Output::Settled(ticket)));
            }
        }
    }

    /// Answers a poll, if there is one and the queues have been read. No work may be left.
    pub(super) fn answer_poll(&mut self) -> bool {
        let is_paused = self.intake() == Intake::Paused;
        let Some(wants_needs) = self.settling.poll.take_if(|_| is_paused) else {
            return false;
        };
        for home in self.properties.values_mut().filter_map(|p| p.home.as_mut()) {
            home.announce_held_back(&mut self.out);
        }
        let tally = Control::Tally {
            needs: if wants_needs {
                self.needs()
            } else {
                Needs::default()
            },
            sent: self.out.sent,
            received: self.settling.received,
        };
        self.out.send(0, Frame::Control(tally));
        true
    }

    fn needs(&mut self) -> Needs {
        let (mut pins, mut holds_recent) = (BTreeMap::new(), false);
        for slicer in self.slicers.iter_mut() {
            let (lane, last) = (slicer.history.lane(), slicer.history.last());
            let (has_exited, settled) = (slicer.history.has_exited(), slicer.settled);
            for token in slicer.tokens_mut() {
                // Only a restart could wake this token, so it pins nothing.
                if has_exited && token.view.cut.get(lane) > last {
                    (token.is_late, holds_recent) = (true, true);
                    continue;
                }
                let pin = pins.entry(token.task.id).or_insert_with(|| Pin {
                    task: Arc::clone(&token.task),
                    cut: token.view.cut.clone(),
                    is_overdue: false,
                });
                pin.cut.meet(&token.view.cut);
                pin.is_overdue |=
                    token.awaits_claim.is_some() && token.view.cut.get(lane) <= settled;
            }
        }
        let mut homes = self.properties.values().filter_map(|p| p.home.as_ref());
        Needs {
            pins: pins.into_values().collect(),
            holds_recent: holds_recent || homes.clone().any(|home| home.awaits_new_lanes()),
            holds_all: self.directory.founders.is_none() || homes.any(|home| home.may_launch()),
        }
    }

    fn collect(&mut self, needs: &Needs) {
        self.usage();
        self.directory.has_collected = true;
        let own: Vec<Lane> = self.slicers.iter_mut().map(|s| s.history.lane()).collect();
        let mut pinned: BTreeMap<Lane, Vec<(&Pin, u64)>> = BTreeMap::new();
        for pin in &needs.pins {
            let lanes: Vec<Lane> = match pin.task.reads_everyone {
                true => own.clone(),
                false => pin
                    .task
                    .lanes()
                    .filter(|&lane| self.out.is_local(lane))
                    .collect(),
            };
            self.guarded(pin.task.id.property, |shard| {
                let property = shard.properties.get(&pin.task.id.property);
                if let Some(clause) = property.map(|p| &p.spec.plan.clauses[pin.task.clause]) {
                    for lane in lanes {
                        let needed = shard.slicers.get(lane).needed_by(pin, clause);
                        pinned.entry(lane).or_default().push((pin, needed));
                    }
                }
                Ok(())
            });
        }
        let allowance = self.allowance();
        for slicer in self.slicers.iter_mut() {
            let pins = pinned.remove(&slicer.history.lane()).unwrap_or_default();
            slicer.collect(&pins, needs, allowance, &mut self.out);
        }
        let limit = usize::try_from(self.limits.events).unwrap_or(usize::MAX);
        self.at_every_home(|home, cx| home.end_round(limit, cx.out));
    }

    /// Reports why properties that no cut has satisfied may not hold all the same.
    pub(super) fn conclude(&mut self, ids: RangeInclusive<PropertyId>) {
        let topology = self.out.topology;
        for (&id, property) in self.properties.range(ids.clone()) {
            if topology.home_of(id) == topology.index {
                for gap in self.directory.missing(&property.spec.plan) {
                    self.out.announce(id, Finding::Gap(gap));
                }
            }
        }
        for slicer in self.slicers.iter_mut() {
            for token in slicer.waiting.iter().filter(|token| {
                token.awaits_claim.is_some() && ids.contains(&token.task.id.property)
            }) {
                let id = token.task.id.property;
                let clause = self
                    .properties
                    .get(&id)
                    .map(|p| &p.spec.plan.clauses[token.task.clause]);
                let sender = slicer.local_at(slicer.history.last());
                if let (Some(false), Some(sender)) = (clause.map(|c| c.channels_empty), sender) {
                    let cause = format!(
                        "nobody took a message from {:?}, so its receiver is not known",
                        sender.name
                    );
                    self.out.announce(id, Finding::Gap(Gap::EdgeLost(cause)));
                }
            }
        }
    }
}
