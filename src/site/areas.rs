//! Areas as the profile and the API give them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{GroundRef, Invalid};
use crate::model::floor::network::Network;
use crate::model::floor::{Cell, Square};
use crate::model::layout::{LayoutEdge, Node, Point};
use crate::site::Floor;
use crate::support::input::quoted;

pub(crate) const AREA_SPEEDS_M_S: RangeInclusive<f64> = 0.05..=10.0;
/// An edge is looked at this often along its length, to see whether it passes through a rectangle.
const SAMPLE_M: f64 = 0.1;

/// The order of its fields is part of the journal's format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Area {
    pub squares: Vec<Square>,
    pub speed_m_s: Option<f64>,
    pub most_robots: Option<u32>,
    pub is_closed: bool,
    /// When its rules hold, in milliseconds since 1970.
    pub from_ms: Option<i64>,
    pub until_ms: Option<i64>,
}

/// One of the profile's `[areas]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AreaSettings {
    cells: Vec<GroundRef>,
    within: Option<Rectangle>,
    speed_m_s: Option<f64>,
    most_robots: Option<u32>,
    closed: bool,
    /// Text, or TOML's own kind of time.
    from: Option<toml::Value>,
    until: Option<toml::Value>,
}

/// All the floor between two rows and two columns of a grid, or two x and two y of a layout. The ends are included.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rectangle {
    #[schemars(inner(range(max = u32::MAX)))]
    rows: Option<[u32; 2]>,
    #[schemars(inner(range(max = u32::MAX)))]
    cols: Option<[u32; 2]>,
    x_m: Option<[f64; 2]>,
    y_m: Option<[f64; 2]>,
    /// By default, all of the layout's.
    level: Option<String>,
}

pub(super) fn areas_of(
    settings: &BTreeMap<String, AreaSettings>,
    floor: &Floor,
) -> Result<BTreeMap<String, Area>, Invalid> {
    let area = |(name, settings): (&String, &AreaSettings)| {
        let area =
            settings.area(floor).map_err(|cause| Invalid::new("areas", cause).within(name))?;
        Ok((name.clone(), area))
    };
    settings.iter().map(area).collect()
}

impl Area {
    /// With no rules. On a layout, the edges between its nodes are part of it.
    pub(crate) fn over(
        listed: Vec<Cell>,
        within: Option<&Rectangle>,
        floor: &Floor,
    ) -> Result<Self, String> {
        let mut cells = BTreeSet::from_iter(listed);
        if let Some(rectangle) = within {
            cells.extend(rectangle.cells(floor)?);
        }
        if let Some(network) = floor.network() {
            let passages = cells.iter().flat_map(|&cell| network.passages_from(cell));
            let links = Vec::from_iter(
                passages
                    .filter(|passage| cells.contains(&passage.node))
                    .map(|passage| passage.link),
            );
            cells.extend(links);
        }
        if cells.is_empty() {
            return Err("it has no floor: give `cells`, or a `within` that has some".to_owned());
        }
        Ok(Self {
            squares: cells.into_iter().map(|cell| floor.square(cell)).collect(),
            ..Self::default()
        })
    }

