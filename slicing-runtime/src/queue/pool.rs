//! The queues of one run, and the threads' stock of their writers.

#![expect(clippy::vec_box, reason = "a writer keeps its box as it is lent")]

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::pace::{Pace, Policy, SharedSignals};
use super::reader::Reader;
use super::writer::{Route, Writer};
use crate::model::Lane;

#[derive(Default)]
struct ShardQueues {
    /// Of every queue, by its number.
    signals: Vec<SharedSignals>,
    /// Those that the shard has yet to take, in the order of their numbers.
    new_readers: Vec<Reader>,
    /// From threads that have ended.
    spare_writers: Vec<Box<Writer>>,
}

/// All the queues of one run. There are as many to a shard as threads have needed at once.
pub(crate) struct Queues {
    run: u32,
    policy: Arc<Policy>,
    shards: Mutex<HashMap<u32, ShardQueues>>,
}

/// The writers that one thread has and is not using.
struct Stock {
    latest: Cell<Option<Box<Writer>>>,
    others: RefCell<Vec<Box<Writer>>>,
    /// Where they go when the thread ends.
    owners: RefCell<Vec<Weak<Queues>>>,
}

thread_local! {
    static STOCK: Stock = const {
        Stock {
            latest: Cell::new(None),
            others: RefCell::new(Vec::new()),
            owners: RefCell::new(Vec::new()),
        }
    };
}

impl Queues {
    pub fn new(run: u32, policy: Policy) -> Arc<Self> {
        Arc::new(Self {
            run,
            policy: Arc::new(policy),
            shards: Mutex::default(),
        })
    }

    /// The shard that `lane` belongs to.
    pub fn shard_of(&self, lane: Lane) -> u32 {
        (lane as usize % self.policy.stride) as u32
    }

    /// A writer to `shard`, for this thread's use until it is [given back](Self::give_back).
    #[inline(always)]
    pub fn lend(self: &Arc<Self>, shard: u32) -> Box<Writer> {
        match STOCK.try_with(|stock| stock.latest.take()) {
            Ok(Some(writer)) if writer.route == (self.run, shard) => writer,
            other => self.lend_another(shard, other.ok().flatten()),
        }
    }

    #[inline(always)]
    pub fn give_back(&self, writer: Box<Writer>) {
        let mut displaced = Some(writer);
        let _ = STOCK.try_with(|stock| displaced = stock.latest.replace(displaced.take()));
        if let Some(writer) = displaced {
            self.set_aside(writer);
        }
    }

    /// How many events the processes have queued.
    pub fn events(&self) -> u64 {
        let shards = self.shards.lock();
        let queues = shards.values().flat_map(|shard| &shard.signals);
        queues.map(|q| q.events.load(Ordering::Relaxed) / 2).sum()
    }

    /// Tells the monitor that some events of `lane` found no room.
    pub fn note_loss(&self, lane: Lane) {
        if let Some(slicers) = self.policy.slicers.upgrade() {
            slicers.note_loss(lane);
        }
    }

    #[inline]
    pub fn is_closed(&self) -> bool {
        self.policy.is_closed.load(Ordering::Acquire)
    }

    /// From now on nobody reads the queues. Says whether they were open.
    pub fn close(&self) -> bool {
        !self.policy.is_closed.swap(true, Ordering::Release)
    }

    pub(super) fn take_new_readers(&self, shard: u32) -> Vec<Reader> {
        let mut shards = self.shards.lock();
        let shard = shards.get_mut(&shard);
        shard.map_or_else(Vec::new, |shard| std::mem::take(&mut shard.new_readers))
    }

    #[inline(never)]
    fn lend_another(self: &Arc<Self>, shard: u32, unwanted: Option<Box<Writer>>) -> Box<Writer> {
        let route = (self.run, shard);
        let stocked = STOCK.try_with(|stock| stock.exchange(unwanted, route));
        stocked.ok().flatten().unwrap_or_else(|| {
            // Dropped here, outside the stock, since the states in them may run any code.
            drop(STOCK.try_with(|stock| stock.take_up(self)));
            self.spare_or_new(route)
        })
    }

    fn spare_or_new(&self, route @ (_, shard): Route) -> Box<Writer> {
        let mut shards = self.shards.lock();
        let queues = shards.entry(shard).or_default();
        queues.spare_writers.pop().unwrap_or_else(|| {
            let pace = Pace::new(&self.policy, shard as usize, queues.signals.len() as u32);
            // The shard hears of the queue at its first push.
            pace.signals.doorbell.store(true, Ordering::Relaxed);
            queues.signals.push(Arc::clone(&pace.signals));
            let (writer, reader) = Writer::open(route, pace);
            queues.new_readers.push(reader);
            writer
        })
    }

    #[inline(never)]
    fn set_aside(&self, writer: Box<Writer>) {
        let mut writer = Some(writer);
        let _ = STOCK.try_with(|stock| stock.others.borrow_mut().extend(writer.take()));
        writer
            .into_iter()
            .for_each(|writer| self.keep_spare(writer));
    }

    fn keep_spare(&self, writer: Box<Writer>) {
        let mut shards = self.shards.lock();
        let queues = shards.entry(writer.route.1).or_default();
        queues.spare_writers.push(writer);
    }
}

impl Stock {
    fn exchange(&self, unwanted: Option<Box<Writer>>, wanted: Route) -> Option<Box<Writer>> {
        let mut others = self.others.borrow_mut();
        others.extend(unwanted);
        let position = others.iter().position(|writer| writer.route == wanted)?;
        Some(others.swap_remove(position))
    }

    /// Notes that the thread uses `queues`. Returns its writers of runs that are over.
    fn take_up(&self, queues: &Arc<Queues>) -> Vec<Box<Writer>> {
        let mut owners = self.owners.borrow_mut();
        owners.retain(|owner| owner.strong_count() > 0 && owner.as_ptr() != Arc::as_ptr(queues));
        owners.push(Arc::downgrade(queues));
        let writers = self.others.take().into_iter();
        let (closed, open) = writers.partition(|writer| writer.pace.is_closed());
        self.others.replace(open);
        closed
    }
}

impl Drop for Stock {
    fn drop(&mut self) {
        let owners: Vec<_> = self.owners.take().iter().flat_map(Weak::upgrade).collect();
        for writer in self.others.take().into_iter().chain(self.latest.take()) {
            if let Some(owner) = owners.iter().find(|owner| owner.run == writer.route.0) {
                owner.keep_spare(writer);
            }
        }
    }
}
