//! A modem with `--monitor`, and as much of an HTTP client as its tests need.

use crate::support::*;
use serde_json::Value;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::time::{Duration, Instant};

pub struct Monitored {
    child: Option<Child>,
    pub url: String,
    pub port: u16,
}

pub struct Answer {
    pub status: u16,
    pub head: String,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text());
        serde_json::from_slice(&self.body).unwrap()
    }
}

impl Monitored {
    /// `command` has `--monitor`, and `--json` so that it prints no progress.
    pub fn start(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::null()).spawn().unwrap();
        let (errors, mut said) = (child.stderr.as_mut().unwrap(), Vec::new());
        let url = loop {
            let mut byte = [0];
            assert!(errors.read_exact(&mut byte).is_ok(), "{}", String::from_utf8_lossy(&said));
            said.extend(byte);
            if let Some((_, rest)) = String::from_utf8_lossy(&said).split_once("monitor is at ")
                && let Some(url) = rest.strip_suffix('\n')
            {
                break url.to_owned();
            }
        };
        let port = url.split(['/', ':']).nth(4).unwrap().parse().unwrap();
        Self { child: Some(child), url, port }
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream
    }

    /// `line` is a method and a path. Each of `headers` ends its own line.
    pub fn ask(&self, line: &str, headers: &str, body: &str) -> Answer {
        let own = format!("Host: 127.0.0.1:{}\r\n", self.port);
        let host = if headers.contains("Host:") { "" } else { &own };
        let length = format!("Content-Length: {}\r\n", body.len());
        let length = if headers.contains("Content-Length:") { "" } else { &length };
        let request =
            format!("{line} HTTP/1.1\r\n{host}{headers}{length}Connection: close\r\n\r\n");
        let (mut stream, mut bytes) = (self.connect(), Vec::new());
        stream.write_all((request + body).as_bytes()).unwrap();
        // A refusal can be followed by a reset.
        let _ = stream.read_to_end(&mut bytes);
        let split = bytes.windows(4).position(|four| four == b"\r\n\r\n").unwrap() + 4;
        let head = String::from_utf8_lossy(&bytes[..split]).to_lowercase();
        Answer { status: head[9..12].parse().unwrap(), head, body: bytes.split_off(split) }
    }

    pub fn get(&self, path: &str) -> Answer {
        self.ask(&format!("GET {path}"), "", "")
    }

    pub fn control(&self, body: &str) -> Answer {
        self.ask("POST /api/control", "", body)
    }

    /// The first answer from `path` that `is_awaited`.
    #[track_caller]
    pub fn until(&self, path: &str, is_awaited: impl Fn(&Value) -> bool) -> Value {
        let started = Instant::now();
        loop {
            let answer = self.get(path).json();
            if is_awaited(&answer) {
                return answer;
            }
            assert!(started.elapsed().as_secs() < 60, "{answer}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// The status once so many frames have been received in the present count.
    #[track_caller]
    pub fn after_frames(&self, frames: u64) -> Value {
        self.until("/api/status", |status| status["frames_received"].as_u64() >= Some(frames))
    }

    /// The modem's standard input.
    pub fn input(&mut self) -> &mut ChildStdin {
        self.child.as_mut().unwrap().stdin.as_mut().unwrap()
    }

    /// Waits for the modem to end by itself.
    pub fn finish(mut self) -> Finished {
        finish(self.child.take().unwrap())
    }

    pub fn stop(mut self) -> Finished {
        interrupt(self.child.take().unwrap())
    }
}

impl Drop for Monitored {
    fn drop(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
