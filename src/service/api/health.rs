//! The health check.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;

use super::ApiState;
use super::api_state::ApiHandle;
use super::error::ApiError;

#[derive(Serialize, JsonSchema)]
pub(super) struct Healthy {
    status: &'static str,
}

/// How long the health check waits for the dispatcher.
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) async fn health(State(handle): State<ApiHandle>) -> Result<Json<Healthy>, ApiError> {
    let trouble = handle.read(ApiState::health_problem);
    match tokio::time::timeout(PATIENCE, trouble)
        .await
        .unwrap_or(Ok(Some("the journal is stuck")))?
    {
        None => Ok(Json(Healthy { status: "ok" })),
        Some(trouble) => Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, trouble)),
    }
}
