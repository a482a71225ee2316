//! HTTP servers on loopback: processes that a test starts, and mocks.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

/// Ends with the test.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

#[track_caller]
pub fn wait_until(mut is_ready: impl FnMut() -> bool) {
    assert!((0..3000).any(|_| is_ready() || (std::thread::sleep(Duration::from_millis(20)), false).1));
}

pub struct Oxigraph {
    _process: Process,
    address: String,
}

impl Oxigraph {
    pub fn start() -> Self {
        let address = free_address();
        let process = Process(
            Command::new("oxigraph").args(["serve", "--bind", &address]).stderr(Stdio::null()).spawn().unwrap(),
        );
        wait_until(|| TcpStream::connect(&address).is_ok());
        Self { _process: process, address }
    }

    pub fn url(&self) -> String {
        format!("http://{}/query", self.address)
    }

    /// Replaces all the data.
    pub fn hold(&self, turtle: &str) {
        ureq::put(format!("http://{}/store?default", self.address)).content_type("text/turtle").send(turtle).unwrap();
    }

    pub fn update(&self, update: &str) {
        ureq::post(format!("http://{}/update", self.address)).send_form([("update", update)]).unwrap();
    }

    pub fn ask(&self, query: &str, media_type: &str) -> String {
        let response = ureq::post(self.url()).header("Accept", media_type).send_form([("query", query)]);
        response.unwrap().body_mut().read_to_string().unwrap()
    }
}

/// Starts an endpoint and returns its URL. `answer` gets the number of the request and its query, and gives the
/// status line and the body.
pub fn mock(answer: impl Fn(usize, &str) -> (&'static str, String) + Send + Sync + 'static) -> String {
    let (listener, answer) = (TcpListener::bind("127.0.0.1:0").unwrap(), std::sync::Arc::new(answer));
    let url = format!("http://{}/sparql", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for (number, stream) in listener.incoming().enumerate() {
            let (mut stream, answer) = (BufReader::new(stream.unwrap()), answer.clone());
            std::thread::spawn(move || {
                let head: Vec<String> = stream
                    .by_ref()
                    .lines()
                    .map(|line| line.unwrap().to_lowercase())
                    .take_while(|line| !line.is_empty())
                    .collect();
                let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
                let mut form = vec![0; length.unwrap_or(0)];
                stream.read_exact(&mut form).unwrap();
                let (status, body) = answer(number, &url::form_urlencoded::parse(&form).next().unwrap_or_default().1);
                let _ = write!(stream.get_mut(), "HTTP/1.1 {status}\r\nConnection: close\r\n\r\n{body}");
            });
        }
    });
    url
}
