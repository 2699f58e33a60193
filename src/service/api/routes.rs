//! Every route, with the words that the OpenAPI document has for it.

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Path};
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Json, Router};

use super::access::AccessRole;
use super::api_state::ApiHandle;
use super::error::{ApiError, MAX_BODY_BYTES};
use super::openapi::Api;
use super::site_schemas::for_site;
use super::{
    actions, areas, events, figures, fleet, gates, health, metrics, tasks, tasks_csv, vehicles,
};
use crate::service::console;

pub(super) fn router(handle: ApiHandle) -> Router {
    let mut api = Api::new();
    add_tasks(&mut api);
    add_fleet(&mut api);
    add_robots(&mut api);
    add_gates(&mut api);
    add_areas(&mut api);
    add_monitoring(&mut api);
    let (router, document) = api.finish();
    // Without a token, nobody is told the names of the site's places.
    let for_own_site = Arc::new(for_site(document.clone(), &handle.site));
    let document = Arc::new(document);
    router
        .route("/", get(async || page("index.html")))
        .route("/console/{name}", get(async |Path(name): Path<String>| page(&name)))
        .route(
            "/openapi.json",
            get(async move |Extension(role): Extension<Option<AccessRole>>| {
                Json(if role.is_some() { &*for_own_site } else { &*document }).into_response()
            }),
        )
        .fallback(async || ApiError::new(StatusCode::NOT_FOUND, "there is no such route"))
        .method_not_allowed_fallback(async || {
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "the route does not take this method")
        })
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .with_state(handle)
}

fn add_tasks(api: &mut Api) {
    api.post("/v1/tasks", tasks::submit).named("submitTask", "Submit a task");
    api.get("/v1/tasks", tasks::list)
        .named("listTasks", "List tasks in the order of their submission");
    api.get("/v1/tasks.csv", tasks_csv::export)
        .named("exportTasks", "Export the tasks that were submitted in a span")
        .explained("By default, all that the journal has.");
    api.post("/v1/batches", tasks::submit_batch)
        .named("submitBatch", "Submit several tasks, all or none");
    api.get("/v1/tasks/{id}", tasks::read).named("getTask", "Read a task");
    api.change(Method::PATCH, "/v1/tasks/{id}", tasks::amend).named("changeTask", "Change a task")
    .explained("409 if it has ended, if a robot has been sent to serve a stop that would change, or for \
    `only_robot` and `kind` if it has begun. A change that changes nothing is always taken.");
    api.post("/v1/tasks/{id}/confirm", tasks::confirm)
        .named("confirmStop", "Confirm the stop at which a task waits")
        .explained(
            "A repeat is answered as the first was. 409 if the robot has yet to serve the stop.",
        );
    api.post("/v1/tasks/{id}/cancel", tasks::cancel)
        .named("cancelTask", "Cancel a task, unless a robot has been sent to serve its first stop")
        .explained("409 if one has, if its load is in doubt, or if it is done or has failed.");
    api.post("/v1/tasks/{id}/abort", tasks::abort)
        .named("abortTask", "End a task, even if it has begun")
        .explained(
            "The task fails if its robot has been sent to serve its first stop, or its load \
                is in doubt. Otherwise it is cancelled. Its robot is halted, and keeps its \
                cells and any load. A task that has failed or is cancelled already is returned \
                as it is, and one that is done gives 409.",
        );
    api.post("/v1/tasks/{id}/load", tasks::locate_load)
        .named("locateLoad", "Say where a load that is in doubt is")
        .explained(
            "409 if the load is not in doubt. `robot` also gives 409 if the task's robot \
                says that it is empty, has another task or has been retired, or if one of the \
                task's stops is no longer on the floor.",
        );
    api.get("/v1/events", events::follow).named("followEvents", "Follow events").explained(
        "Server-sent events, each with an `Event` as its data. One of type `gap`, whose \
                data has only `type` and `after`, says that the events after that id are no \
                longer all kept, or that the id is of another journal.",
    );
}

