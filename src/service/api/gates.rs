//! What the systems that work doors, lifts and interlocks read and say.

use axum::Json;
use axum::extract::State;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ApiState;
use super::api_state::ApiHandle;
use super::error::{ApiError, Body, PathId};
use super::fields::{MAX_CURSOR, check_length, word};
use crate::model::roadmap::GateId;
use crate::service::dispatcher::{Dispatcher, GateReport, Reply};
use crate::service::plant::{GateHealth, MAX_REASON_CHARS};

#[derive(Serialize, JsonSchema)]
pub(super) struct GateList {
    gates: Vec<GateReport>,
}

#[derive(Deserialize)]
pub(super) struct GateName(String);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Grant {
    /// The id of one of the gate's requests.
    #[schemars(range(max = MAX_CURSOR))]
    request: u64,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewGateStatus {
    #[serde(deserialize_with = "word")]
    #[schemars(with = "GateHealth")]
    status: GateHealth,
    /// Why it is out of order.
    #[schemars(length(max = MAX_REASON_CHARS))]
    reason: Option<String>,
}

type Answer = Result<Json<GateReport>, ApiError>;

pub(super) async fn list(State(handle): State<ApiHandle>) -> Result<Json<GateList>, ApiError> {
    handle.read(|api_state| Json(GateList { gates: api_state.dispatcher.gates() })).await
}

pub(super) async fn read(
    State(handle): State<ApiHandle>,
    PathId(name): PathId<GateName>,
) -> Answer {
    ask(handle, name, |dispatcher, gate, reply| reply(Ok(dispatcher.gate(gate)))).await
}

pub(super) async fn grant(
    State(handle): State<ApiHandle>,
    PathId(name): PathId<GateName>,
    Body(Grant { request }): Body<Grant>,
) -> Answer {
    if request > MAX_CURSOR {
        return Err(ApiError::invalid("request", "expected the id of a request"));
    }
    ask(handle, name, move |dispatcher, gate, reply| dispatcher.grant(gate, request, reply)).await
}

pub(super) async fn report(
    State(handle): State<ApiHandle>,
    PathId(name): PathId<GateName>,
    Body(NewGateStatus { status, reason }): Body<NewGateStatus>,
) -> Answer {
    if let Some(reason) = reason.as_deref().filter(|reason| !reason.is_empty()) {
        check_length("reason", reason, MAX_REASON_CHARS)?;
    }
    ask(handle, name, move |dispatcher, gate, reply| {
        dispatcher.report_gate(gate, status.fault(reason), reply)
    })
    .await
}

async fn ask(
    handle: ApiHandle,
    GateName(name): GateName,
    request: impl FnOnce(&mut Dispatcher, GateId, Reply<GateReport>) + Send + 'static,
) -> Answer {
    let asked =
        handle.ask(move |ApiState { dispatcher, .. }, reply| match dispatcher.gate_named(&name) {
            Ok(gate) => request(dispatcher, gate, reply),
            Err(refusal) => reply(Err(refusal)),
        });
    asked.await.map(Json)
}
