//! Tasks that are known by keys.

use std::borrow::Borrow;
use std::collections::HashMap;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;
use std::marker::PhantomData;

use ::tokio::runtime::Handle;
use ::tokio::task::LocalSet;
use hashbrown::{HashTable, hash_table};

use crate::tokio::task::{AbortHandle, Id, JoinError, JoinSet};

type Joined<K, V> = Option<(K, Result<V, JoinError>)>;

/// As tokio-util's `JoinMap`, for monitored tasks. Dropping it aborts them.
pub struct JoinMap<K, V, S = RandomState> {
    by_key: HashTable<(K, AbortHandle)>,
    /// The hash of each task's key. A task that another has replaced has none.
    hashes: HashMap<Id, u64, S>,
    tasks: JoinSet<V>,
}

impl<K, V> JoinMap<K, V> {
    /// An empty map.
    #[must_use]
    pub fn new() -> Self {
        Self::with_capacity(0)
    }

    /// The same, with room for `capacity` tasks.
    #[must_use]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K, V, S> JoinMap<K, V, S> {
    /// An empty map, whose keys `hasher` hashes.
    #[must_use]
    pub fn with_hasher(hasher: S) -> Self {
        Self::with_capacity_and_hasher(0, hasher)
    }

    /// The same, with room for `capacity` tasks.
    #[must_use]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self {
            by_key: HashTable::with_capacity(capacity),
            hashes: HashMap::with_capacity_and_hasher(capacity, hasher),
            tasks: JoinSet::new(),
        }
    }

    /// How many tasks have not been joined.
    pub fn len(&self) -> usize {
        self.by_key.len()
    }

    /// Whether every task has been joined.
    pub fn is_empty(&self) -> bool {
        self.by_key.is_empty()
    }

    /// How many tasks there is room for.
    pub fn capacity(&self) -> usize {
        self.by_key.capacity()
    }

    /// The keys, in no order.
    pub fn keys(&self) -> JoinMapKeys<'_, K, V> {
        JoinMapKeys(self.by_key.iter(), PhantomData)
    }
}

impl<K, V: 'static, S> JoinMap<K, V, S> {
    /// Aborts every task. They stay in the map until they are joined.
    pub fn abort_all(&mut self) {
        self.tasks.abort_all();
    }

    /// Empties the map, and lets the tasks run on.
    pub fn detach_all(&mut self) {
        self.tasks.detach_all();
        self.by_key.clear();
        self.hashes.clear();
    }
}

