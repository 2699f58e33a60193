//! A running `grand run`, as a client meets it over HTTP.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Child;
use std::time::Duration;

use serde_json::Value;

use crate::workdir::Workdir;

pub const JSON: &str = "Content-Type: application/json\r\n";

pub struct Site {
    pub process: Option<Child>,
    pub address: String,
}

impl Site {
    pub fn start(workdir: &Workdir, line: &str) -> Self {
        let mut process = workdir.start(&format!("{line} --listen 127.0.0.1:0"));
        let mut log = BufReader::new(process.stderr.take().unwrap()).lines().map(Result::unwrap);
        let address =
            log.find_map(|line| Some(line.split_once("console at http://")?.1.to_owned()));
        std::thread::spawn(|| log.count());
        Self { process: Some(process), address: address.unwrap() }
    }

    pub fn open(&self, request: &str, headers: &str, body: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let host = if headers.contains("Host:") {
            String::new()
        } else {
            format!("Host: {}\r\n", self.address)
        };
        let head =
            format!("{request} HTTP/1.0\r\n{host}{headers}Content-Length: {}\r\n\r\n", body.len());
        // The server may refuse before it has read it all.
        let _ = stream.write_all((head + body).as_bytes());
        stream
    }

    pub fn ask(&self, request: &str, headers: &str, body: &str) -> (u16, Value) {
        let mut answer = String::new();
        let _ = self.open(request, headers, body).read_to_string(&mut answer);
        let (head, body) = answer.split_once("\r\n\r\n").unwrap();
        (head[9..12].parse().unwrap(), serde_json::from_str(body).unwrap_or(body.into()))
    }

    pub fn get(&self, path: &str) -> Value {
        self.ask(&format!("GET {path}"), "", "").1
    }

    pub fn post(&self, path: &str, body: &Value) -> (u16, Value) {
        self.ask(&format!("POST {path}"), JSON, &body.to_string())
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if let Some(process) = &mut self.process {
            drop(process.kill().and_then(|()| process.wait()));
        }
    }
}
