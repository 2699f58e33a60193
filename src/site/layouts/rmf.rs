//! Open-RMF buildings, and the nav graphs that are exported from them.
//!
//! Each of a building's graphs is for one fleet, so it gets nodes of its own, and the vehicle type
//! `graph-N`. A lift becomes edges between neighbouring levels.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::draft::Draft;
use super::item::Item;
use super::rmf_frames::{Frame, position, vertex_index};
use super::{Fault, parse_yaml};
use crate::model::layout::{
    ANY_VEHICLE, Block, EdgeIndex, EdgeRule, Level, Node, NodeIndex, NodeRule, Orientation, Point,
};

struct Storey<'a> {
    name: &'a str,
    item: &'a Item<'a>,
    level: Level,
    frame: Frame,
    elevation_m: f64,
    vertices: Vec<Item<'a>>,
    /// Each door's name and ends.
    doors: Vec<(String, [Point; 2])>,
    /// By vehicle type and vertex.
    nodes: HashMap<(String, usize), NodeIndex>,
}

#[derive(Default)]
struct Building {
    is_nav_graph: bool,
    /// For each lift and vehicle type, its nodes with their heights.
    cabins: BTreeMap<(String, String), Vec<(f64, NodeIndex)>>,
    blocks: IndexMap<String, Block>,
}

