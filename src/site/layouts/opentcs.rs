//! openTCS plant models, from version 0.0.2 to 7.

use std::collections::HashMap;

use super::Fault;
use super::draft::Draft;
use super::xml::Element;
use crate::model::layout::{
    ANY_VEHICLE, Block, EdgeIndex, EdgeRule, Node, NodeIndex, NodeRule, Nurbs, Orientation, Point,
};
use crate::support::input::quoted;

const X: [&str; 2] = ["positionX", "xPosition"];
const Y: [&str; 2] = ["positionY", "yPosition"];
const MM_PER_M: f64 = 1e3;
/// The millimetres to a unit of the drawing, if the model does not say.
const USUAL_SCALE: f64 = 50.0;

struct Model<'a> {
    root: &'a Element,
    /// What version 0.0.2 says of how each point and path is drawn.
    drawn: HashMap<&'a str, &'a Element>,
    /// From a unit of the drawing to metres.
    scale: Point,
    /// How far each point is from where it is drawn.
    offsets: Vec<Point>,
    edges_by_path: HashMap<&'a str, Vec<EdgeIndex>>,
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<(), Fault> {
    let root = &Element::parse(text)?;
    if root.name != "model" {
        return Err(root.fault("is not the <model> that an openTCS plant model starts with"));
    }
    let drawing = root.all("visualLayout").next();
    let scale = |key| drawing.map_or(Ok(None), |drawing| drawing.number(&[key]));
    let scale = [scale("scaleX")?, scale("scaleY")?].map(|mm| mm.unwrap_or(USUAL_SCALE) / MM_PER_M);
    let drawn = drawing.into_iter().flat_map(|drawing| drawing.all("modelLayoutElement"));
    let mut model = Model {
        root,
        drawn: drawn.filter_map(|it| Some((it.get("visualizedObjectName")?, it))).collect(),
        scale: Point::new(scale[0], -scale[1]),
        offsets: Vec::new(),
        edges_by_path: HashMap::new(),
    };
    root.all("point").try_for_each(|point| model.read_point(point, draft))?;
    root.all("path").try_for_each(|path| model.read_path(path, draft))?;
    root.all("location").try_for_each(|location| model.read_location(location, draft))?;
    root.all("block").try_for_each(|block| model.read_block(block, draft))
}

impl<'a> Model<'a> {
    fn read_point(&mut self, point: &Element, draft: &mut Draft) -> Result<(), Fault> {
        let id = point.need("name")?;
        let at = position(point)?.ok_or_else(|| point.fault("has no position"))?;
        let listed =
            |key| self.drawn_property(id, key)?.parse::<f64>().ok().filter(|mm| mm.is_finite());
        let listed = listed("POSITION_X")
            .zip(listed("POSITION_Y"))
            .map(|(x, y)| Point::new(x, y) / MM_PER_M);
        let drawn_at = point.all("pointLayout").next().map(position).transpose()?.flatten();
        self.offsets.push(at - drawn_at.or(listed).unwrap_or(at));
        let heading_rad =
            point.number(&["vehicleOrientationAngle"])?.map(|deg| (deg % 360.0).to_radians());
        if point.get("type") == Some("REPORT_POSITION") {
            draft.warnings.add("Report positions, on which robots may halt all the same", id);
        }
        warn_of_envelopes(point, id, draft);
        let node = Node {
            id: id.to_owned(),
            level: draft.level("").map_err(|cause| point.fault(cause))?,
            at: at.into(),
            rules: vec![NodeRule { heading_rad, ..NodeRule::of(ANY_VEHICLE) }],
            is_parking: point.get("type") == Some("PARK_POSITION"),
            ..Node::default()
        };
        draft.add_node(node).map(drop).map_err(|cause| point.fault(cause))
    }

    /// A path that may be driven in reverse gives a second edge, of the same id.
    fn read_path(&mut self, path: &'a Element, draft: &mut Draft) -> Result<(), Fault> {
        let id = path.need("name")?;
        let end = |key| draft.node_named(path.need(key)?).map_err(|cause| path.fault(cause));
        let [from, to] = [end("sourcePoint")?, end("destinationPoint")?];
        let curve = self.curve(path, [from, to], draft)?;
        let is_locked = path.get("locked") == Some("true");
        if is_locked {
            draft.warnings.add("Paths that are locked, and so not used", id);
        }
        let peripherals =
            path.all("peripheralOperation").map(|operation| operation.need("locationName"));
        let peripherals: Vec<_> = peripherals.collect::<Result<_, _>>()?;
        warn_of_envelopes(path, id, draft);
        let forwards = EdgeRule {
            speed_m_s: path.number(&["maxVelocity"])?.map(|speed| speed / MM_PER_M),
            curve,
            ..EdgeRule::of(ANY_VEHICLE)
        };
        let backwards = EdgeRule {
            speed_m_s: Some(path.number(&["maxReverseVelocity"])?.unwrap_or(0.0).abs() / MM_PER_M),
            curve: forwards.curve.as_ref().map(Nurbs::reversed),
            orientations: vec![Orientation::BACKWARDS],
            ..forwards.clone()
        };
        for (ends, rule) in [([from, to], forwards), ([to, from], backwards)] {
            if rule.speed_m_s != Some(0.0) {
                let rules = Vec::from_iter((!is_locked).then_some(rule));
                let edge = draft
                    .add_edge(id.to_owned(), ends, rules)
                    .map_err(|cause| path.fault(cause))?;
                self.edges_by_path.entry(id).or_default().push(edge);
                for peripheral in &peripherals {
                    draft.add_to_door(peripheral, edge);
                }
            }
        }
        Ok(())
    }

