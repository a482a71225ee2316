//! A SPARQL endpoint. Nothing that it sends counts as complete until its own count agrees.

use std::io::Read;
use std::time::Duration;

use oxrdf::{Term, Variable};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::engine::Limits;
use crate::error::{Error, Result};

const ATTEMPTS: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const PAGE_ROWS: usize = 50_000;
const LARGEST_RESPONSE: u64 = 4 << 30;
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

pub type Rows = Vec<Vec<Option<Term>>>;

#[derive(Clone)]
pub struct Endpoint {
    url: String,
    /// Without credentials or parameters.
    pub name: String,
    agent: ureq::Agent,
}

/// Why one attempt failed, and how long to wait if another may work.
struct Setback(String, Option<Duration>);

pub fn is_url(source: &str) -> bool {
    ["http://", "https://"].iter().any(|scheme| source.to_lowercase().starts_with(scheme))
}

impl Endpoint {
    /// `timeout` is for each request.
    pub fn new(url: &str, timeout: Duration) -> Result<Self> {
        let parsed = url::Url::parse(url)
            .ok()
            .filter(|_| is_url(url))
            .ok_or_else(|| Error::input("only a valid http:// or https:// URL can be fetched"))?;
        let name = format!("{}{}", parsed.origin().ascii_serialization(), parsed.path());
        #[allow(deprecated, reason = "sqlx uses ring, and with two providers built in it could not choose")]
        let agent = ureq::Agent::config_builder()
            .tls_config(
                ureq::tls::TlsConfig::builder()
                    .unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into())
                    .build(),
            )
            .http_status_as_error(false)
            .timeout_global(Some(timeout))
            .user_agent(concat!("ontorel/", env!("CARGO_PKG_VERSION")));
        Ok(Self { url: parsed.into(), name, agent: agent.build().into() })
    }

    fn fail(&self, cause: impl std::fmt::Display) -> Error {
        Error::database(format!("{}: {cause}", self.name))
    }

    /// Posts a query, or else gets the document, and reads the answer with `read`. Tries again after a time-out, a
    /// 429, a 5xx or an answer that breaks off.
    fn request<T>(
        &self,
        query: Option<&str>,
        limits: &Limits,
        read: impl Fn(&str, &[u8]) -> Result<T, String>,
    ) -> Result<T> {
        for attempt in 1.. {
            limits.check_cancelled()?;
            let Setback(cause, pause) = match self.attempt(query, &read) {
                Ok(answer) => return Ok(answer),
                Err(setback) => setback,
            };
            let Some(pause) = pause.filter(|&pause| attempt < ATTEMPTS && pause <= LONGEST_PAUSE) else {
                return Err(self.fail(if attempt > 1 { format!("{cause}, after {attempt} attempts") } else { cause }));
            };
            let until = std::time::Instant::now() + pause.max(FIRST_PAUSE * (1 << (attempt - 1)));
            while std::time::Instant::now() < until && limits.check_cancelled().is_ok() {
                std::thread::sleep(FIRST_PAUSE / 10);
            }
        }
        Err(self.fail("no answer"))
    }

    fn attempt<T>(&self, query: Option<&str>, read: impl Fn(&str, &[u8]) -> Result<T, String>) -> Result<T, Setback> {
        let again = |cause: &dyn std::fmt::Display| Setback(cause.to_string(), Some(Duration::ZERO));
        let sent = match query {
            Some(query) => self
                .agent
                .post(&self.url)
                .header("Accept", "application/sparql-results+json, application/sparql-results+xml;q=0.9")
                .send_form([("query", query)]),
            None => self
                .agent
                .get(&self.url)
                .header("Accept", "text/turtle, application/n-triples, application/rdf+xml;q=0.9")
                .call(),
        };
        let response = sent.map_err(|cause| match &cause {
            ureq::Error::Timeout(_) => again(&"no answer in time"),
            ureq::Error::Io(cause) if cause.kind() != std::io::ErrorKind::ConnectionRefused => again(cause),
            _ => Setback(cause.to_string().replace(&self.url, &self.name), None),
        })?;
        let header =
            |name| response.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().to_owned();
        let (status, media_type, pause, state) =
            (response.status(), header("content-type"), header("retry-after"), header("x-sql-state"));
        let mut body = Vec::new();
        response
            .into_body()
            .into_reader()
            .take(LARGEST_RESPONSE)
            .read_to_end(&mut body)
            .map_err(|cause| again(&format_args!("the answer broke off: {cause}")))?;
        if !status.is_success() {
            let excerpt: String =
                String::from_utf8_lossy(&body).replace(char::is_control, " ").chars().take(300).collect();
            let may_pass = status.as_u16() == 429 || status.as_u16() == 408 || status.is_server_error();
            return Err(Setback(
                format!("{status} {excerpt}").trim_end().to_owned(),
                may_pass.then(|| Duration::from_secs(pause.parse().unwrap_or(0))),
            ));
        }
        // Virtuoso's sign that it ran out of time and sent what it had.
        if state == "S1TAT" {
            Err(again(&"the server ran out of time and sent a partial answer"))
        } else {
            read(&media_type, &body).map_err(|cause| again(&cause))
        }
    }

    /// The media type and the text of the document at this URL.
    pub fn document(&self, limits: &Limits) -> Result<(String, String)> {
        self.request(None, limits, |media_type, body| Ok((media_type.to_owned(), crate::text::decode(body.to_vec())?)))
    }

    /// An ASK gives one empty row for true, and none for false.
    pub fn rows(&self, query: &str, variables: &[Variable], limits: &Limits) -> Result<Rows> {
        self.request(Some(query), limits, |_, body| {
            let format = if body.trim_ascii_start().starts_with(b"<") {
                QueryResultsFormat::Xml
            } else {
                QueryResultsFormat::Json
            };
            let rows = QueryResultsParser::from_format(format).for_slice(body).and_then(|results| match results {
                SliceQueryResultsParserOutput::Boolean(answer) => Ok(vec![Vec::new(); usize::from(answer)]),
                SliceQueryResultsParserOutput::Solutions(solutions) => solutions
                    .map(|solution| {
                        solution
                            .map(|solution| variables.iter().map(|variable| solution.get(variable).cloned()).collect())
                    })
                    .collect(),
            });
            rows.map_err(|cause| format!("the answer is not a whole SPARQL result: {cause}"))
        })
    }

    fn count(&self, select: &str, limits: &Limits) -> Result<usize> {
        let rows = self.rows(
            &format!("SELECT (COUNT(*) AS ?ontorel_count) WHERE {{ {select} }}"),
            &[Variable::new_unchecked("ontorel_count")],
            limits,
        )?;
        let count = rows.first().and_then(|row| crate::rdf_text::text_of(row[0].as_ref()?).parse().ok());
        count.ok_or_else(|| self.fail("it gave no count, so its answer may be cut short"))
    }

    /// All the rows of a SELECT, which starts with that word. If there are many, or the server cuts them short, they
    /// are fetched in pages, unless their order matters.
    pub fn select(&self, select: &str, variables: &[Variable], is_ordered: bool, limits: &Limits) -> Result<Rows> {
        let total = self.count(select, limits)?;
        let mut rows =
            if total <= PAGE_ROWS || is_ordered { self.rows(select, variables, limits)? } else { Vec::new() };
        if rows.len() < total && !is_ordered && !variables.is_empty() {
            let order = variables.iter().map(Variable::to_string).collect::<Vec<_>>().join(" ");
            rows.clear();
            while rows.len() < total {
                let page = self.rows(
                    &format!("SELECT * WHERE {{ {select} }} ORDER BY {order} LIMIT {PAGE_ROWS} OFFSET {}", rows.len()),
                    variables,
                    limits,
                )?;
                if page.is_empty() {
                    break;
                }
                rows.extend(page);
            }
            let distinct = rows.iter().collect::<foldhash::HashSet<_>>().len();
            if distinct != self.count(&format!("SELECT DISTINCT * WHERE {{ {select} }}"), limits)? {
                return Err(self.fail("its pages overlap or leave gaps, so the answer would be incomplete"));
            }
        }
        if rows.len() == total {
            Ok(rows)
        } else {
            Err(self
                .fail(format_args!("it counts {total} results but sends {}, so the answer is incomplete", rows.len())))
        }
    }
}
