//! Sends look-ups to a SPARQL endpoint from many clients: `load ADDRESS PATH CLIENTS SECONDS PEOPLE`.
//! Prints the answers in a second, and the number that were wrong.

use std::io::{BufRead, BufReader, Read, Result, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

fn line(stream: &mut BufReader<TcpStream>) -> Result<String> {
    let mut line = String::new();
    stream.read_line(&mut line)?;
    Ok(line.trim_end().to_lowercase())
}

/// The body of a response, or nothing unless its status is 200.
fn response(stream: &mut BufReader<TcpStream>) -> Result<String> {
    let (is_fine, mut length, mut body) = (line(stream)?.contains(" 200"), None, String::new());
    while let header = line(stream)?
        && !header.is_empty()
    {
        length = length.or(header.strip_prefix("content-length: ").and_then(|length| length.parse().ok()));
    }
    match length {
        Some(length) => _ = stream.take(length).read_to_string(&mut body)?,
        None => loop {
            let size = u64::from_str_radix(&line(stream)?, 16).map_err(std::io::Error::other)?;
            stream.take(size).read_to_string(&mut body)?;
            if line(stream)?.is_empty() && size == 0 {
                break;
            }
        },
    }
    Ok(if is_fine { body } else { String::new() })
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [clients, seconds, people] = [2, 3, 4].map(|index| arguments[index].parse::<u64>().expect("a number"));
    let (address, path, end) = (&arguments[0], &arguments[1], Instant::now() + Duration::from_secs(seconds));
    let client = |mut person: u64| {
        let (mut stream, mut counts) = (BufReader::new(TcpStream::connect(address)?), [0; 2]);
        while Instant::now() < end {
            person = (person + 104_729) % people;
            let base = "%3Chttp://example.com/base/person";
            let query = format!("SELECT+?n+%7B{base}/id%3D{person}%3E+{base}%23name%3E+?n%7D");
            let request = format!("GET {path}?query={query} HTTP/1.1\r\nHost: {address}\r\nAccept: text/csv\r\n\r\n");
            stream.get_mut().write_all(request.as_bytes())?;
            counts[usize::from(!response(&mut stream)?.contains(&format!(" {person}")))] += 1;
        }
        Result::Ok(counts)
    };
    let counts: Vec<[u64; 2]> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..clients).map(|number| scope.spawn(move || client(number * 7919))).collect();
        threads.into_iter().map(|thread| thread.join().expect("a client").unwrap_or([0, 1])).collect()
    });
    let total = |kind: usize| counts.iter().map(|count| count[kind]).sum::<u64>();
    println!("{} {}", total(0) / seconds, total(1));
}
