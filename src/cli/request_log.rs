//! The server's log on standard error. Lines are gathered, so that a request costs no write of its own.

use std::io::{self, Write};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

const DELAY: Duration = Duration::from_millis(50);
const MOST_BYTES: usize = 64 << 10;

#[derive(Default)]
pub struct RequestLog(Mutex<Vec<u8>>);

impl RequestLog {
    pub fn start() -> Arc<Self> {
        let log = Arc::new(Self::default());
        let weak: Weak<Self> = Arc::downgrade(&log);
        std::thread::spawn(move || {
            while weak.upgrade().inspect(|log| log.flush()).is_some() {
                std::thread::sleep(DELAY);
            }
        });
        log
    }

    pub fn add(&self, line: &str) {
        let mut lines = self.0.lock();
        lines.extend_from_slice(line.as_bytes());
        lines.push(b'\n');
        if lines.len() > MOST_BYTES {
            drop(lines);
            self.flush();
        }
    }

    pub fn flush(&self) {
        // Standard error is locked first, so that two flushes keep their order.
        let mut out = io::stderr().lock();
        let lines = std::mem::take(&mut *self.0.lock());
        let _ = out.write_all(&lines);
    }
}
