//! Runs long work on its own threads, while the caller's thread reports progress and hears Ctrl-C.

use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use rwsn_core::{Error, Job};

pyo3::import_exception!(rwsn, InputError);
pyo3::import_exception!(rwsn, TooLargeError);

const POLL: Duration = Duration::from_millis(50);

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Interrupted => pyo3::exceptions::PyKeyboardInterrupt::new_err(()),
        Error::Input(message) => InputError::new_err(message),
        Error::TooLarge(message) => TooLargeError::new_err(message),
        Error::Callback(cause) => match cause.downcast::<PyErr>() {
            Ok(raised) => *raised,
            Err(other) => InputError::new_err(other.to_string()),
        },
    }
}

/// The Python object that says how to run a job.
#[derive(FromPyObject)]
pub struct Runner<'py> {
    threads: usize,
    /// Called with the share that is done. It stops the job by raising.
    report: Bound<'py, PyAny>,
}

/// A pool for each job: rayon's global one would hang a forked child.
fn new_pool(threads: usize) -> PyResult<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(16 << 20).build();
    pool.map_err(|cause| TooLargeError::new_err(format!("cannot start {threads} threads: {cause}")))
}

/// The cores that this process may use, within its container's quota.
#[pyfunction]
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl Runner<'_> {
    /// For work that calls Python in every step. It stays on this thread and keeps the GIL, so the
    /// calls see the caller's context, and hear Ctrl-C themselves.
    pub fn run_here<T>(&self, work: impl FnOnce(&Job) -> rwsn_core::Result<T>) -> PyResult<T> {
        let report = self.report.clone().unbind();
        let reported_at = Mutex::new(Instant::now());
        let job = Job::watched(move |job| {
            let mut reported_at = reported_at.lock().expect("one thread locks it");
            if reported_at.elapsed() < POLL {
                return Ok(());
            }
            *reported_at = Instant::now();
            Python::attach(|py| report.call1(py, (job.progress(),)).map(drop))
                .map_err(|raised| Error::Callback(Box::new(raised)))
        });
        work(&job).map_err(to_python)
    }

    pub fn run<T: Send>(
        &self,
        work: impl FnOnce(&Job) -> rwsn_core::Result<T> + Send,
    ) -> PyResult<T> {
        let (py, job, pool) = (self.report.py(), &Job::default(), new_pool(self.threads)?);
        let (sender, receiver) = channel();
        let receiver = Mutex::new(receiver);
        let mut stop = None;
        let result = pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work(job))));
            loop {
                match py.detach(|| receiver.lock().expect("one thread locks it").recv_timeout(POLL))
                {
                    Ok(result) => return result,
                    // The work panicked, and the scope passes that on.
                    Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
                    Err(RecvTimeoutError::Timeout) if stop.is_some() => {}
                    Err(RecvTimeoutError::Timeout) => {
                        stop = py
                            .check_signals()
                            .and_then(|()| self.report.call1((job.progress(),)))
                            .err();
                        if stop.is_some() {
                            job.cancel();
                        }
                    }
                }
            }
        });
        match stop {
            Some(reason) => Err(reason),
            None => result.map_err(to_python),
        }
    }
}