pub(super) fn read(text: &str, root: &Item<'_>, draft: &mut Draft) -> Result<(), Fault> {
    // The first level is the one that others are aligned to, and JSON values keep no order.
    #[derive(Deserialize)]
    struct Order {
        levels: IndexMap<String, IgnoredAny>,
    }

    let all = root.need("levels")?;
    all.value.as_object().ok_or_else(|| all.unlike("a table of levels"))?;
    let names = parse_yaml::<Order>(text)?.levels.into_keys();
    let levels: Vec<_> =
        names.map(|name| Ok((name.clone(), all.need(&name)?))).collect::<Result<_, Fault>>()?;
    let has_parameters_third =
        |(_, level): &(_, Item<'_>)| level.value["vertices"][0][2].is_object();
    let mut building =
        Building { is_nav_graph: levels.iter().any(has_parameters_third), ..Building::default() };
    let frames = match building.is_nav_graph {
        true => vec![Frame::Metres; levels.len()],
        false => Frame::all(root, &levels, draft)?,
    };
    for ((name, item), frame) in levels.iter().zip(frames) {
        let mut storey = Storey::new(name, item, frame, draft)?;
        for lane in item.list(&["lanes"])? {
            building.read_lane(&mut storey, &lane, draft)?;
        }
    }
    building.join_levels(draft)?;
    draft.layout.blocks.extend(building.blocks.into_values());
    Ok(())
}

impl<'a> Storey<'a> {
    fn new(
        name: &'a str,
        item: &'a Item<'a>,
        frame: Frame,
        draft: &mut Draft,
    ) -> Result<Self, Fault> {
        let vertices = item.list(&["vertices"])?;
        let mut doors = Vec::new();
        for door in item.list(&["doors"])? {
            let end = |nth| position(&vertices[vertex_index(&door, nth, vertices.len())?]);
            doors.push((
                text(&door.nth(2)?, "name")?,
                [end(0)?, end(1)?].map(|end| frame.metres(end)),
            ));
        }
        let level = draft.level(name).map_err(|cause| item.fault(cause))?;
        let elevation_m = item.number_at(&["elevation"])?.unwrap_or(0.0);
        Ok(Self { name, item, level, frame, elevation_m, vertices, doors, nodes: HashMap::new() })
    }
}

impl Building {
    fn read_lane(
        &mut self,
        storey: &mut Storey<'_>,
        lane: &Item<'_>,
        draft: &mut Draft,
    ) -> Result<(), Fault> {
        let settings = lane.nth(2)?;
        let vehicle_type = match parameter(&settings, "graph_idx")? {
            _ if self.is_nav_graph => ANY_VEHICLE.to_owned(),
            Some(graph) => format!("graph-{}", graph.text()?),
            None => "graph-0".to_owned(),
        };
        let mut end = |nth| {
            let vertex = vertex_index(lane, nth, storey.vertices.len())?;
            self.node(storey, &vehicle_type, vertex, draft)
        };
        let [from, to] = [end(0)?, end(1)?];
        let orientation =
            text(&settings, "orientation")? + &text(&settings, "orientation_constraint")?;
        let speed_m_s =
            parameter(&settings, "speed_limit")?.map(|limit| limit.number()).transpose()?;
        let line = [from, to].map(|node| draft.layout.node(node).point());
        let crossed =
            storey.doors.iter().filter(|(_, door)| cross(line, *door)).map(|(name, _)| name);
        let named = text(&settings, "door_name")?;
        let doors = Vec::from_iter(crossed.chain([&named]).filter(|name| !name.is_empty()));
        let ways = [([from, to], "backward"), ([to, from], "forward")];
        for (ends, reversing) in
            ways.into_iter().take(1 + usize::from(flag(&settings, "bidirectional")?))
        {
            let orientations =
                Vec::from_iter((orientation == reversing).then_some(Orientation::BACKWARDS));
            let rule = EdgeRule { speed_m_s, orientations, ..EdgeRule::of(&vehicle_type) };
            let edge = connect(ends, rule, draft).map_err(|cause| lane.fault(cause))?;
            for door in &doors {
                draft.add_to_door(door, edge);
            }
            if let Some(block) = self.block(&text(&settings, "mutex")?) {
                block.edges.push(edge);
            }
        }
        Ok(())
    }

    /// A vertex with no name, or whose name is taken, is called by its level and index.
    fn node(
        &mut self,
        storey: &mut Storey<'_>,
        vehicle_type: &str,
        index: usize,
        draft: &mut Draft,
    ) -> Result<NodeIndex, Fault> {
        let key = (vehicle_type.to_owned(), index);
        if let Some(&node) = storey.nodes.get(&key) {
            return Ok(node);
        }
        let vertex = &storey.vertices[index];
        let (settings, name) = match self.is_nav_graph {
            true => (vertex.nth(2)?, vertex.nth(2)?.text_at("name")?),
            // With no parameters, any other item that is no table will do.
            false => (vertex.nth(4).or(vertex.nth(3))?, vertex.nth(3)?.text().unwrap_or_default()),
        };
        let numbered = format!("{}-{index}", storey.name);
        let ids = [name.clone(), numbered.clone(), format!("{numbered}-{vehicle_type}")];
        let id =
            ids.into_iter().find(|id| !id.is_empty() && !draft.has_node(id)).unwrap_or(numbered);
        let node = Node {
            id: id.clone(),
            level: storey.level,
            map_id: storey.name.to_owned(),
            at: storey.frame.metres(position(vertex)?).into(),
            rules: vec![NodeRule::of(vehicle_type)],
            is_charger: flag(&settings, "is_charger")?,
            is_parking: flag(&settings, "is_parking_spot")?,
        };
        let node = draft
            .add_node(node)
            .map_err(|cause| storey.item.fault(format!("vertex {index} {cause}")))?;
        storey.nodes.insert(key, node);
        if !(text(&settings, "pickup_dispenser")? + &text(&settings, "dropoff_ingestor")?)
            .is_empty()
        {
            draft.add_station(id, vec![node]);
        }
        if let Some(block) = self.block(&text(&settings, "mutex")?) {
            block.nodes.push(node);
        }
        let lift = [text(&settings, "lift_cabin")?, text(&settings, "lift")?].into_iter().max();
        if let Some(lift) = lift.filter(|lift| !lift.is_empty()) {
            let cabins = self.cabins.entry((lift, vehicle_type.to_owned())).or_default();
            cabins.push((storey.elevation_m, node));
        }
        Ok(node)
    }

    fn join_levels(&mut self, draft: &mut Draft) -> Result<(), Fault> {
        let mut lifts: BTreeMap<String, Block> = BTreeMap::new();
        for ((id, vehicle_type), mut cabins) in std::mem::take(&mut self.cabins) {
            cabins.sort_by(|a, b| a.0.total_cmp(&b.0));
            let lift = lifts.entry(id.clone()).or_insert(Block { id, ..Block::default() });
            lift.nodes.extend(cabins.iter().map(|&(_, node)| node));
            for pair in cabins.windows(2) {
                for ends in [[pair[0].1, pair[1].1], [pair[1].1, pair[0].1]] {
                    lift.edges.push(connect(ends, EdgeRule::of(&vehicle_type), draft)?);
                }
            }
        }
        draft.layout.lifts.extend(lifts.into_values());
        Ok(())
    }

    fn block(&mut self, id: &str) -> Option<&mut Block> {
        let new = || Block { id: id.to_owned(), ..Block::default() };
        (!id.is_empty()).then(|| self.blocks.entry(id.to_owned()).or_insert_with(new))
    }
}

fn connect(ends: [NodeIndex; 2], rule: EdgeRule, draft: &mut Draft) -> Result<EdgeIndex, String> {
    let id = ends.map(|node| &*draft.layout.node(node).id).join("--");
    draft.add_edge(id, ends, vec![rule])
}

/// A building gives each as `[type, value]`, and a nav graph as the value.
fn parameter<'a>(settings: &Item<'a>, key: &str) -> Result<Option<Item<'a>>, Fault> {
    settings
        .get(key)
        .map(|item| if item.value.is_array() { item.nth(1) } else { Ok(item) })
        .transpose()
}

fn text(settings: &Item<'_>, key: &str) -> Result<String, Fault> {
    parameter(settings, key)?.map_or(Ok(String::new()), |item| item.text())
}

fn flag(settings: &Item<'_>, key: &str) -> Result<bool, Fault> {
    parameter(settings, key)?.map_or(Ok(false), |item| item.flag())
}

fn cross(one: [Point; 2], other: [Point; 2]) -> bool {
    let parts = |[from, to]: [Point; 2], ends: [Point; 2]| {
        ends.map(|end| (to - from).perp(&(end - from))).iter().product::<f64>() < 0.0
    };
    parts(one, other) && parts(other, one)
}
