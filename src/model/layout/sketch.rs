//! Small layouts for tests, from a line of text.

use super::{
    ANY_VEHICLE, EdgeRule, Layout, LayoutEdge, Level, Node, NodeIndex, NodeRule, Orientation,
    Station,
};

impl Layout {
    /// A word is a node, as in `A:0,1.5` or with its level `A:0,1.5,1`, or else a line of edges: `A-B`
    /// is two-way, `A>B` one-way, and `A<B` leads from B to A backwards. Capitals are stations.
    pub(crate) fn sketch(text: &str) -> Self {
        let mut layout = Self { levels: vec!["ground".into(), "upper".into()], ..Self::default() };
        for word in text.split_whitespace() {
            match word.split_once(':') {
                Some((id, place)) => layout.sketch_node(id, place),
                None => layout.sketch_edges(word),
            }
        }
        layout
    }

    fn sketch_node(&mut self, id: &str, place: &str) {
        let numbers: Vec<f64> = place.split(',').map(|number| number.parse().unwrap()).collect();
        if id.starts_with(char::is_uppercase) {
            let nodes = vec![NodeIndex(self.nodes.len() as u32)];
            self.stations.push(Station { id: id.into(), nodes });
        }
        self.nodes.push(Node {
            id: id.into(),
            level: Level(numbers.get(2).map_or(0, |&level| level as u32)),
            map_id: format!("map-{}", numbers.get(2).unwrap_or(&0.0)),
            at: [numbers[0], numbers[1]],
            rules: vec![NodeRule::of(ANY_VEHICLE)],
            ..Node::default()
        });
    }

    fn sketch_edges(&mut self, line: &str) {
        let signs = ['-', '>', '<'];
        let ids = Vec::from_iter(line.split(signs));
        for (pair, sign) in ids.windows(2).zip(line.matches(signs)) {
            if sign != "<" {
                self.sketch_edge([pair[0], pair[1]], Vec::new());
            }
            match sign {
                "-" => self.sketch_edge([pair[1], pair[0]], Vec::new()),
                "<" => self.sketch_edge([pair[1], pair[0]], vec![Orientation::BACKWARDS]),
                _ => {}
            }
        }
    }

    fn sketch_edge(&mut self, ids: [&str; 2], orientations: Vec<Orientation>) {
        let index = |id| self.nodes.iter().position(|node| node.id == id).unwrap();
        let [from, to] = ids.map(|id| NodeIndex(index(id) as u32));
        let rules = vec![EdgeRule { orientations, ..EdgeRule::of(ANY_VEHICLE) }];
        self.edges.push(LayoutEdge { id: ids.concat(), from, to, rules });
    }

    pub(crate) fn rule_of(&mut self, edge: &str) -> &mut EdgeRule {
        &mut self.edges.iter_mut().find(|other| other.id == edge).unwrap().rules[0]
    }
}
