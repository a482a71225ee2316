//! A new database of any product, loaded and inspected through that product's own client.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{Folder, Run, setting};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product {
    Sqlite,
    Postgres,
    MariaDb,
}

impl Product {
    pub const ALL: [Self; 3] = [Self::Sqlite, Self::Postgres, Self::MariaDb];
    pub const SERVERS: [Self; 2] = [Self::Postgres, Self::MariaDb];
}

pub struct Database {
    pub product: Product,
    pub name: String,
    /// What ontorel takes as SOURCE.
    pub url: String,
    pub folder: Folder,
}

impl Database {
    /// `sql` may quote names with `"` for every product.
    #[track_caller]
    pub fn new(product: Product, sql: &str) -> Self {
        let server = match product {
            Product::Sqlite => String::new(),
            Product::Postgres => setting("ONTOREL_POSTGRES"),
            Product::MariaDb => setting("ONTOREL_MYSQL"),
        };
        let database = Self::on(product, &server, "");
        database.execute(sql);
        database
    }

    #[track_caller]
    pub fn on(product: Product, server: &str, options: &str) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let (name, folder) = (format!("t{}_{}", std::process::id(), COUNT.fetch_add(1, Relaxed)), Folder::new());
        if product == Product::Sqlite {
            return Self { product, name, url: folder.path("db.sqlite").display().to_string(), folder };
        }
        let system = if product == Product::Postgres { "postgres" } else { "mysql" };
        let admin = Self { product, name, url: format!("{server}/{system}"), folder };
        admin.execute(format!("CREATE DATABASE {} {options};", admin.name));
        Self { url: format!("{server}/{}", admin.name), ..admin }
    }

    /// Returns what the client prints: a line for each row, with `|` between values.
    #[track_caller]
    pub fn execute(&self, sql: impl AsRef<[u8]>) -> String {
        let mut script = tempfile::tempfile().unwrap();
        std::io::Write::write_all(&mut script, sql.as_ref()).unwrap();
        std::io::Seek::rewind(&mut script).unwrap();
        Run::of(self.client().stdin(script)).ok().out.replace('\t', "|")
    }

    fn client(&self) -> Command {
        let mut command = Command::new(["sqlite3", "psql", "mariadb"][self.product as usize]);
        match self.product {
            Product::Sqlite => command.args(["-bail", "-cmd", ".timeout 5000", &self.url]),
            Product::Postgres => {
                command.args(["-XqAt", "-v", "ON_ERROR_STOP=1", &self.url]).env("PGCLIENTENCODING", "UTF8")
            }
            Product::MariaDb => {
                let url = url::Url::parse(&self.url).unwrap();
                command.args([
                    "--no-defaults",
                    "-BN",
                    "--default-character-set=utf8mb4",
                    "--init-command=SET sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT'",
                ]);
                command.args([
                    "-h",
                    url.host_str().unwrap(),
                    "-P",
                    &url.port().unwrap().to_string(),
                    "-u",
                    url.username(),
                    &url.path()[1..],
                ]);
                command.env("MYSQL_PWD", url.password().unwrap())
            }
        };
        command
    }

    pub fn run(&self, command: &str, more: &[&str]) -> Run {
        self.folder.run(&[&[command, &self.url], more].concat())
    }

    /// The URL with `credentials`, such as `user:password`, in place of the administrator's.
    pub fn url_as(&self, credentials: &str) -> String {
        format!("{}://{credentials}@{}", self.url.split(':').next().unwrap(), self.url.rsplit('@').next().unwrap())
    }

    /// Makes a role with the database's name that can only SELECT.
    pub fn add_reader(&self, password: &str) {
        let name = &self.name;
        self.execute(match self.product {
            Product::Postgres => format!(
                "CREATE ROLE {name} LOGIN PASSWORD '{password}'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO {name};"
            ),
            _ => format!("GRANT SELECT ON {name}.* TO {name}@'127.0.0.1' IDENTIFIED BY '{password}';"),
        });
    }

    /// A table of the numbers 1 to `count`, as the column `i`, for FROM.
    pub fn series(&self, count: usize) -> String {
        match self.product {
            Product::Postgres => format!("generate_series(1, {count}) n(i)"),
            Product::MariaDb => format!("(SELECT seq i FROM seq_1_to_{count}) n"),
            Product::Sqlite => format!("({} SELECT i FROM n)", super::numbers(count)),
        }
    }

    /// Each case is an SQL type, a value, the literal that it gives, and whether with a warning.
    #[track_caller]
    pub fn check_values(&self, cases: &[(&str, &str, &str, bool)]) {
        let create = |(index, case): (usize, &(&str, &str, &str, bool))| {
            format!("CREATE TABLE t{index} (v {} NULL); INSERT INTO t{index} VALUES ({}), (NULL);\n", case.0, case.1)
        };
        self.execute(cases.iter().enumerate().map(create).collect::<String>());
        let run = self.run("materialize", &[]).ok();
        for (index, (sql_type, value, expected, warns)) in cases.iter().enumerate() {
            assert_eq!(run.objects(&format!("<t{index}#v>")), [*expected], "{sql_type} {value}");
            assert_eq!(run.err.contains(&format!("warning: t{index}.v: ")), *warns, "{sql_type} {value}: {}", run.err);
        }
    }
}
