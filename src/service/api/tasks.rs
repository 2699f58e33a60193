//! Submitting, reading, listing and ending tasks.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::api_state::ApiHandle;
use super::error::{ApiError, Body, PathId, QueryParameters};
use super::fields::{MAX_BATCH, MAX_CURSOR, TaskName, check_count, word};
use super::new_task::{NewTask, TaskChange};
use super::openapi::{Documented, Operation};
use super::task_json::TaskJson;
use crate::model::MAX_STOPS;
use crate::service::dispatcher::Explained;
use crate::service::journal::{LoadLocation, TaskRecord, TaskRequest, TaskState};

const PAGE: usize = 100;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewBatch {
    #[schemars(length(min = 1, max = MAX_BATCH))]
    tasks: Vec<NewTask>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Batch {
    tasks: Vec<TaskJson>,
}

/// The answer to a submission.
pub(super) struct Submitted<T> {
    any_new: bool,
    body: T,
}

impl<T: Serialize> IntoResponse for Submitted<T> {
    fn into_response(self) -> Response {
        let status = if self.any_new { StatusCode::CREATED } else { StatusCode::OK };
        (status, Json(self.body)).into_response()
    }
}

impl<T: JsonSchema> Documented for Submitted<T> {
    fn document(operation: &mut Operation<'_>) {
        operation.answers::<T>("201", "It is on disk.");
        operation.answers::<T>("200", "All of it was there already.");
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "LoadLocation")]
pub(super) struct LoadLocationJson {
    #[serde(deserialize_with = "word")]
    #[schemars(with = "LoadLocation")]
    at: LoadLocation,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct ConfirmedStop {
    /// Which of the task's stops is meant, from 0. With it, a late repeat cannot confirm the next one.
    #[schemars(with = "u8", range(max = MAX_STOPS - 1))]
    stop: Option<u8>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Listing {
    #[schemars(with = "TaskState")]
    state: Option<TaskState>,
    #[schemars(with = "u64", range(max = MAX_CURSOR))]
    after: Option<u64>,
    #[schemars(with = "u64", range(min = 1, max = MAX_BATCH), extend("default" = PAGE))]
    limit: Option<usize>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Page {
    tasks: Vec<TaskJson>,
    /// The `after` of the next page, if there is one.
    next: Option<u64>,
}

async fn submit_all(
    handle: &ApiHandle,
    requests: Vec<TaskRequest>,
) -> Result<Submitted<Batch>, ApiError> {
    let submitted = handle.ask(|api_state, reply| api_state.dispatcher.submit(requests, reply));
    let (any_new, tasks) = submitted.await?;
    Ok(Submitted {
        any_new,
        body: Batch {
            tasks: tasks
                .into_iter()
                .map(|task| TaskJson::new(&handle.site.atlas.floor, task))
                .collect(),
        },
    })
}

pub(super) async fn submit(
    State(handle): State<ApiHandle>,
    Body(task): Body<NewTask>,
) -> Result<Submitted<TaskJson>, ApiError> {
    let submitted = submit_all(&handle, vec![task.request(&handle.site, "")?]).await;
    let Submitted { any_new, mut body } =
        submitted.map_err(|error| error.without_prefix("tasks[0]."))?;
    Ok(Submitted { any_new, body: body.tasks.pop().expect("each request has its task") })
}

pub(super) async fn submit_batch(
    State(handle): State<ApiHandle>,
    Body(NewBatch { tasks }): Body<NewBatch>,
) -> Result<Submitted<Batch>, ApiError> {
    check_count("tasks", tasks.len(), MAX_BATCH)?;
    let request =
        |(nth, task): (usize, NewTask)| task.request(&handle.site, &format!("tasks[{nth}]."));
    let requests = tasks.into_iter().enumerate().map(request).collect::<Result<_, _>>()?;
    submit_all(&handle, requests).await
}

pub(super) async fn read(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
) -> Result<Json<TaskJson>, ApiError> {
    let task = handle.read(move |api_state| {
        api_state.dispatcher.find(&id).map(|task| TaskJson::explained(&api_state.dispatcher, task))
    });
    Ok(Json(task.await??))
}

pub(super) async fn cancel(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
) -> Result<Json<TaskJson>, ApiError> {
    let task = handle.ask(move |api_state, reply| api_state.dispatcher.cancel(&id, reply)).await?;
    Ok(Json(TaskJson::new(
        &handle.site.atlas.floor,
        Explained { task, reason: None, load_in_doubt: false },
    )))
}

pub(super) async fn abort(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
) -> Result<Json<TaskJson>, ApiError> {
    let task = handle.ask(move |api_state, reply| api_state.dispatcher.abort(&id, reply)).await?;
    explained(&handle, task).await
}

pub(super) async fn amend(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
    Body(change): Body<TaskChange>,
) -> Result<Json<TaskJson>, ApiError> {
    let patch = change.patch(&handle.site)?;
    let task =
        handle.ask(move |api_state, reply| api_state.dispatcher.amend(&id, patch, reply)).await?;
    explained(&handle, task).await
}

pub(super) async fn confirm(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
    QueryParameters(ConfirmedStop { stop }): QueryParameters<ConfirmedStop>,
) -> Result<Json<TaskJson>, ApiError> {
    if stop.is_some_and(|stop| usize::from(stop) >= MAX_STOPS) {
        return Err(ApiError::invalid("stop", format!("must be below {MAX_STOPS}")));
    }
    let task =
        handle.ask(move |api_state, reply| api_state.dispatcher.confirm(&id, stop, reply)).await?;
    explained(&handle, task).await
}

async fn explained(handle: &ApiHandle, task: TaskRecord) -> Result<Json<TaskJson>, ApiError> {
    handle.read(move |api_state| Json(TaskJson::explained(&api_state.dispatcher, task))).await
}

pub(super) async fn locate_load(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
    Body(LoadLocationJson { at }): Body<LoadLocationJson>,
) -> Result<Json<TaskJson>, ApiError> {
    let task = handle
        .ask(move |api_state, reply| api_state.dispatcher.locate_load(&id, at, reply))
        .await?;
    explained(&handle, task).await
}

pub(super) async fn list(
    State(handle): State<ApiHandle>,
    QueryParameters(Listing { state, after, limit }): QueryParameters<Listing>,
) -> Result<Json<Page>, ApiError> {
    let limit = limit.unwrap_or(PAGE);
    check_count("limit", limit, MAX_BATCH)?;
    if after > Some(MAX_CURSOR) {
        return Err(ApiError::invalid("after", "expected the `next` of a page"));
    }
    handle
        .ask(move |api_state, reply| {
            let found = api_state.dispatcher.journal().list(
                after.map_or(0, |after| after + 1),
                state,
                limit + 1,
            );
            reply(found.map_err(Into::into).map(|found| {
                Json(Page {
                    next: found.get(limit).map(|_| found[limit - 1].number),
                    tasks: found
                        .into_iter()
                        .take(limit)
                        .map(|task| TaskJson::explained(&api_state.dispatcher, task))
                        .collect(),
                })
            }));
        })
        .await
}
