//! The address that the monitor listens on.

use super::guard::Guard;
use crate::error::{Error, Result};
use crate::text::excerpt;
use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, ToSocketAddrs};

const TOKEN_VARIABLE: &str = "ECHOMODEM_MONITOR_TOKEN";

pub struct Port {
    pub(super) listener: TcpListener,
    pub(super) guard: Guard,
    address: SocketAddr,
}

/// The socket that `text` stands for, and the name it gives the host.
fn resolve(text: &str) -> Result<(SocketAddr, &str), &'static str> {
    const FORM: &str = "write PORT or HOST:PORT, as in 8080 or 127.0.0.1:8080";
    let text = text.trim().trim_start_matches("http://").trim_end_matches('/');
    let (host, port) = text.rsplit_once(':').unwrap_or(("", text));
    let port: u16 = port.parse().map_err(|_| FORM)?;
    if host.is_empty() || host.eq_ignore_ascii_case("localhost") {
        return Ok(((Ipv4Addr::LOCALHOST, port).into(), "localhost"));
    } else if host.contains(':') && !host.starts_with('[') {
        return Err("put an IPv6 address in brackets, as in [::1]:8080");
    }
    let found = text.to_socket_addrs().ok().and_then(|mut all| all.next());
    Ok((found.ok_or("there is no such host; give an address of this computer")?, host))
}

fn checked_token(token: String) -> Result<String> {
    let is_plain =
        token.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte));
    if is_plain && (8..=256).contains(&token.len()) {
        return Ok(token);
    }
    Err(Error::input(format!(
        "--monitor-token, {TOKEN_VARIABLE}: a token is 8 to 256 letters, digits and - . _ ~"
    )))
}

fn random_token() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| {
        Error::failed(format!("cannot draw a token: {error}; give --monitor-token"))
    })?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

impl Port {
    /// Takes the port. Requests wait until it serves.
    pub fn open(text: &str, token: Option<&str>) -> Result<Self> {
        let refuse = |reason: &str| Error::input(format!("--monitor {}: {reason}", excerpt(text)));
        let (address, name) = resolve(text).map_err(refuse)?;
        let inherited = || std::env::var(TOKEN_VARIABLE).ok().filter(|token| !token.is_empty());
        let is_loopback = address.ip().to_canonical().is_loopback();
        let token = match token.map(String::from).or_else(inherited) {
            Some(token) => Some(checked_token(token)?),
            None => (!is_loopback).then(random_token).transpose()?,
        };
        let listener = TcpListener::bind(address).map_err(|error| match error.kind() {
            ErrorKind::AddrInUse => refuse(&format!(
                "port {} is already in use; stop what has it, or choose another. 0 picks a free one",
                address.port()
            )),
            ErrorKind::AddrNotAvailable => {
                refuse("this computer has no such address; 0.0.0.0 stands for all that it has")
            }
            ErrorKind::PermissionDenied => refuse("that port is not allowed; choose one above 1023"),
            _ => refuse(&format!("cannot listen there: {error}")),
        })?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        Ok(Self { listener, guard: Guard::new(is_loopback, name, token), address })
    }

    /// What to open in a browser on this computer.
    pub fn url(&self) -> String {
        let query = self.guard.token().map(|token| format!("?token={token}")).unwrap_or_default();
        match self.address.ip().is_unspecified() {
            true => format!("http://localhost:{}/{query}", self.address.port()),
            false => format!("http://{}/{query}", self.address),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_port_means_loopback() {
        let socket = |text| resolve(text).map(|found| found.0.to_string());
        for text in ["8080", ":8080", " LocalHost:8080", "http://127.0.0.1:8080/"] {
            assert_eq!(socket(text).as_deref(), Ok("127.0.0.1:8080"), "{text}");
        }
        assert_eq!(socket("[::1]:80").as_deref(), Ok("[::1]:80"));
        for text in ["", "localhost", "127.0.0.1", "65536", "127.0.0.1:-1", "::1:80"] {
            assert!(socket(text).is_err(), "{text}");
        }
    }
}
