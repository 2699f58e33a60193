//! Setting, clearing and reading areas.

use axum::Json;
use axum::extract::State;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::actions::{Done, act_with};
use super::api_state::ApiHandle;
use super::error::{ApiError, Body, PathId, QueryParameters};
use super::fields::{MAX_ID_CHARS, check_count, check_length, moment, time};
use crate::model::floor::Floor;
use crate::service::console::PlaceJson;
use crate::service::dispatcher::{AreaReport, Dispatcher, Refusal};
use crate::service::journal::OperatorAction;
use crate::site::{AREA_SPEEDS_M_S, Area, GroundRef, Rectangle};

const MOST_CELLS: usize = 50_000;
const LONGEST_CLEARING_S: u32 = 1_000_000;

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AreaId")]
pub(super) struct AreaName(#[schemars(length(min = 1, max = MAX_ID_CHARS))] String);

/// Its ground is `cells`, all that is `within` a rectangle, or both. With no rule it only waits to be cleared.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewArea {
    #[serde(default)]
    #[schemars(length(max = MOST_CELLS))]
    cells: Vec<GroundRef>,
    within: Option<Rectangle>,
    #[schemars(range(min = *AREA_SPEEDS_M_S.start(), max = *AREA_SPEEDS_M_S.end()))]
    speed_m_s: Option<f64>,
    #[schemars(range(max = u32::MAX))]
    most_robots: Option<u32>,
    /// Robots leave it, and none enters.
    #[serde(default)]
    closed: bool,
    /// When its rules begin to hold. By default, now.
    #[schemars(extend("format" = "date-time"))]
    from: Option<String>,
    /// When it goes. By default, never.
    #[schemars(extend("format" = "date-time"))]
    until: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Clearing {
    /// For how many of the site's seconds. By default, until it is reopened.
    #[schemars(with = "u32", range(min = 1, max = LONGEST_CLEARING_S))]
    for_s: Option<u32>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Area")]
pub(super) struct AreaJson {
    id: String,
    cells: Vec<PlaceJson>,
    speed_m_s: Option<f64>,
    most_robots: Option<u32>,
    closed: bool,
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    from: Option<Timestamp>,
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    until: Option<Timestamp>,
    /// Whether those rules hold now.
    in_force: bool,
    /// Whether it is kept clear, whatever they say.
    cleared: bool,
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    cleared_until: Option<Timestamp>,
    /// Those that are in it, or have been sent into it.
    robots: usize,
    source: AreaSource,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum AreaSource {
    Profile,
    Api,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct AreaList {
    areas: Vec<AreaJson>,
}

type Answer = Result<Json<Done>, ApiError>;

pub(super) async fn list(State(handle): State<ApiHandle>) -> Result<Json<AreaList>, ApiError> {
    let areas = handle.read(|api_state| api_state.dispatcher.areas()).await?;
    let areas = areas.into_iter().map(|area| AreaJson::new(&handle.site.atlas.floor, area));
    Ok(Json(AreaList { areas: areas.collect() }))
}

pub(super) async fn read(
    State(handle): State<ApiHandle>,
    PathId(AreaName(name)): PathId<AreaName>,
) -> Result<Json<AreaJson>, ApiError> {
    let areas = handle.read(|api_state| api_state.dispatcher.areas()).await?;
    let area =
        areas.into_iter().find(|area| area.name == name).ok_or(Refusal::NoSuch("area", name))?;
    Ok(Json(AreaJson::new(&handle.site.atlas.floor, area)))
}

pub(super) async fn set(
    State(handle): State<ApiHandle>,
    PathId(AreaName(name)): PathId<AreaName>,
    Body(area): Body<NewArea>,
) -> Answer {
    check_length("id", &name, MAX_ID_CHARS)?;
    let area = area.checked(&handle.site.atlas.floor)?;
    act(handle, OperatorAction::SetArea(name, area)).await
}

pub(super) async fn remove(
    State(handle): State<ApiHandle>,
    PathId(AreaName(name)): PathId<AreaName>,
) -> Answer {
    act(handle, OperatorAction::RemoveArea(name)).await
}

pub(super) async fn clear(
    State(handle): State<ApiHandle>,
    PathId(AreaName(name)): PathId<AreaName>,
    QueryParameters(Clearing { for_s }): QueryParameters<Clearing>,
) -> Answer {
    let mut until_ms = None;
    if let Some(for_s) = for_s {
        check_count("for_s", for_s as usize, LONGEST_CLEARING_S as usize)?;
        until_ms =
            Some(handle.read(move |api_state| api_state.dispatcher.time_in(for_s.into())).await?);
    }
    act(handle, OperatorAction::ClearArea(name, until_ms)).await
}

pub(super) async fn reopen(
    State(handle): State<ApiHandle>,
    PathId(AreaName(name)): PathId<AreaName>,
) -> Answer {
    act(handle, OperatorAction::ReopenArea(name)).await
}

async fn act(handle: ApiHandle, action: OperatorAction) -> Answer {
    act_with(handle, action, Dispatcher::act_on_area).await
}

impl NewArea {
    fn checked(self, floor: &Floor) -> Result<Area, ApiError> {
        if self.cells.len() > MOST_CELLS {
            return Err(ApiError::invalid(
                "cells",
                format!("takes up to {MOST_CELLS}; use `within`"),
            ));
        } else if self.speed_m_s.is_some_and(|speed| !AREA_SPEEDS_M_S.contains(&speed)) {
            let (least, most) = AREA_SPEEDS_M_S.into_inner();
            return Err(ApiError::invalid("speed_m_s", format!("must be from {least} to {most}")));
        }
        let listed = GroundRef::resolve_all(&self.cells, floor)
            .map_err(|(nth, cause)| ApiError::invalid(format!("cells[{nth}]"), cause))?;
        let area = Area {
            speed_m_s: self.speed_m_s,
            most_robots: self.most_robots,
            is_closed: self.closed,
            from_ms: moment("from", self.from.as_deref())?,
            until_ms: moment("until", self.until.as_deref())?,
            ..Area::over(listed, self.within.as_ref(), floor)
                .map_err(|cause| Refusal::Unfit("within", cause))?
        };
        area.check_times().map_err(|cause| Refusal::Unfit("until", cause))?;
        Ok(area)
    }
}

impl AreaJson {
    fn new(
        floor: &Floor,
        AreaReport { name, area, is_from_profile, is_in_force, clearance, robots }: AreaReport,
    ) -> Self {
        Self {
            id: name,
            cells: PlaceJson::all(floor, area.squares),
            speed_m_s: area.speed_m_s,
            most_robots: area.most_robots,
            closed: area.is_closed,
            from: area.from_ms.map(time),
            until: area.until_ms.map(time),
            in_force: is_in_force,
            cleared: clearance.is_some(),
            cleared_until: clearance.flatten().map(time),
            robots,
            source: if is_from_profile { AreaSource::Profile } else { AreaSource::Api },
        }
    }
}