/// A spawn aborts the task that had its key, whose result is then dropped.
impl<K: Hash + Eq, V: 'static, S: BuildHasher> JoinMap<K, V, S> {
    /// Spawns a task.
    #[track_caller]
    pub fn spawn<F>(&mut self, key: K, future: F)
    where
        F: Future<Output = V> + Send + 'static,
        V: Send,
    {
        self.spawn_on(key, future, &Handle::current());
    }

    /// The same, on the given runtime.
    #[track_caller]
    pub fn spawn_on<F>(&mut self, key: K, future: F, runtime: &Handle)
    where
        F: Future<Output = V> + Send + 'static,
        V: Send,
    {
        let task = self.tasks.spawn_on(future, runtime);
        self.insert(key, task);
    }

    /// The same, on this thread.
    #[track_caller]
    pub fn spawn_local<F: Future<Output = V> + 'static>(&mut self, key: K, future: F) {
        let task = self.tasks.spawn_local(future);
        self.insert(key, task);
    }

    /// The same, in the given set.
    #[track_caller]
    pub fn spawn_local_on<F>(&mut self, key: K, future: F, set: &LocalSet)
    where
        F: Future<Output = V> + 'static,
    {
        let task = self.tasks.spawn_local_on(future, set);
        self.insert(key, task);
    }

    /// Spawns blocking work.
    #[track_caller]
    pub fn spawn_blocking<F>(&mut self, key: K, work: F)
    where
        F: FnOnce() -> V + Send + 'static,
        V: Send,
    {
        self.spawn_blocking_on(key, work, &Handle::current());
    }

    /// The same, on the given runtime.
    #[track_caller]
    pub fn spawn_blocking_on<F>(&mut self, key: K, work: F, runtime: &Handle)
    where
        F: FnOnce() -> V + Send + 'static,
        V: Send,
    {
        let task = self.tasks.spawn_blocking_on(work, runtime);
        self.insert(key, task);
    }

    /// Joins the next task to end, unless the map is empty. It is cancel-safe.
    pub async fn join_next(&mut self) -> Joined<K, V> {
        loop {
            let joined = self.tasks.join_next_with_id().await?;
            if let Some(keyed) = self.remove(joined) {
                return Some(keyed);
            }
        }
    }

    /// Joins a task that has ended, if there is one.
    #[track_caller]
    pub fn try_join_next(&mut self) -> Joined<K, V> {
        loop {
            let joined = self.tasks.try_join_next_with_id()?;
            if let Some(keyed) = self.remove(joined) {
                return Some(keyed);
            }
        }
    }

    /// Aborts every task, and waits until all have ended.
    pub async fn shutdown(&mut self) {
        self.abort_all();
        while self.join_next().await.is_some() {}
    }

    /// Aborts the task of `key`, and says whether there is one.
    pub fn abort<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.task_of(key).map(AbortHandle::abort).is_some()
    }

    /// Aborts the tasks whose keys are chosen.
    pub fn abort_matching(&mut self, mut is_chosen: impl FnMut(&K) -> bool) {
        let chosen = self.by_key.iter().filter(|(key, _)| is_chosen(key));
        chosen.for_each(|(_, task)| task.abort());
    }

    /// Whether a task has `key`.
    pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.task_of(key).is_some()
    }

    /// Whether a task has this id.
    pub fn contains_task(&self, id: &Id) -> bool {
        self.hashes.contains_key(id)
    }

    /// Makes room for `additional` more tasks.
    pub fn reserve(&mut self, additional: usize) {
        self.hashes.reserve(additional);
        (self.by_key).reserve(additional, |(_, task)| self.hashes[&task.id()]);
    }

    /// Frees the room that is not in use.
    pub fn shrink_to_fit(&mut self) {
        self.shrink_to(0);
    }

    /// The same, but keeps room for `capacity` tasks.
    pub fn shrink_to(&mut self, capacity: usize) {
        self.hashes.shrink_to(capacity);
        (self.by_key).shrink_to(capacity, |(_, task)| self.hashes[&task.id()]);
    }

    fn task_of<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&AbortHandle>
    where
        K: Borrow<Q>,
    {
        let hash = self.hashes.hasher().hash_one(key);
        let (_, task) = self.by_key.find(hash, |(other, _)| other.borrow() == key)?;
        Some(task)
    }

    fn insert(&mut self, key: K, task: AbortHandle) {
        let hash = self.hashes.hasher().hash_one(&key);
        let namesake = self.by_key.find_entry(hash, |(other, _)| *other == key);
        // Its key's drop may panic, so that comes last.
        let replaced = namesake.ok().map(|entry| entry.remove().0);
        if let Some((_, replaced)) = &replaced {
            self.hashes.remove(&replaced.id());
            replaced.abort();
        }
        self.hashes.insert(task.id(), hash);
        (self.by_key).insert_unique(hash, (key, task), |(_, task)| self.hashes[&task.id()]);
    }

    fn remove(&mut self, joined: Result<(Id, V), JoinError>) -> Joined<K, V> {
        let id = joined.as_ref().map_or_else(JoinError::id, |&(id, _)| id);
        let hash = self.hashes.remove(&id)?;
        let entry = self.by_key.find_entry(hash, |(_, task)| task.id() == id);
        let ((key, _), _) = entry.ok()?.remove();
        Some((key, joined.map(|(_, output)| output)))
    }
}

impl<K, V> Default for JoinMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: fmt::Debug, V, S> fmt::Debug for JoinMap<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tasks = self.by_key.iter().map(|(key, task)| (key, task.id()));
        f.debug_map().entries(tasks).finish()
    }
}

/// The iterator of [`JoinMap::keys`].
#[derive(Clone, Debug)]
pub struct JoinMapKeys<'a, K, V>(hash_table::Iter<'a, (K, AbortHandle)>, PhantomData<&'a V>);

impl<'a, K, V> Iterator for JoinMapKeys<'a, K, V> {
    type Item = &'a K;

    fn next(&mut self) -> Option<&'a K> {
        self.0.next().map(|(key, _)| key)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<K, V> ExactSizeIterator for JoinMapKeys<'_, K, V> {}
impl<K, V> FusedIterator for JoinMapKeys<'_, K, V> {}
