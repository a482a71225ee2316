//! The line that is logged for a request.

use std::cell::RefCell;
use std::time::{Duration, SystemTime};

use axum::http::{Method, StatusCode};

thread_local! {
    /// A second and its spelling. Working out a date takes longer than a look-up.
    static CLOCK: RefCell<(u64, String)> = const { RefCell::new((u64::MAX, String::new())) };
}

/// The parameters are left out, since they hold users' data.
pub fn line(method: &Method, path: &str, status: StatusCode, taken: Duration) -> String {
    let second = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    let (path, status, tenths) = (path.escape_debug(), status.as_u16(), taken.as_micros() / 100);
    CLOCK.with_borrow_mut(|(spelled_second, time)| {
        if std::mem::replace(spelled_second, second) != second {
            *time = format!("{:.19}Z", oxsdatatypes::DateTime::now().to_string());
        }
        format!("{time} {method} {path} {status} {}.{} ms", tenths / 10, tenths % 10)
    })
}
