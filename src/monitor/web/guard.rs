//! Who may ask. A page from elsewhere must not reach the controls through the user's browser.

use hyper::StatusCode;
use hyper::header::{AUTHORIZATION, HOST, ORIGIN};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;
use std::net::IpAddr;

pub struct Guard {
    is_loopback: bool,
    /// The names that a request may call the host. Any other could be a stranger's, pointed here.
    names: Vec<String>,
    token: Option<String>,
}

pub type Refusal = (StatusCode, String);

#[cfg(unix)]
fn own_name() -> Option<String> {
    rustix::system::uname().nodename().to_str().ok().map(String::from)
}

#[cfg(not(unix))]
fn own_name() -> Option<String> {
    std::env::var("COMPUTERNAME").ok()
}

/// The value of `key` in a request's query.
pub fn parameter<'a>(request: &'a Parts, key: &str) -> Option<&'a str> {
    request.uri.query()?.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
}

impl Guard {
    /// `name` is what the user called the host.
    pub fn new(is_loopback: bool, name: &str, token: Option<String>) -> Self {
        let own = own_name().filter(|_| !is_loopback);
        let own = own.into_iter().flat_map(|name| [format!("{name}.local"), name]);
        Self {
            is_loopback,
            names: own.chain(["localhost", name].map(String::from)).collect(),
            token,
        }
    }

    pub fn token(&self) -> Option<&str> {
        self.token.as_deref()
    }

    /// The port may be any, since a tunnel can change it.
    fn is_own(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else { return false };
        let name = authority.host();
        match name.trim_matches(['[', ']']).parse::<IpAddr>() {
            _ if host.contains('@') => false,
            Ok(address) => address.to_canonical().is_loopback() || !self.is_loopback,
            Err(_) => self.names.iter().any(|own| own.eq_ignore_ascii_case(name)),
        }
    }

    pub fn check_sender(&self, request: &Parts) -> Result<(), Refusal> {
        let header = |name| request.headers.get(name).map(|value| value.to_str().unwrap_or(""));
        let forbid = |reason: &str| Err((StatusCode::FORBIDDEN, reason.into()));
        let Some(host) = header(HOST.as_str()).filter(|host| self.is_own(host)) else {
            return forbid(
                "the Host header does not name this monitor; use the address it printed",
            );
        };
        let is_same = |origin: &str| {
            origin.strip_prefix("http://").is_some_and(|rest| rest.eq_ignore_ascii_case(host))
        };
        // A link from another page may lead here, but nothing else.
        let is_foreign = matches!(header("sec-fetch-site"), Some("cross-site" | "same-site"));
        if !header(ORIGIN.as_str()).is_none_or(is_same) || is_foreign && request.uri.path() != "/" {
            return forbid("the request's Origin is another page; only the monitor's own may ask");
        }
        Ok(())
    }

    pub fn check_token(&self, request: &Parts) -> Result<(), Refusal> {
        let Some(token) = &self.token else { return Ok(()) };
        let header = request.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        let bearer = header.and_then(|header| header.split_once(' '));
        let bearer = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let given =
            bearer.map(|parts| parts.1.trim()).or(parameter(request, "token")).unwrap_or("");
        // The time this takes does not tell how much of a guess was right.
        let differences = given.bytes().zip(token.bytes()).fold(0, |sum, (a, b)| sum | (a ^ b));
        if given.len() == token.len() && differences == 0 {
            return Ok(());
        }
        let advice = "the token is missing or wrong; open the address that the modem printed, or \
                      send `Authorization: Bearer TOKEN`";
        Err((StatusCode::UNAUTHORIZED, advice.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_computers_names_pass_as_its_host() {
        let (local, open) = (Guard::new(true, "127.0.0.1", None), Guard::new(false, "bench", None));
        for host in ["localhost:9", "LOCALHOST", "127.0.0.1:8080", "[::1]:80"] {
            assert!(local.is_own(host) && open.is_own(host), "{host}");
        }
        for host in ["bench:8080", "192.0.2.7:8080"] {
            assert!(!local.is_own(host) && open.is_own(host), "{host}");
        }
        for host in ["", "a.test", "localhost.a.test", "127.0.0.1.a.test:80", "a.test@localhost"] {
            assert!(!local.is_own(host) && !open.is_own(host), "{host}");
        }
    }
}