fn add_fleet(api: &mut Api) {
    api.get("/v1/floor", fleet::floor)
        .named("getFloor", "Read the floor")
        .explained("It stays the same while the controller runs.");
    api.get("/v1/fleet", fleet::fleet)
        .named("getFleet", "Read the state of the fleet")
        .explained("As of the last tick.");
    api.get("/v1/vehicles", vehicles::vehicles)
        .named("getVehicles", "Read how quick the robots and the stations are");
    api.post("/v1/fleet/stop", actions::stop_fleet).named("stopFleet", "Bring every robot to rest");
    api.post("/v1/fleet/resume", actions::resume_fleet).named("resumeFleet", "Let the fleet go on");
    api.post("/v1/fleet/reinstate", actions::reinstate)
        .named("reinstateRobot", "Let a retired robot join again")
        .explained(
            "It is given an id as a new robot is, once one is free. 404 if the name is not \
                among the fleet's `retired`.",
        );
    api.get("/v1/alarms", fleet::alarms).named("listAlarms", "List the alarms");
    api.post("/v1/alarms/{id}/acknowledge", actions::acknowledge)
        .named("acknowledgeAlarm", "Say that somebody has seen an alarm")
        .explained(
            "It stays listed until its cause ends. If it is raised again after that, it is \
                not acknowledged. 404 if no such alarm is raised.",
        );
    api.post("/v1/cells/close", actions::close_cells).named("closeCells", "Close cells to traffic");
    api.post("/v1/cells/open", actions::open_cells).named("openCells", "Reopen cells").explained(
        "This also ends a closure for something that a robot found there, ends the rest \
                of a charger that failed there, and forgets a robot with no id that was last \
                seen there.",
    );
}

fn add_robots(api: &mut Api) {
    api.get("/v1/robots/{id}", fleet::robot)
        .named("getRobot", "Read a robot")
        .explained("As of the last tick.");
    api.post("/v1/robots/{id}/pause", actions::pause).named("pauseRobot", "Bring a robot to rest");
    api.post("/v1/robots/{id}/resume", actions::resume)
        .named("resumeRobot", "Put a robot that was paused, sent or removed back to work")
        .explained(
            "This also says that it carries no stray load, unless the load of its task is \
                in doubt.",
        );
    api.post("/v1/robots/{id}/remove", actions::remove).named(
        "removeRobot",
        "Say that a robot is off the floor: a task that it has begun fails, and once it \
                is silent its cells are freed",
    );
    api.post("/v1/robots/{id}/retire", actions::retire)
        .named("retireRobot", "Remove a robot for good, and free its id for a replacement")
        .explained(
            "As `remove`. Once the robot is silent or off the floor, its id is freed. A VDA \
                5050 robot's name then joins the fleet's `retired`, and it is given no other \
                id until it is reinstated. Until the id is freed, `resume` undoes this.",
        );
    api.post("/v1/robots/{id}/send", actions::send).named(
        "sendRobot",
        "Send a robot to a place, after any task that it has begun, to stay until it is \
                resumed",
    );
}

fn add_gates(api: &mut Api) {
    api.get("/v1/gates", gates::list)
        .named("listGates", "List the gates, with what is asked of each");
    api.get("/v1/gates/{id}", gates::read).named("getGate", "Read a gate");
    api.post("/v1/gates/{id}/grant", gates::grant)
        .named("grantGate", "Let a robot into a gate")
        .explained(
            "The gate must stay open for it until the request has gone. A grant cannot be taken \
             back. A repeat is answered as the first was. 409 if the request has gone.",
        );
    api.post("/v1/gates/{id}/status", gates::report)
        .named("reportGate", "Say that a gate is out of order, or works again")
        .explained("While it is out of order, robots go round it or wait.");
}

fn add_areas(api: &mut Api) {
    api.get("/v1/areas", areas::list).named("listAreas", "List the areas");
    api.get("/v1/areas/{id}", areas::read).named("getArea", "Read an area");
    api.change(Method::PUT, "/v1/areas/{id}", areas::set)
        .named("setArea", "Make or replace an area")
        .explained(
            "It outranks the profile's of that name. 409 if it has no floor, if its time is over, \
             or if the site has room for no more.",
        );
    api.change(Method::DELETE, "/v1/areas/{id}", areas::remove)
        .named("removeArea", "Remove an area")
        .explained("409 if it is the profile's, or is kept clear.");
    api.post("/v1/areas/{id}/clear", areas::clear)
        .named("clearArea", "Send every robot out of an area, and keep it clear");
    api.post("/v1/areas/{id}/reopen", areas::reopen)
        .named("reopenArea", "Give an area that was cleared its own rules back");
}

fn add_monitoring(api: &mut Api) {
    api.get("/v1/figures", figures::figures)
        .named("getFigures", "Read a span of time in figures")
        .explained("By default, the 24 hours before `until`, which is now.");
    api.get("/v1/figures.csv", figures::figures_csv)
        .named("exportFigures", "Export the same figures");
    api.get("/healthz", health::health)
        .named("getHealth", "Whether the controller can do its job")
        .explained(
            "503 with the cause if the journal cannot be written, or after three periods \
                and 2 s with no tick, 10 s with no plan in time, or 5 s with no connection to \
                the broker.",
        )
        .without_token();
    api.get("/metrics", metrics::metrics).named("getMetrics", "Prometheus metrics");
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
