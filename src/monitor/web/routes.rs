//! What each request is answered with.

use super::board::{Board, Page};
use super::guard::{Guard, Refusal, parameter};
use super::server::PATIENCE;
use crate::error::{Error, ErrorKind};
use crate::io::sigmf::excerpts;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};
use serde_json::{Map, Value, json};
use std::cell::RefCell;

const LARGEST_BODY: usize = 64 << 10;
const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";
const POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// The page's parts. They hold nothing of the link, so they need no token.
const ASSETS: [(&str, &str, &str); 13] = [
    ("/style.css", STYLE, include_str!("page/style.css")),
    ("/controls.css", STYLE, include_str!("page/controls.css")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/main.js", SCRIPT, include_str!("page/main.js")),
    ("/api.js", SCRIPT, include_str!("page/api.js")),
    ("/ber.js", SCRIPT, include_str!("page/ber.js")),
    ("/chart.js", SCRIPT, include_str!("page/chart.js")),
    ("/controls.js", SCRIPT, include_str!("page/controls.js")),
    ("/diagnosis.js", SCRIPT, include_str!("page/diagnosis.js")),
    ("/dom.js", SCRIPT, include_str!("page/dom.js")),
    ("/figures.js", SCRIPT, include_str!("page/figures.js")),
    ("/format.js", SCRIPT, include_str!("page/format.js")),
    ("/signals.js", SCRIPT, include_str!("page/signals.js")),
];

type Answer = Response<Full<Bytes>>;

fn content(kind: &'static str, body: impl Into<Bytes>) -> Answer {
    let mut answer = Response::new(Full::new(body.into()));
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
    ];
    answer.headers_mut().extend(headers.map(|(name, text)| (name, HeaderValue::from_static(text))));
    answer
}

fn download(kind: &'static str, name: &str, body: impl Into<Bytes>) -> Answer {
    let mut answer = content(kind, body);
    let disposition = HeaderValue::from_str(&format!("attachment; filename=\"{name}\""));
    answer.headers_mut().extend(disposition.map(|value| (header::CONTENT_DISPOSITION, value)));
    answer
}

fn refusal(error: Error) -> Refusal {
    match error.kind() {
        ErrorKind::Input => (StatusCode::BAD_REQUEST, error.to_string()),
        _ => (StatusCode::SERVICE_UNAVAILABLE, error.to_string()),
    }
}

pub async fn answer(request: Request<Incoming>, guard: &Guard, board: &RefCell<Board>) -> Answer {
    let allowed = if request.uri().path() == "/api/control" { "GET, POST" } else { "GET" };
    route(request, guard, board).await.unwrap_or_else(|(status, reason)| {
        let mut answer = content(JSON, format!("{}\n", json!({"error": reason})));
        let hint = match status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::METHOD_NOT_ALLOWED => Some((header::ALLOW, allowed)),
            _ => None,
        };
        answer
            .headers_mut()
            .extend(hint.map(|(name, text)| (name, HeaderValue::from_static(text))));
        *answer.status_mut() = status;
        answer
    })
}

async fn route(
    request: Request<Incoming>,
    guard: &Guard,
    board: &RefCell<Board>,
) -> Result<Answer, Refusal> {
    let (request, body) = request.into_parts();
    let path = request.uri.path();
    guard.check_sender(&request)?;
    let asset = ASSETS.iter().find(|asset| asset.0 == path);
    if asset.is_none() {
        guard.check_token(&request)?;
    }
    if request.method == Method::POST && path == "/api/control" {
        let values = control_values(body).await?;
        board.borrow_mut().change(&values).map_err(refusal)?;
    } else if request.method != Method::GET && request.method != Method::HEAD {
        let advice = "read with GET, and change settings with POST /api/control";
        return Err((StatusCode::METHOD_NOT_ALLOWED, advice.into()));
    }
    if let Some((_, kind, text)) = asset {
        return Ok(content(kind, *text));
    }
    let (mut board, number) = (board.borrow_mut(), |key| parameter(&request, key)?.parse().ok());
    Ok(match path {
        "/" => {
            board.note_request(Page::Loading);
            content("text/html; charset=utf-8", include_str!("page/index.html"))
        }
        "/api/status" => content(JSON, format!("{}\n", board.status())),
        "/api/control" => content(JSON, format!("{}\n", board.controls())),
        "/api/view" => {
            let is_hidden = parameter(&request, "hidden") == Some("true");
            board.note_request(if is_hidden { Page::Hidden } else { Page::InView });
            content(JSON, board.view(parameter(&request, "run"), number("after")))
        }
        "/api/flowgraph" => download("application/toml", "flowgraph.toml", board.flowgraph()),
        "/api/failed-frames" => {
            let archive = board.failed_frames().map_err(refusal)?.ok_or_else(|| {
                (StatusCode::NOT_FOUND, "no damaged frame is kept since the last change".into())
            })?;
            download("application/x-tar", &format!("{}.sigmf", excerpts::NAME), archive)
        }
        "/metrics" => content("text/plain; version=0.0.4; charset=utf-8", board.metrics()),
        _ => {
            let routes = "the routes are /, /api/status, /api/control, /api/flowgraph, \
                          /api/failed-frames and /metrics";
            return Err((StatusCode::NOT_FOUND, routes.into()));
        }
    })
}

/// The keys and values in a control request; none if it only resets the counters.
async fn control_values(body: Incoming) -> Result<Map<String, Value>, Refusal> {
    let bad = |reason: &str| {
        let form = r#"send a JSON object such as {"channel.snr_db": 15} or {"reset": true}"#;
        (StatusCode::BAD_REQUEST, format!("{reason}; {form}"))
    };
    let too_large = || (StatusCode::PAYLOAD_TOO_LARGE, "a request may have up to 64 KiB".into());
    if body.size_hint().lower() > LARGEST_BODY as u64 {
        return Err(too_large());
    }
    let bytes = match tokio::time::timeout(PATIENCE, Limited::new(body, LARGEST_BODY).collect())
        .await
    {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => return Err(too_large()),
        Ok(Err(_)) => return Err(bad("the request was cut short")),
        Err(_) => return Err((StatusCode::REQUEST_TIMEOUT, "the request's body is late".into())),
    };
    let mut values: Map<String, Value> = serde_json::from_str(&crate::text::decode(&bytes))
        .map_err(|error| bad(&crate::text::excerpt(&error.to_string())))?;
    match values.remove("reset") {
        None if values.is_empty() => Err(bad("the request names nothing")),
        None | Some(Value::Bool(true)) => Ok(values),
        Some(_) => Err(bad("`reset` can only be true")),
    }
}
