//! Runs a `.sql` script in memory, with no way to reach a file.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};

use super::cause_of;
use crate::error::{Error, Result};
use crate::sql_text::{self, Token};
use crate::text;

pub fn run(path: &Path) -> Result<Connection> {
    let script = text::read(path)?;
    let fail = |offset: usize, cause: &rusqlite::Error| {
        let line = 1 + script[..offset].matches('\n').count();
        let hint = match cause.sqlite_error_code() {
            Some(rusqlite::ErrorCode::AuthorizationForStatementDenied) => {
                "; a script runs in memory and may not touch files"
            }
            _ => dialect_hint(&script, &script[offset..]),
        };
        Error::database(format!("{}:{line}: {}{hint}", path.display(), cause_of(cause)))
    };
    if let Some(offset) = script.find('\0') {
        let line = 1 + script[..offset].matches('\n').count();
        return Err(Error::database(format!(
            "{}:{line}: SQL cannot hold a NUL character; write char(0)",
            path.display()
        )));
    }
    let connection = sandbox().map_err(|cause| fail(0, &cause))?;
    for (start, end) in statements(&script) {
        let execute = || {
            let mut statement = connection.prepare(&script[start..end])?;
            let mut rows = statement.raw_query();
            while rows.next()?.is_some() {}
            Ok(())
        };
        execute().map_err(|cause| match cause {
            rusqlite::Error::SqlInputError { offset, .. } if let Ok(offset) = usize::try_from(offset) => {
                fail(script.floor_char_boundary(start + offset), &cause)
            }
            _ => fail(start, &cause),
        })?;
    }
    Ok(connection)
}

fn sandbox() -> rusqlite::Result<Connection> {
    let mut connection = Connection::open_in_memory()?;
    // As in the sqlite3 shell, a script may insert a child before its parent.
    connection.execute_batch("PRAGMA foreign_keys = OFF")?;
    connection.authorizer(Some(|context: AuthContext<'_>| match context.action {
        // A plain VACUUM attaches a nameless scratch database.
        AuthAction::Attach { filename: "" } => Authorization::Allow,
        AuthAction::Attach { .. } | AuthAction::Unknown { code: rusqlite::ffi::SQLITE_ATTACH, .. } => {
            Authorization::Deny
        }
        AuthAction::Pragma { pragma_name, .. } if pragma_name.to_lowercase().ends_with("_store_directory") => {
            Authorization::Deny
        }
        _ => Authorization::Allow,
    }))?;
    Ok(connection)
}

/// The byte range of each statement. Only `; END ;` ends a trigger.
fn statements(script: &str) -> Vec<(usize, usize)> {
    let (mut ranges, mut words, mut start) = (Vec::new(), Vec::new(), 0);
    let mut last_two = [Token::Symbol(' '); 2];
    for (offset, token) in sql_text::tokens(script) {
        let is_trigger = |words: &[Token<'_>]| words[0].is("CREATE") && words.iter().any(|word| word.is("TRIGGER"));
        match token {
            Token::Symbol(';') if words.is_empty() => {}
            Token::Symbol(';') if !is_trigger(&words) || last_two[0] == token && last_two[1].is("END") => {
                ranges.push((start, offset));
                words.clear();
            }
            _ if words.is_empty() => (start, words) = (offset, vec![token]),
            _ if words.len() == 1 || words.len() == 2 && (words[1].is("TEMP") || words[1].is("TEMPORARY")) => {
                words.push(token)
            }
            _ => {}
        }
        last_two = [last_two[1], token];
    }
    ranges.extend((!words.is_empty()).then_some((start, script.len())));
    ranges
}

fn dialect_hint(script: &str, failed: &str) -> &'static str {
    const MYSQL: [&str; 7] =
        ["mysql dump", "mariadb dump", "engine=", "auto_increment", "/*!40", "lock tables", "use `"];
    const POSTGRES: [&str; 8] = [
        "postgresql",
        "pg_catalog",
        "from stdin",
        "\n\\c",
        "owner to",
        "nextval(",
        "set client_encoding",
        "create extension",
    ];
    let script = script.to_lowercase();
    if failed.starts_with('.') {
        "; commands of the sqlite3 shell are not SQL: run the script with sqlite3 and name the database that it makes"
    } else if MYSQL.iter().any(|sign| script.contains(sign)) {
        "; this looks like a MySQL script, and a .sql source must be in SQLite's dialect: load it into a server and give its mysql:// URL"
    } else if POSTGRES.iter().any(|sign| script.contains(sign)) {
        "; this looks like a PostgreSQL script, and a .sql source must be in SQLite's dialect: load it into a server and give its postgres:// URL"
    } else {
        " (a .sql source is read in SQLite's dialect)"
    }
}
