//! Connections that share one snapshot, each used by one thread at a time.

use parking_lot::{Mutex, MutexGuard};

pub struct Pool<C>(Vec<Mutex<C>>);

impl<C> Pool<C> {
    /// Takes at least one connection.
    pub fn new(connections: Vec<C>) -> Self {
        Self(connections.into_iter().map(Mutex::new).collect())
    }

    pub fn extend(&mut self, connections: Vec<C>) {
        self.0.extend(connections.into_iter().map(Mutex::new));
    }

    #[cfg(feature = "cluster")]
    pub fn all(&self) -> impl Iterator<Item = MutexGuard<'_, C>> {
        self.0.iter().map(Mutex::lock)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Prefers the connection that this thread had before, whose caches it has warmed.
    pub fn take(&self) -> MutexGuard<'_, C> {
        let own = rayon::current_thread_index().unwrap_or(0) % self.0.len();
        self.0[own..].iter().chain(&self.0[..own]).find_map(Mutex::try_lock).unwrap_or_else(|| self.0[own].lock())
    }
}
