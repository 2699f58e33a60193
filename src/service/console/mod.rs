//! What is shown in a browser: the operator's console, and pictures of simulations.

mod drawing;
mod floor;
mod layout;
mod place;
mod plot;
mod report;

pub(crate) use self::drawing::draw_layout;
pub(crate) use self::floor::FloorJson;
pub(crate) use self::place::PlaceJson;
pub(crate) use self::plot::{Curve, plot};
pub(crate) use self::report::{ReportPage, Share};

macro_rules! assets {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("assets/", $name)))),*] };
}

const ASSETS: &[(&str, &str)] = assets![
    "api.js",
    "areas.js",
    "camera.js",
    "change.js",
    "chart.js",
    "console.css",
    "curl.js",
    "dom.js",
    "feed.js",
    "figures.js",
    "floor.js",
    "forms.js",
    "gates.js",
    "grid.js",
    "holdups.js",
    "index.html",
    "layout.js",
    "main.js",
    "new-area.js",
    "pages.css",
    "paint.js",
    "plant.js",
    "queue.js",
    "reference.js",
    "replay.js",
    "report.css",
    "report.html",
    "report.js",
    "robots.js",
    "scene.js",
    "schema.js",
    "spans.js",
    "status.js",
    "stops.js",
    "submit.js",
    "theme.css",
    "tools.js",
    "usage.js",
    "vehicles.js",
];

pub(crate) fn asset(name: &str) -> Option<&'static str> {
    ASSETS.iter().find(|(known, _)| *known == name).map(|&(_, text)| text)
}
