//! Waiting for Rust's work without the GIL, while still answering Ctrl-C.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::search::run::Monitor;

const PATIENCE: Duration = Duration::from_millis(50);
/// A batch shorter than this many nanoseconds is done before threads would have started.
pub const WORTH_THREADS: usize = 1_000_000;

/// A pool for one call. A global one would ignore `threads` and hang in a forked process.
pub fn pool(threads: usize) -> PyResult<ThreadPool> {
    let built = ThreadPoolBuilder::new().num_threads(threads.max(1)).build();
    built.map_err(|error| PyRuntimeError::new_err(format!("cannot start threads: {error}")))
}

/// The answer that some work has left.
pub fn answered<T>(answer: Option<T>) -> PyResult<T> {
    answer.ok_or_else(|| PyRuntimeError::new_err("the work ended without an answer"))
}

/// Runs `work` on `threads` threads. This thread passes what it sends to `receive`, and calls
/// `progress` with the monitor's count now and then. Returns whether Ctrl-C was pressed, which
/// tells the work to wind up; any other exception is raised once it has.
pub fn supervise<T: Send>(
    py: Python,
    threads: usize,
    progress: Option<&Py<PyAny>>,
    work: impl FnOnce(&Monitor, Sender<T>) + Send,
    mut receive: impl FnMut(Python, T) -> PyResult<()> + Send,
) -> PyResult<bool> {
    let (pool, monitor, mut failure) = (pool(threads)?, Monitor::default(), None::<PyErr>);
    py.detach(|| {
        let (sender, receiver) = channel();
        pool.in_place_scope(|scope| {
            scope.spawn(|_| work(&monitor, sender));
            loop {
                let message = match receiver.recv_timeout(PATIENCE) {
                    Err(RecvTimeoutError::Disconnected) => break,
                    message => message.ok(),
                };
                Python::attach(|py| {
                    let signal = py.check_signals();
                    let received = message.map_or(Ok(()), |message| receive(py, message));
                    let shown =
                        progress.map(|show| show.call1(py, (monitor.evaluations.load(Relaxed),)));
                    if let Err(error) = signal.and(received).and(shown.transpose()) {
                        monitor.interrupted.store(true, Relaxed);
                        failure.get_or_insert(error);
                    }
                });
            }
        });
    });
    match failure {
        Some(error) if !error.is_instance_of::<PyKeyboardInterrupt>(py) => Err(error),
        failure => Ok(failure.is_some()),
    }
}
