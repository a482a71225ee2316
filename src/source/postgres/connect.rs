//! Connects as libpq does: from the URL, then a service file, then the environment, then `.pgpass`.

use std::path::PathBuf;

use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, PgConnection};

use crate::error::{Error, Result};
use crate::report::Report;
use crate::source::address::Address;
use crate::source::session::{Session, cause_of, failure};
use crate::text;

const KEYS: [&str; 7] = ["hostaddr", "sslrootcert", "ssl", "options", "applicationname", "currentschema", "service"];

#[derive(Clone)]
pub struct Connector {
    pub address: Address,
    options: PgConnectOptions,
    /// What `allow` and `prefer` try when their first way fails.
    second_mode: Option<PgSslMode>,
    /// Without the password.
    pub name: String,
}

impl Connector {
    pub fn new(mut address: Address, report: &Report) -> Result<Self> {
        address.check_keys(&KEYS, report)?;
        apply_service(&mut address)?;
        address
            .fall_back("sslmode", address.is_true("ssl").map(|on| if on { "verify-full" } else { "disable" }.into()));
        for (key, variable) in [
            ("sslmode", "PGSSLMODE"),
            ("sslrootcert", "PGSSLROOTCERT"),
            ("connecttimeout", "PGCONNECT_TIMEOUT"),
            ("dbname", "PGDATABASE"),
            ("applicationname", "PGAPPNAME"),
        ] {
            address.fall_back(key, std::env::var(variable).ok());
        }
        for (key, file) in [("sslrootcert", "root.crt"), ("sslcert", "postgresql.crt"), ("sslkey", "postgresql.key")] {
            let default = in_home(&format!(".postgresql/{file}")).filter(|path| path.exists());
            address.fall_back(
                key,
                std::env::var(format!("PG{}", key.to_uppercase()))
                    .ok()
                    .or(default.map(|path| path.display().to_string())),
            );
        }
        address.fall_back(
            "dbname",
            Some(
                address
                    .get("user")
                    .map_or_else(|| PgConnectOptions::new_without_pgpass().get_username().to_owned(), String::from),
            ),
        );
        // Only through a URL does sqlx look in `.pgpass` with the final host, user and database.
        let mut url = url::Url::parse("postgres://").map_err(|cause| Error::input(cause.to_string()))?;
        for key in
            ["host", "hostaddr", "port", "user", "password", "dbname", "options", "sslcert", "sslkey", "sslrootcert"]
        {
            let value = address.get(key).filter(|&value| (key, value) != ("sslrootcert", "system"));
            url.query_pairs_mut().extend_pairs(value.map(|value| (key, value)));
        }
        let options = PgConnectOptions::from_url(&url)
            .map_err(failure)?
            .application_name(address.get("applicationname").unwrap_or("ontorel"));
        let socket = options.get_socket().map(|folder| folder.display().to_string());
        let host = socket.unwrap_or_else(|| options.get_host().to_owned());
        let name = format!(
            "postgres://{}@{host}:{}/{}",
            options.get_username(),
            options.get_port(),
            options.get_database().unwrap_or_default()
        );
        let (mode, second_mode) = match address.get("sslmode").unwrap_or("prefer").to_lowercase().as_str() {
            "disable" => (PgSslMode::Disable, None),
            "allow" => (PgSslMode::Disable, Some(PgSslMode::Require)),
            "prefer" => (PgSslMode::Prefer, Some(PgSslMode::Disable)),
            "require" if address.get("sslrootcert").is_none() => (PgSslMode::Require, None),
            "require" | "verify-ca" => (PgSslMode::VerifyCa, None),
            "verify-full" => (PgSslMode::VerifyFull, None),
            other => {
                return Err(Error::input(format!(
                    "sslmode {other:?} is not one of disable, allow, prefer, require, verify-ca and verify-full"
                )));
            }
        };
        // TLS has no meaning on a Unix socket.
        let (mode, second_mode) = if host.starts_with('/') { (PgSslMode::Disable, None) } else { (mode, second_mode) };
        Ok(Self { address, options: options.ssl_mode(mode), second_mode, name })
    }

    pub fn connect(&self) -> Result<Session<PgConnection>> {
        let retry = |first: sqlx::Error| {
            let concerns_tls = match &first {
                sqlx::Error::Database(cause) => cause.code().is_some_and(|code| code == "28000"),
                sqlx::Error::Io(cause) => cause.kind() == std::io::ErrorKind::InvalidData,
                other => matches!(other, sqlx::Error::Tls(_)),
            };
            let second = self.second_mode.filter(|_| concerns_tls).map(|mode| self.options.clone().ssl_mode(mode));
            second.and_then(|options| Session::connect(&options, &self.address).ok()).ok_or(first)
        };
        let connected = Session::connect(&self.options, &self.address).or_else(retry);
        connected.map_err(|cause| Error::database(format!("cannot connect to {}: {}", self.name, cause_of(&cause))))
    }
}

fn in_home(name: &str) -> Option<PathBuf> {
    std::env::home_dir().map(|home| home.join(name))
}

fn apply_service(address: &mut Address) -> Result<()> {
    let Some(service) = address.get("service").map(String::from).or(std::env::var("PGSERVICE").ok()) else {
        return Ok(());
    };
    let path = std::env::var_os("PGSERVICEFILE").map(PathBuf::from).or(in_home(".pg_service.conf")).unwrap_or_default();
    let file = text::read(&path)?;
    let mut lines = file.lines().map(str::trim);
    lines
        .find(|line| *line == format!("[{service}]"))
        .ok_or_else(|| Error::input(format!("{} has no service {service}", path.display())))?;
    for (key, value) in lines
        .take_while(|line| !line.starts_with('['))
        .filter(|line| !line.starts_with('#'))
        .filter_map(|line| line.split_once('='))
    {
        address.fall_back(key.trim(), Some(value.trim().to_owned()));
    }
    Ok(())
}
