//! What operators do to the fleet, its robots, its cells and its alarms.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::api_state::ApiHandle;
use super::error::{ApiError, Body, PathId};
use super::fields::{MAX_BATCH, check_count};
use super::fleet::known;
use super::new_task::Destination;
use crate::model::Directive;
use crate::model::floor::Square;
use crate::service::dispatcher::{Alarm, Dispatcher, Refusal, Reply};
use crate::service::journal::OperatorAction;
use crate::site::{GroundRef, Site};

#[derive(Serialize, JsonSchema)]
pub(super) struct Done {
    /// The action, which is in force and on disk.
    done: String,
}

type Answer = Result<Json<Done>, ApiError>;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct RobotName {
    /// As in the fleet's `retired`.
    name: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Cells {
    #[schemars(length(min = 1, max = MAX_BATCH))]
    cells: Vec<GroundRef>,
}

pub(super) async fn stop_fleet(State(handle): State<ApiHandle>) -> Answer {
    act(handle, OperatorAction::Stop).await
}

pub(super) async fn resume_fleet(State(handle): State<ApiHandle>) -> Answer {
    act(handle, OperatorAction::Resume).await
}

pub(super) async fn pause(State(handle): State<ApiHandle>, PathId(robot): PathId<u32>) -> Answer {
    direct(handle, robot, Directive::Pause).await
}

pub(super) async fn resume(State(handle): State<ApiHandle>, PathId(robot): PathId<u32>) -> Answer {
    direct(handle, robot, Directive::Work).await
}

pub(super) async fn remove(State(handle): State<ApiHandle>, PathId(robot): PathId<u32>) -> Answer {
    direct(handle, robot, Directive::Remove).await
}

pub(super) async fn retire(State(handle): State<ApiHandle>, PathId(robot): PathId<u32>) -> Answer {
    direct(handle, robot, Directive::Retire).await
}

pub(super) async fn close_cells(
    State(handle): State<ApiHandle>,
    Body(cells): Body<Cells>,
) -> Answer {
    let cells = cells.checked(&handle.site)?;
    act(handle, OperatorAction::Close(cells)).await
}

pub(super) async fn open_cells(
    State(handle): State<ApiHandle>,
    Body(cells): Body<Cells>,
) -> Answer {
    let cells = cells.checked(&handle.site)?;
    act(handle, OperatorAction::Open(cells)).await
}

async fn act(handle: ApiHandle, action: OperatorAction) -> Answer {
    act_with(handle, action, Dispatcher::act).await
}

pub(super) async fn act_with(
    handle: ApiHandle,
    action: OperatorAction,
    act: fn(&mut Dispatcher, OperatorAction, Reply<()>),
) -> Answer {
    let done = action.describe(|square| handle.site.atlas.floor.describe(square));
    handle
        .ask(move |api_state, reply| {
            act(
                &mut api_state.dispatcher,
                action,
                Box::new(|written| {
                    reply(written.map_err(|refusal| match refusal {
                        Refusal::NotStored(cause) => Refusal::NotStored(format!(
                            "{cause}. The action is in force all the same"
                        )),
                        other => other,
                    }));
                }),
            );
        })
        .await?;
    Ok(Json(Done { done }))
}

async fn direct(handle: ApiHandle, robot: u32, directive: Directive<Square>) -> Answer {
    known(&handle, robot)?;
    act(handle, OperatorAction::Direct { robot, directive }).await
}

pub(super) async fn send(
    State(handle): State<ApiHandle>,
    PathId(robot): PathId<u32>,
    Body(place): Body<Destination>,
) -> Answer {
    let to = place.resolve(&handle.site, "")?;
    direct(handle, robot, Directive::Send(to)).await
}

pub(super) async fn reinstate(
    State(handle): State<ApiHandle>,
    Body(RobotName { name }): Body<RobotName>,
) -> Answer {
    let sought = name.clone();
    if !handle
        .read(move |api_state| api_state.dispatcher.journal().stored().retired.contains(&sought))
        .await?
    {
        let cause = "no robot of that name is retired";
        return Err(ApiError::new(StatusCode::NOT_FOUND, cause).in_field("name"));
    }
    act(handle, OperatorAction::Reinstate(name)).await
}

pub(super) async fn acknowledge(
    State(handle): State<ApiHandle>,
    PathId(id): PathId<String>,
) -> Result<Json<Alarm>, ApiError> {
    handle.ask(move |api_state, reply| api_state.dispatcher.acknowledge(&id, reply)).await.map(Json)
}

impl Cells {
    fn checked(self, site: &Site) -> Result<Vec<Square>, ApiError> {
        check_count("cells", self.cells.len(), MAX_BATCH)?;
        let floor = &site.atlas.floor;
        let cells = GroundRef::resolve_all(&self.cells, floor)
            .map_err(|(nth, cause)| ApiError::invalid(format!("cells[{nth}]"), cause))?;
        Ok(cells.into_iter().map(|cell| floor.square(cell)).collect())
    }
}
