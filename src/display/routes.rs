//! One request in, one response out.

use std::fmt::Display;

use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, StatusCode};
use serde_json::json;

use super::controls::Order;
use super::gallery::Wish;
use super::server::PATIENCE;
use super::{Shared, metrics, setup, state};
use crate::error::lock;

type Response = hyper::Response<Full<Bytes>>;

const MAX_BODY_BYTES: usize = 4 << 10;
const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";
const METRICS: &str = "text/plain; version=0.0.4; charset=utf-8";
/// The page runs only its own files, talks only to this server, and cannot be framed.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

macro_rules! script {
    ($name:literal) => {
        (concat!("/page/", $name), SCRIPT, include_str!(concat!("page/", $name)))
    };
}

/// The page's files hold nothing of the run, so they need no token.
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/page/style.css", STYLE, include_str!("page/style.css")),
    ("/page/layout.css", STYLE, include_str!("page/layout.css")),
    ("/page/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    script!("api.js"),
    script!("app.js"),
    script!("axis.js"),
    script!("charts.js"),
    script!("controls.js"),
    script!("dom.js"),
    script!("gestures.js"),
    script!("health.js"),
    script!("history.js"),
    script!("maps.js"),
    script!("plan.js"),
    script!("plot.js"),
    script!("scene.js"),
    script!("tables.js"),
    script!("units.js"),
    script!("view.js"),
];

struct Refusal(StatusCode, String);

fn refuse<Why: Display>(status: StatusCode) -> impl Fn(Why) -> Refusal {
    move |why| Refusal(status, why.to_string())
}

pub(super) async fn answer(shared: &Shared, request: Request<Incoming>) -> Response {
    let allowed = if request.uri().path() == "/api/control" { "POST" } else { "GET, HEAD" };
    route(shared, request).await.unwrap_or_else(|Refusal(status, why)| {
        let mut response = respond(JSON, json!({"error": why}).to_string());
        *response.status_mut() = status;
        let hint = match status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::METHOD_NOT_ALLOWED => Some((header::ALLOW, allowed)),
            _ => None,
        };
        response
            .headers_mut()
            .extend(hint.map(|(name, text)| (name, HeaderValue::from_static(text))));
        response
    })
}

async fn route(shared: &Shared, request: Request<Incoming>) -> Result<Response, Refusal> {
    let (path, method) = (request.uri().path(), request.method());
    shared.access.check_site(request.headers()).map_err(refuse(StatusCode::FORBIDDEN))?;
    let file = FILES.iter().find(|file| file.0 == path);
    if file.is_none() {
        shared.access.check_token(request.headers()).map_err(refuse(StatusCode::UNAUTHORIZED))?;
    }
    let wrong_method = || refuse(StatusCode::METHOD_NOT_ALLOWED)("this route takes another method");
    let response = match (path, file) {
        (_, Some(&(_, kind, text))) => respond(kind, text),
        ("/api/control", _) if method == Method::POST => return control(shared, request).await,
        ("/api/control", _) => return Err(wrong_method()),
        ("/api/state", _) => respond(JSON, state::state(shared).to_string()),
        ("/metrics", _) => respond(METRICS, metrics::metrics(shared)),
        ("/page/picture", _) => picture(shared, &request)?,
        ("/page/setup", _) => respond(JSON, setup::setup(&shared.handles.plan).to_string()),
        _ => return Err(refuse(StatusCode::NOT_FOUND)("there is no such route")),
    };
    if matches!(*method, Method::GET | Method::HEAD) { Ok(response) } else { Err(wrong_method()) }
}

fn respond(kind: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Full::new(body.into()));
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, text)| (name, HeaderValue::from_static(text))));
    response
}

/// The newest picture of the viewer's view with its number, or no content if it has that one.
fn picture(shared: &Shared, request: &Request<Incoming>) -> Result<Response, Refusal> {
    let wish = Wish::parse(request.uri().query().unwrap_or_default());
    let showing = lock(&shared.gallery).look(&wish.map_err(refuse(StatusCode::BAD_REQUEST))?);
    let mut response = respond(JSON, Bytes::new());
    match showing.news {
        Some((number, json)) => {
            *response.body_mut() = Full::new(json);
            response.headers_mut().insert("picture-number", number.into());
        }
        None => *response.status_mut() = StatusCode::NO_CONTENT,
    }
    response.headers_mut().insert("picture-crowded", u16::from(showing.is_crowded).into());
    Ok(response)
}

async fn control(shared: &Shared, request: Request<Incoming>) -> Result<Response, Refusal> {
    // No form can send this type, and a foreign script must ask first, which is refused.
    let kind = request.headers().get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
    let kind = kind.and_then(|kind| kind.split(';').next());
    if !kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case(JSON)) {
        return Err(refuse(StatusCode::UNSUPPORTED_MEDIA_TYPE)(
            "Content-Type must be application/json",
        ));
    }
    let reading = Limited::new(request.into_body(), MAX_BODY_BYTES).collect();
    let body = match tokio::time::timeout(PATIENCE, reading).await {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            let why = format!("the body may have {MAX_BODY_BYTES} bytes at the most");
            return Err(Refusal(StatusCode::PAYLOAD_TOO_LARGE, why));
        }
        Ok(Err(error)) => return Err(refuse(StatusCode::BAD_REQUEST)(error)),
        Err(_) => return Err(refuse(StatusCode::REQUEST_TIMEOUT)("the body did not arrive")),
    };
    let order = Order::parse(&body).map_err(refuse(StatusCode::BAD_REQUEST))?;
    order.apply(shared).map_err(refuse(StatusCode::BAD_REQUEST))?;
    order.record(&shared.handles).map_err(refuse(StatusCode::INTERNAL_SERVER_ERROR))?;
    Ok(respond(JSON, state::state(shared).to_string()))
}
