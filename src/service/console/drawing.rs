//! A layout as an SVG picture, to scale, with one level under another.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use crate::model::floor::network::Network;
use crate::model::layout::{Layout, LayoutEdge, Level, Node, NodeIndex, Point};
use crate::support::id::ids;

const WIDTH_PX: f64 = 1200.0;
const TALLEST_LEVEL_PX: f64 = 900.0;
const MOST_PX_A_METRE: f64 = 100.0;
const MARGIN_PX: f64 = 40.0;
/// With more nodes or stations than this on a level, their names would cover each other.
const MOST_LABELS: usize = 70;
const STYLE: &str = "text{font:11px sans-serif;fill:#555}.title{font-size:15px;fill:#111}\
    polyline{fill:none;stroke:#8b97a6;stroke-width:1.5}.single{stroke:#e08a00;stroke-width:2.5}\
    .dropped{stroke:#d23c3c;stroke-dasharray:4 3}circle{fill:#4a5565}circle.dropped{fill:#fff;stroke-dasharray:none}\
    circle.station{fill:#2468d6}circle.charger{fill:#1a9a50}circle.parking{fill:#9558d0}\
    circle.crossing{fill:none;stroke:#4a5565}polygon{fill:#4a5565}";

struct Picture<'a> {
    layout: &'a Layout,
    network: Option<&'a Network>,
    single_track: HashSet<&'a str>,
    scale: f64,
    /// The point that is at the corner of the present level's margin, and how far down that is.
    corner: Point,
    top_px: f64,
    svg: String,
}

/// Without a network, nothing of it is usable.
pub(crate) fn draw_layout(
    layout: &Layout,
    network: Option<&Network>,
    single_track: &[String],
) -> String {
    let [low, high] = layout.bounds();
    let size_m = high - low;
    let scale = ((WIDTH_PX - 2.0 * MARGIN_PX) / size_m.x)
        .min(TALLEST_LEVEL_PX / size_m.y)
        .min(MOST_PX_A_METRE);
    let mut picture = Picture {
        single_track: single_track.iter().map(String::as_str).collect(),
        corner: Point::new(low.x, high.y),
        top_px: 2.0 * MARGIN_PX,
        svg: String::new(),
        layout,
        network,
        scale,
    };
    picture.add_legend();
    for level in ids(layout.levels.len()) {
        picture.add_level(level);
        picture.top_px += size_m.y * scale + 2.0 * MARGIN_PX;
    }
    let Picture { svg, top_px: height, .. } = picture;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH_PX} {height:.0}\"><style>{STYLE}</style>\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{svg}</svg>\n"
    )
}