    pub(crate) fn check_times(&self) -> Result<(), String> {
        match self.from_ms.zip(self.until_ms) {
            Some((from_ms, until_ms)) if until_ms <= from_ms => {
                Err("`until` must be after `from`".to_owned())
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn is_over(&self, now_ms: i64) -> bool {
        self.until_ms.is_some_and(|until_ms| until_ms <= now_ms)
    }

    pub(crate) fn is_in_force(&self, now_ms: i64) -> bool {
        self.from_ms.is_none_or(|from_ms| from_ms <= now_ms) && !self.is_over(now_ms)
    }
}

impl AreaSettings {
    fn area(&self, floor: &Floor) -> Result<Area, String> {
        let listed = GroundRef::resolve_all(&self.cells, floor)
            .map_err(|(nth, cause)| format!("cells[{nth}]: {cause}"))?;
        if let Some(speed) = self.speed_m_s.filter(|speed| !AREA_SPEEDS_M_S.contains(speed)) {
            let (least, most) = AREA_SPEEDS_M_S.into_inner();
            return Err(format!("speed_m_s is {speed}, but must be from {least} to {most}"));
        }
        let area = Area {
            speed_m_s: self.speed_m_s,
            most_robots: self.most_robots,
            is_closed: self.closed,
            from_ms: self.from.as_ref().map(|time| milliseconds("from", time)).transpose()?,
            until_ms: self.until.as_ref().map(|time| milliseconds("until", time)).transpose()?,
            ..Area::over(listed, self.within.as_ref(), floor)?
        };
        area.check_times().map(|()| area)
    }
}

fn milliseconds(key: &str, time: &toml::Value) -> Result<i64, String> {
    let text = time.as_str().map(str::to_owned).or(time.as_datetime().map(ToString::to_string));
    let time = text.and_then(|text| text.parse::<jiff::Timestamp>().ok());
    let cause = || format!("`{key}` must be a time with its offset, such as 2027-03-01T08:00:00Z");
    time.map(jiff::Timestamp::as_millisecond).ok_or_else(cause)
}

impl Rectangle {
    fn cells(&self, floor: &Floor) -> Result<Vec<Cell>, String> {
        match (self, floor.network()) {
            (Self { rows, cols, x_m: None, y_m: None, level: None }, None) => {
                let is_inside =
                    |square: Square| is_between(*rows, square.row) && is_between(*cols, square.col);
                Ok(floor.cells().filter(|&cell| is_inside(floor.square(cell))).collect())
            }
            (Self { rows: None, cols: None, .. }, Some(network)) => self.ground(network),
            (_, None) => Err("`within` takes `rows` and `cols`, as the floor is a grid".to_owned()),
            (_, Some(_)) => {
                Err("`within` takes `x_m`, `y_m` and `level`, as the floor is a layout".to_owned())
            }
        }
    }

    /// Its nodes, and the edges that pass through it with neither end inside.
    fn ground(&self, network: &Network) -> Result<Vec<Cell>, String> {
        let layout = &network.layout;
        if let Some(level) = self.level.as_ref().filter(|level| !layout.levels.contains(level)) {
            return Err(format!("the layout has no level {}", quoted(level)));
        }
        let is_on_level = |node: &Node| {
            self.level.as_ref().is_none_or(|level| layout.levels[node.level.0 as usize] == *level)
        };
        let has_point = |at: Point| is_between(self.x_m, at.x) && is_between(self.y_m, at.y);
        let has_node = |node: &Node| is_on_level(node) && has_point(node.point());
        let has_piece = |[from, to]: [Point; 2]| {
            let samples = ((to - from).norm() / SAMPLE_M).clamp(1.0, 1e4) as u32;
            (0..samples).any(|nth| has_point(from.lerp(&to, f64::from(nth) / f64::from(samples))))
        };
        let passes_through = |edge: &LayoutEdge| {
            let [from, to] = [edge.from, edge.to].map(|node| layout.node(node));
            let is_crossed = |rule| layout.path(edge, rule).pieces().any(has_piece);
            is_on_level(from)
                && !has_node(from)
                && !has_node(to)
                && edge.rules.iter().any(is_crossed)
        };
        let nodes = network
            .cells
            .iter()
            .flatten()
            .copied()
            .filter(|&cell| network.node(cell).is_some_and(has_node));
        let drives =
            network.drives.iter().flatten().filter(|drive| passes_through(layout.edge(drive.edge)));
        Ok(nodes.chain(drives.map(|drive| drive.link)).collect())
    }
}

/// The ends may come in either order. With none, anything is.
fn is_between<T: PartialOrd + Copy>(ends: Option<[T; 2]>, value: T) -> bool {
    ends.is_none_or(|[one, other]| (one..=other).contains(&value) || (other..=one).contains(&value))
}
