//! Errors as JSON that names the field and the cause, and extractors that fail that way.

use std::fmt::Display;
use std::time::Duration;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::service::dispatcher::Refusal;

pub(super) const MAX_BODY_BYTES: usize = 2 << 20;
const BODY_TIME: Duration = Duration::from_secs(10);
/// A cause may quote the request.
const MAX_CHARS: usize = 400;

#[derive(Debug, Serialize, JsonSchema)]
#[schemars(rename = "Error")]
pub(super) struct ApiError {
    #[serde(skip)]
    status: StatusCode,
    /// The cause.
    error: String,
    /// The part of the request that is at fault, such as `stops[1].row`.
    pub field: Option<String>,
}

impl ApiError {
    pub(super) fn new(status: StatusCode, cause: impl Display) -> Self {
        Self { status, error: cause.to_string().chars().take(MAX_CHARS).collect(), field: None }
    }

    pub(super) fn invalid(field: impl Display, cause: impl Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, cause).in_field(field)
    }

    /// For a field inside a larger request.
    pub(super) fn with_prefix(self, path: &str) -> Self {
        Self { field: self.field.map(|field| format!("{path}{field}")), ..self }
    }

    pub(super) fn without_prefix(self, path: &str) -> Self {
        Self { field: self.field.map(|field| field.trim_start_matches(path).to_owned()), ..self }
    }

    pub(super) fn in_field(self, field: impl Display) -> Self {
        Self { field: Some(field.to_string().chars().take(MAX_CHARS).collect()), ..self }
    }
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        let error = |status| Self::new(status, &refusal);
        match refusal {
            Refusal::Unknown(_) | Refusal::NoSuch(..) | Refusal::NoAlarm => {
                error(StatusCode::NOT_FOUND).in_field("id")
            }
            Refusal::Differs(nth, _) => {
                error(StatusCode::CONFLICT).in_field(format!("tasks[{nth}].id"))
            }
            Refusal::Unordered(nth, _) => {
                error(StatusCode::CONFLICT).in_field(format!("tasks[{nth}].after"))
            }
            Refusal::Unchangeable(field, _) | Refusal::Unfit(field, _) => {
                error(StatusCode::CONFLICT).in_field(field)
            }
            Refusal::TooLate(_) | Refusal::Conflict(_) => {
                error(StatusCode::CONFLICT).in_field("id")
            }
            Refusal::LoadCannotBeThere(_) => error(StatusCode::CONFLICT).in_field("at"),
            Refusal::Full(_) => error(StatusCode::TOO_MANY_REQUESTS),
            Refusal::NotStored(_) => error(StatusCode::INSUFFICIENT_STORAGE),
            Refusal::Unreadable(_) => error(StatusCode::SERVICE_UNAVAILABLE),
        }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let hint = match self.status {
            StatusCode::TOO_MANY_REQUESTS => Some((header::RETRY_AFTER, "1")),
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            _ => None,
        };
        let mut response = (self.status, Json(self)).into_response();
        response
            .headers_mut()
            .extend(hint.map(|(name, text)| (name, HeaderValue::from_static(text))));
        response
    }
}

pub(super) struct Body<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Body<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, state: &S) -> Result<Self, ApiError> {
        let kind = request.headers().get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
        let kind = kind.and_then(|kind| kind.split(';').next()).unwrap_or_default().trim();
        if !kind.eq_ignore_ascii_case("application/json") {
            let cause = "the body must be JSON, with `Content-Type: application/json`";
            return Err(
                ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, cause).in_field("Content-Type")
            );
        }
        let bytes = tokio::time::timeout(BODY_TIME, Bytes::from_request(request, state)).await;
        let bytes = bytes
            .map_err(|_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly"))?;
        let bytes = bytes.map_err(|refusal| match refusal.status() {
            status @ StatusCode::PAYLOAD_TOO_LARGE => {
                ApiError::new(status, format!("the body is over {} bytes", MAX_BODY_BYTES))
            }
            status => ApiError::new(status, refusal.body_text()),
        })?;
        let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes);
        let mut value: Value = serde_json::from_slice(bytes).map_err(|error| {
            ApiError::new(StatusCode::BAD_REQUEST, format!("bad JSON: {error}"))
        })?;
        tidy(&mut value, "")?;
        serde_path_to_error::deserialize(value).map(Self).map_err(|error| {
            let path = error.path().to_string();
            let cause = error.inner().to_string();
            let missing =
                cause.strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`'));
            let field = missing.map_or(path.clone(), |name| format!("{path}.{name}"));
            ApiError::invalid(field.trim_start_matches('.'), &cause)
        })
    }
}

/// JSON counts 3.0 as an integer, which serde does not, and serde would take a list for an object.
/// So the body, and every element of a list of objects in it, must be an object.
fn tidy(value: &mut Value, path: &str) -> Result<(), ApiError> {
    let Value::Object(fields) = value else {
        return Err(ApiError::invalid(path.trim_start_matches('.'), "expected an object"));
    };
    for (name, field) in fields {
        match (name.as_str(), field) {
            // These are the client's own, and stay just as they are.
            ("parameters", _) => {}
            ("tasks" | "stops" | "cells", Value::Array(elements)) => {
                for (nth, element) in elements.iter_mut().enumerate() {
                    tidy(element, &format!("{path}.{name}[{nth}]"))?;
                }
            }
            ("within", object) if !object.is_null() => tidy(object, &format!("{path}.{name}"))?,
            (_, Value::Array(elements)) => elements.iter_mut().for_each(make_whole),
            (_, other) => make_whole(other),
        }
    }
    Ok(())
}

fn make_whole(value: &mut Value) {
    if let Some(number) =
        value.as_f64().filter(|n| value.is_f64() && n.fract() == 0.0 && n.abs() < 1e16)
    {
        *value = (number as i64).into();
    }
}

/// The `{id}` of a route.
pub(super) struct PathId<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for PathId<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        let id = Path::from_request_parts(parts, state).await;
        id.map(|Path(id)| Self(id)).map_err(|refusal| ApiError::invalid("id", refusal.body_text()))
    }
}

pub(super) struct QueryParameters<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for QueryParameters<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Query::try_from_uri(&parts.uri).map(|Query(found)| Self(found)).map_err(|refusal| {
            // The text is a preamble, the parameter if one is at fault, and the cause.
            let text = refusal.body_text();
            match text.splitn(3, ": ").collect::<Vec<_>>()[..] {
                [_, field, cause] => ApiError::invalid(field, cause),
                _ => ApiError::new(StatusCode::BAD_REQUEST, &text),
            }
        })
    }
}
