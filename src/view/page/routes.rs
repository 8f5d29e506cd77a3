//! From a request to its response.

use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, StatusCode};
use serde_json::Value;

use super::address::Hosts;
use super::reports::Reports;

type Response = hyper::Response<Full<Bytes>>;

const SCRIPT: &str = "text/javascript; charset=utf-8";
/// Path, type and content.
const ASSETS: [(&str, &str, &str); 17] = [
    ("/", "text/html; charset=utf-8", include_str!("assets/index.html")),
    ("/style.css", "text/css; charset=utf-8", include_str!("assets/style.css")),
    ("/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
    ("/band.js", SCRIPT, include_str!("assets/band.js")),
    ("/chart.js", SCRIPT, include_str!("assets/chart.js")),
    ("/connection.js", SCRIPT, include_str!("assets/connection.js")),
    ("/dom.js", SCRIPT, include_str!("assets/dom.js")),
    ("/elements.js", SCRIPT, include_str!("assets/elements.js")),
    ("/main.js", SCRIPT, include_str!("assets/main.js")),
    ("/map.js", SCRIPT, include_str!("assets/map.js")),
    ("/phases.js", SCRIPT, include_str!("assets/phases.js")),
    ("/polar.js", SCRIPT, include_str!("assets/polar.js")),
    ("/readouts.js", SCRIPT, include_str!("assets/readouts.js")),
    ("/sources.js", SCRIPT, include_str!("assets/sources.js")),
    ("/spectrum.js", SCRIPT, include_str!("assets/spectrum.js")),
    ("/timeline.js", SCRIPT, include_str!("assets/timeline.js")),
    ("/view.js", SCRIPT, include_str!("assets/view.js")),
];
/// The browser itself then refuses anything from outside, and any text that is used as markup.
const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";

pub struct Routes {
    reports: Reports,
    hosts: Hosts,
}

impl Routes {
    pub fn new(reports: Reports, hosts: Hosts) -> Self {
        Self { reports, hosts }
    }

    /// Takes in the pipeline's rows, which has to go on while nobody asks.
    pub fn catch_up(&mut self) {
        self.reports.board.catch_up();
    }

    pub fn answer<Body>(&mut self, request: &Request<Body>) -> Response {
        let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
        if !self.hosts.allow(host.unwrap_or("")) {
            let why = "this page answers only to localhost; to share it, give --ui HOST:PORT";
            return refusal(StatusCode::FORBIDDEN, why);
        }
        if ![Method::GET, Method::HEAD].contains(request.method()) {
            let mut response = refusal(StatusCode::METHOD_NOT_ALLOWED, "this page is read-only");
            response.headers_mut().insert(header::ALLOW, HeaderValue::from_static("GET, HEAD"));
            return response;
        }
        match request.uri().path() {
            "/run.json" => json(&self.reports.run),
            "/state.json" => self.state(request.uri().query().unwrap_or("")),
            path => match ASSETS.iter().find(|(name, ..)| *name == path) {
                Some(&(_, kind, text)) => response(StatusCode::OK, kind, text.into()),
                None => refusal(StatusCode::NOT_FOUND, "there is no such file; the page is at /"),
            },
        }
    }

    fn state(&mut self, query: &str) -> Response {
        let beams = self.reports.board.beams.len();
        match (number_in(query, "beam"), number_in(query, "since")) {
            (Some(beam), Some(since)) if beam < beams as u64 => {
                json(&self.reports.state(beam as usize, since))
            }
            _ => refusal(
                StatusCode::BAD_REQUEST,
                &format!("beam is a number from 0 to {}, and since is a sample", beams - 1),
            ),
        }
    }
}

/// 0 if the key is not there, and `None` if its value is no number.
fn number_in(query: &str, key: &str) -> Option<u64> {
    let value = query.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='));
    value.map_or(Some(0), |value| value.parse().ok())
}

fn json(value: &Value) -> Response {
    response(StatusCode::OK, "application/json", value.to_string().into())
}

fn refusal(status: StatusCode, why: &str) -> Response {
    response(status, "text/plain; charset=utf-8", format!("{why}\n").into())
}

fn response(status: StatusCode, content_type: &'static str, body: Bytes) -> Response {
    let mut response = Response::new(Full::new(body));
    *response.status_mut() = status;
    for (name, value) in [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