    fn curve(
        &self,
        path: &Element,
        ends: [NodeIndex; 2],
        draft: &mut Draft,
    ) -> Result<Option<Nurbs>, Fault> {
        let id = path.need("name")?;
        let own = path.all("pathLayout").next();
        let kind =
            own.and_then(|own| own.get("connectionType")).or(self.drawn_property(id, "CONN_TYPE"));
        let mut controls = Vec::new();
        for control in own.into_iter().flat_map(|own| own.all("controlPoint")) {
            let at = control.number(&["x"])?.zip(control.number(&["y"])?);
            controls.push(at.ok_or_else(|| control.fault("has no position"))?);
        }
        for pair in
            self.drawn_property(id, "CONTROL_POINTS").unwrap_or_default().split_terminator(';')
        {
            let number =
                |text: &str| text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
            let at = pair.split_once(',').and_then(|(x, y)| number(x).zip(number(y)));
            controls.push(
                at.ok_or_else(|| path.fault(format!("has the control point {}", quoted(pair))))?,
            );
        }
        let degree = match (kind, controls.len()) {
            (Some("BEZIER"), 1) => 2,
            (Some("BEZIER"), 2) | (Some("BEZIER_3"), 5) => 3,
            (Some("POLYPATH"), 1..) => 1,
            (Some("BEZIER" | "BEZIER_3"), 1..) => {
                return Err(path
                    .fault(format!("has {} control points, which make no curve", controls.len())));
            }
            _ => return Ok(None),
        };
        // The control points are drawn too, so they move as the ends do.
        let [from, to] = ends.map(|node| self.offsets[node.0 as usize]);
        let inner = controls.iter().zip(1..).map(|(&(x, y), nth)| {
            let offset = from.lerp(&to, f64::from(nth) / (controls.len() + 1) as f64);
            Point::new(x, y).component_mul(&self.scale) + offset
        });
        let [first, last] = ends.map(|node| draft.layout.node(node).point());
        let points = Vec::from_iter([first].into_iter().chain(inner).chain([last]));
        Ok(Some(Nurbs::of_beziers(degree, &points)))
    }

    fn read_location(&self, location: &Element, draft: &mut Draft) -> Result<(), Fault> {
        let id = location.need("name")?;
        let linked = |link: &Element| {
            draft.node_named(link.need("point")?).map_err(|cause| link.fault(cause))
        };
        let nodes: Vec<_> = location.all("link").map(linked).collect::<Result<_, _>>()?;
        let kind =
            self.root.all("locationType").find(|kind| kind.get("name") == location.get("type"));
        let is_peripheral =
            kind.is_some_and(|kind| kind.all("allowedPeripheralOperation").next().is_some());
        if location.get("locked") == Some("true") {
            draft.warnings.add("Locations dropped, as they are locked", id);
        } else if kind.is_some_and(is_for_charging) && !nodes.is_empty() {
            for node in nodes {
                draft.node_mut(node).is_charger = true;
            }
        } else if !(is_peripheral && nodes.is_empty()) {
            draft.add_station(id.to_owned(), nodes);
        }
        Ok(())
    }

    fn read_block(&self, element: &Element, draft: &mut Draft) -> Result<(), Fault> {
        let mut block = Block { id: element.need("name")?.to_owned(), ..Block::default() };
        if element.get("type") == Some("SAME_DIRECTION_ONLY") {
            draft.warnings.add(
                "Blocks for one direction at a time, which take one robot at a time",
                &block.id,
            );
        }
        for member in element.all("member") {
            let name = member.need("name")?;
            block.nodes.extend(draft.node_named(name));
            block.edges.extend(self.edges_by_path.get(name).into_iter().flatten());
        }
        draft.layout.blocks.push(block);
        Ok(())
    }

    fn drawn_property(&self, object: &str, key: &str) -> Option<&'a str> {
        self.drawn.get(object)?.all("property").find(|it| it.get("name") == Some(key))?.get("value")
    }
}

fn position(element: &Element) -> Result<Option<Point>, Fault> {
    Ok(element.number(&X)?.zip(element.number(&Y)?).map(|(x, y)| Point::new(x, y) / MM_PER_M))
}

/// Operations are free text, so this goes by the usual word, or else by the symbol.
fn is_for_charging(kind: &Element) -> bool {
    let operations = kind.all("allowedOperation").filter_map(|it| it.get("name"));
    let symbols = kind.all("property").filter_map(|it| it.get("value"));
    let drawn = kind.all("locationTypeLayout").filter_map(|it| it.get("locationRepresentation"));
    let mut words = operations.chain(symbols).chain(drawn).map(str::to_lowercase);
    words.any(|word| word.contains("charg") && !word.contains("discharg"))
}

fn warn_of_envelopes(element: &Element, id: &str, draft: &mut Draft) {
    if element.all("vehicleEnvelope").next().is_some() {
        draft
            .warnings
            .add("Envelopes not used, as the vehicles' swept footprints take their place", id);
    }
}
