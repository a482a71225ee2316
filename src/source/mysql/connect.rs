//! Connects to MySQL or MariaDB, from the URL and then the environment.

use sqlx::MySqlConnection;
use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};

use crate::error::{Error, Result};
use crate::report::Report;
use crate::source::address::{Address, normal};
use crate::source::session::{Session, cause_of};

const KEYS: [&str; 9] = [
    "socket",
    "unixsocket",
    "sslca",
    "sslrootcert",
    "ssl",
    "usessl",
    "requiressl",
    "verifyservercertificate",
    "padchar",
];

#[derive(Clone)]
pub struct Connector {
    pub address: Address,
    options: MySqlConnectOptions,
    /// Without the password.
    pub name: String,
}

impl Connector {
    pub fn new(mut address: Address, report: &Report) -> Result<Self> {
        address.check_keys(&KEYS, report)?;
        let is_local = address.get("host").is_none_or(|host| host == "localhost") && address.get("port").is_none();
        let socket =
            address.get("unixsocket").or(address.get("host").filter(|host| host.starts_with('/'))).map(String::from);
        address.fall_back("socket", socket.or(std::env::var("MYSQL_UNIX_PORT").ok().filter(|_| is_local)));
        for (key, variable) in
            [("password", "MYSQL_PWD"), ("host", "MYSQL_HOST"), ("port", "MYSQL_TCP_PORT"), ("user", "USER")]
        {
            address.fall_back(key, std::env::var(variable).ok());
        }
        let database = address
            .get("dbname")
            .ok_or_else(|| Error::input("the URL names no database: mysql://user@host/database"))?;
        let (user, host) = (address.get("user").unwrap_or("root"), address.get("host").unwrap_or("localhost"));
        let port = address.get("port").and_then(|port| port.parse().ok()).unwrap_or(3306);
        let mut options = MySqlConnectOptions::new()
            .host(host)
            .port(port)
            .username(user)
            .database(database)
            .ssl_mode(ssl_mode(&address)?);
        options = address.get("password").into_iter().fold(options, MySqlConnectOptions::password);
        options = address.get("socket").into_iter().fold(options, MySqlConnectOptions::socket);
        options =
            address.get("sslca").or(address.get("sslrootcert")).into_iter().fold(options, MySqlConnectOptions::ssl_ca);
        options = address.get("sslcert").into_iter().fold(options, MySqlConnectOptions::ssl_client_cert);
        options = address.get("sslkey").into_iter().fold(options, MySqlConnectOptions::ssl_client_key);
        let name = format!(
            "mysql://{user}@{}/{database}",
            address.get("socket").map_or(format!("{host}:{port}"), String::from)
        );
        Ok(Self { address, options, name })
    }

    pub fn connect(&self) -> Result<Session<MySqlConnection>> {
        let connected = Session::connect(&self.options, &self.address);
        connected.map_err(|cause| Error::database(format!("cannot connect to {}: {}", self.name, cause_of(&cause))))
    }
}

/// By MySQL's names, PostgreSQL's, or the flags of JDBC.
fn ssl_mode(address: &Address) -> Result<MySqlSslMode> {
    let flag = address.is_true("requiressl").filter(|&on| on).or(address.is_true("usessl")).or(address.is_true("ssl"));
    let implied = match flag {
        Some(false) => "disabled",
        _ if address.is_true("verifyservercertificate") == Some(true)
            || address.get("sslca").or(address.get("sslrootcert")).is_some() =>
        {
            "verifyca"
        }
        Some(true) => "required",
        None if address.get("socket").is_some() => "disabled",
        None => "preferred",
    };
    Ok(match normal(address.get("sslmode").unwrap_or(implied)).as_str() {
        "disabled" | "disable" => MySqlSslMode::Disabled,
        "preferred" | "prefer" | "allow" => MySqlSslMode::Preferred,
        "required" | "require" | "trust" => MySqlSslMode::Required,
        "verifyca" => MySqlSslMode::VerifyCa,
        "verifyidentity" | "verifyfull" => MySqlSslMode::VerifyIdentity,
        other => {
            return Err(Error::input(format!(
                "sslmode {other:?} is not one of disabled, preferred, required, verify_ca and verify_identity"
            )));
        }
    })
}
