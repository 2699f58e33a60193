//! The HTTP API that `openapi.json` describes, and the console's files.
//!
//! It runs on a thread of its own, and hands each request to the thread that owns the [`ApiState`].
//! Neither shares anything with the tick.

mod access;
mod api_state;
mod events;
mod fleet;
mod metrics;
mod problem;
mod server;
mod tasks;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Path};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use self::api_state::ApiHandle;
pub(crate) use self::api_state::{ApiState, CallQueue};
use self::problem::ApiError;
pub(crate) use self::server::{ApiListener, Server, ServerError};
use super::console;

const MAX_BODY_BYTES: usize = 2 << 20;

fn routes(handle: ApiHandle) -> Router {
    Router::new()
        .route("/", get(async || page("index.html")))
        .route("/console/{name}", get(async |Path(name): Path<String>| page(&name)))
        .route("/openapi.json", get(async || json_text(include_str!("openapi.json").to_owned())))
        .route("/healthz", get(metrics::health))
        .route("/metrics", get(metrics::metrics))
        .route("/v1/tasks", get(tasks::list).post(tasks::submit))
        .route("/v1/batches", post(tasks::submit_batch))
        .route("/v1/tasks/{id}", get(tasks::read))
        .route("/v1/tasks/{id}/cancel", post(tasks::cancel))
        .route("/v1/tasks/{id}/abort", post(tasks::abort))
        .route("/v1/tasks/{id}/load", post(tasks::locate_load))
        .route("/v1/events", get(events::follow))
        .merge(fleet::routes())
        .fallback(async || ApiError::new(StatusCode::NOT_FOUND, "there is no such route"))
        .method_not_allowed_fallback(async || {
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "the route does not take this method")
        })
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .with_state(handle)
}

fn json_text(text: String) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], text).into_response()
}

fn page(name: &str) -> Result<Response, ApiError> {
    let text = console::asset(name);
    let text = text.ok_or_else(|| ApiError::new(StatusCode::NOT_FOUND, "there is no such file"))?;
    let kind = match name.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        _ => "text/html; charset=utf-8",
    };
    Ok(([(header::CONTENT_TYPE, kind)], text).into_response())
}
