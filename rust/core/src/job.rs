use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::{Error, Result};

type Watcher = dyn Fn(&Job) -> Result<()> + Send + Sync;

/// The link between long work and whoever waits for it: progress out, cancellation in.
#[derive(Default)]
pub struct Job {
    watcher: Option<Box<Watcher>>,
    cancelled: AtomicBool,
    done: AtomicU64,
    total: AtomicU64,
}

impl Job {
    /// A job on the caller's own thread, which cannot wait beside it. The work calls `watcher`
    /// often, and ends with its error.
    pub fn watched(watcher: impl Fn(&Job) -> Result<()> + Send + Sync + 'static) -> Self {
        Job { watcher: Some(Box::new(watcher)), ..Job::default() }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// The share of the work that is done, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64).min(1.0)
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() {
            return Err(Error::Interrupted);
        }
        self.watcher.as_ref().map_or(Ok(()), |watcher| watcher(self))
    }

    pub(crate) fn expect(&self, steps: u64) {
        self.total.store(steps, Relaxed);
        self.done.store(0, Relaxed);
    }

    pub(crate) fn advance(&self, steps: u64) {
        self.done.fetch_add(steps, Relaxed);
    }

    /// Reports the share done of work that has no count of steps. Progress never runs backwards.
    pub(crate) fn reach(&self, share: f64) {
        self.total.store(1000, Relaxed);
        self.done.fetch_max((share * 1000.0) as u64, Relaxed);
    }
}