impl Picture<'_> {
    fn add_legend(&mut self) {
        let mut at = Point::new(MARGIN_PX, 24.0);
        for class in ["station", "charger", "parking", "crossing", "dropped"] {
            self.add_dot(at, 5.0, class, class);
            self.add_text(at + Point::new(10.0, 4.0), "", class);
            at.x += 85.0;
        }
        let bar_m = 10_f64.powf((150.0 / self.scale).log10().floor());
        for (class, length_px, label) in [
            ("single", 30.0, "no passing".to_owned()),
            ("", bar_m * self.scale, format!("{bar_m} m")),
        ] {
            self.add_line(&[at, at + Point::x() * length_px], class, &label);
            self.add_text(at + Point::new(length_px + 6.0, 4.0), "", &label);
            at.x += 130.0;
        }
    }

    fn add_level(&mut self, level: Level) {
        let layout = self.layout;
        self.add_text(
            Point::new(MARGIN_PX, self.top_px - 20.0),
            "title",
            &layout.levels[level.0 as usize],
        );
        let both_ways: HashSet<_> = layout.edges.iter().map(|edge| (edge.to, edge.from)).collect();
        for edge in layout.edges.iter().filter(|edge| layout.node(edge.from).level == level) {
            self.add_edge(edge, both_ways.contains(&(edge.from, edge.to)));
        }
        for crossing in
            self.network.into_iter().flat_map(Network::crossings).filter(|it| it.level == level)
        {
            self.add_dot(self.px(crossing.centre), 2.5, "crossing", "crossing");
        }
        let stations: HashMap<_, _> = layout
            .stations
            .iter()
            .flat_map(|station| station.nodes.iter().map(|node| (node, &station.id)))
            .collect();
        let nodes = Vec::from_iter(
            ids::<NodeIndex>(layout.nodes.len()).filter(|&node| layout.node(node).level == level),
        );
        for &index in &nodes {
            let node = layout.node(index);
            let class = match node {
                _ if !self.is_usable(index) => "dropped",
                Node { is_charger: true, .. } => "charger",
                _ if stations.contains_key(&index) => "station",
                Node { is_parking: true, .. } => "parking",
                _ => "",
            };
            let radius_px =
                if class.is_empty() || nodes.len() > 4 * MOST_LABELS { 2.5 } else { 4.5 };
            let label = match stations.get(&index).filter(|&&station| *station != node.id) {
                Some(station) => format!("{} ({station})", node.id),
                None => node.id.clone(),
            };
            self.add_dot(self.px(node.point()), radius_px, class, &label);
            if nodes.len() <= MOST_LABELS {
                self.add_text(self.px(node.point()) + Point::new(6.0, -6.0), "", &label);
            }
        }
    }

    fn add_edge(&mut self, edge: &LayoutEdge, is_two_way: bool) {
        let ends = [edge.from, edge.to];
        let straight = || ends.map(|node| self.layout.node(node).point()).into();
        let points: Vec<Point> =
            edge.rules.first().map_or_else(straight, |rule| self.layout.path(edge, rule).points);
        let points = Vec::from_iter(points.into_iter().map(|point| self.px(point)));
        let class = match edge.rules.is_empty() || !ends.iter().all(|&node| self.is_usable(node)) {
            true => "dropped",
            false
                if ends
                    .iter()
                    .all(|&node| self.single_track.contains(&*self.layout.node(node).id)) =>
            {
                "single"
            }
            false => "",
        };
        self.add_line(&points, class, &edge.id);
        let [from, to] = [points[points.len() / 2 - 1], points[points.len() / 2]];
        if let Some(ahead) = (to - from).try_normalize(1e-9).filter(|_| !is_two_way) {
            let side = Point::new(ahead.y, -ahead.x) * 2.5;
            let corners = [ahead * 4.0, side - ahead * 3.0, -side - ahead * 3.0]
                .map(|corner| (from + to) / 2.0 + corner);
            let _ = writeln!(self.svg, "<polygon points=\"{}\"/>", listed(&corners));
        }
    }

    fn is_usable(&self, node: NodeIndex) -> bool {
        self.network.is_some_and(|network| network.cells[node].is_some())
    }

    fn px(&self, point: Point) -> Point {
        Point::new(
            MARGIN_PX + (point.x - self.corner.x) * self.scale,
            self.top_px + (self.corner.y - point.y) * self.scale,
        )
    }

    fn add_line(&mut self, points: &[Point], class: &str, title: &str) {
        let _ = writeln!(
            self.svg,
            "<polyline class=\"{class}\" points=\"{}\"><title>{}</title></polyline>",
            listed(points),
            escaped(title)
        );
    }

    fn add_dot(&mut self, at: Point, radius_px: f64, class: &str, title: &str) {
        let place = format!("cx=\"{:.1}\" cy=\"{:.1}\" r=\"{radius_px}\"", at.x, at.y);
        let _ = writeln!(
            self.svg,
            "<circle class=\"{class}\" {place}><title>{}</title></circle>",
            escaped(title)
        );
    }

    fn add_text(&mut self, at: Point, class: &str, text: &str) {
        let _ = writeln!(
            self.svg,
            "<text class=\"{class}\" x=\"{:.1}\" y=\"{:.1}\">{}</text>",
            at.x,
            at.y,
            escaped(text)
        );
    }
}

fn listed(points: &[Point]) -> String {
    Vec::from_iter(points.iter().map(|point| format!("{:.1},{:.1}", point.x, point.y))).join(" ")
}

/// XML has no way to write most control characters.
fn escaped(text: &str) -> String {
    quick_xml::escape::escape(
        text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}"),
    )
    .into_owned()
}
