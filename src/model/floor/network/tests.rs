use std::sync::Arc;

use super::*;
use crate::model::layout::{Block, Level, Nurbs, Turns};
use crate::model::vehicle::Footprint;

const DISC: Footprint = Footprint::Disc { radius_m: 0.4 };
const FORKLIFT: Footprint = Footprint::Rectangle { length_m: 2.2, width_m: 1.0 };
const SQUARE: &str = "a:0,0 b:9,0 c:9,9 d:0,9 a>b>c>d>a";

fn network(layout: Layout, footprint: Footprint) -> Result<Network, NetworkError> {
    Network::new(Arc::new(layout), &[Vehicle { footprint, margin_m: 0.08, ..Vehicle::plain() }])
}

fn sketched(text: &str) -> Network {
    network(Layout::sketch(text), DISC).unwrap()
}

/// All the tiles of a node or an edge.
fn tiles(network: &Network, id: &str) -> BTreeSet<u32> {
    let map = &network.maps[VehicleId(0)];
    let is_it = |&way: &Move| match &network.drives[way] {
        Some(drive) => network.layout.edge(drive.edge).id == id,
        None => network.node_named(id) == Some(network.edges[way].cell),
    };
    let ways = network.edges.ids().filter(is_it);
    ways.flat_map(|way| map.entered(way).iter().chain(map.resting(network.edges[way].from)))
        .map(|tile| tile.0)
        .collect()
}

fn conflict(network: &Network, one: &str, other: &str) -> bool {
    !tiles(network, one).is_disjoint(&tiles(network, other))
}

fn seen_at(x_m: f64, y_m: f64) -> Sighting {
    Sighting {
        vehicle: VehicleId(0),
        level: Level(0),
        at: Point::new(x_m, y_m),
        heading_rad: 0.0,
        tolerance_m: 0.08,
        tolerance_rad: 0.1,
    }
}

#[test]
fn only_what_can_be_reached_and_left_is_usable() {
    let network = sketched(&format!("{SQUARE} in:-5,0 out:15,0 alone:4,4 in>a b>out"));
    assert_eq!(network.node_count(), 4);
    assert_eq!(["in", "out", "alone"].map(|id| network.node_named(id)), [None; 3]);
    assert_eq!(
        self::network(Layout::sketch("a:0,0 b:5,0 a>b"), DISC).unwrap_err(),
        NetworkError::NoCircuit
    );
}

#[test]
fn edges_conflict_where_they_cross_or_pass_close_on_one_level() {
    let crossing = sketched("a:0,0 b:9,0 c:9,9 d:0,9 a>c>b>d>a");
    assert!(conflict(&crossing, "ac", "bd") && !conflict(&crossing, "cb", "da"));
    let lanes =
        |apart_m: f64| sketched(&format!("a:0,0 b:20,0 c:15,{apart_m} d:5,{apart_m} a>b>c>d>a"));
    assert!(conflict(&lanes(0.9), "ab", "cd") && conflict(&lanes(0.9), "ab", "c"));
    assert!(!conflict(&lanes(1.0), "ab", "cd"));
    let storeys = sketched("a:0,0 b:9,0 c:9,0,1 d:0,0,1 a-b-c-d");
    assert!(conflict(&storeys, "bc", "c") && !conflict(&storeys, "ab", "cd"));
}

#[test]
fn a_block_makes_its_members_conflict_however_far_apart() {
    let mut layout = Layout::sketch(SQUARE);
    assert!(!conflict(&sketched(SQUARE), "a", "c"));
    layout.blocks.push(Block { nodes: vec![NodeIndex(0), NodeIndex(2)], ..Block::default() });
    let network = network(layout, DISC).unwrap();
    assert!(conflict(&network, "a", "c") && !conflict(&network, "b", "d"));
}

#[test]
fn a_long_vehicle_takes_its_circle_only_where_it_may_turn() {
    let bays = "a:0,0 b:1.5,0 c:9,0 X:0,6 Y:1.5,6 a-b-c a>X a<X b>Y b<Y";
    let mut layout = Layout::sketch(bays);
    let never = Turns { clockwise: false, anticlockwise: false };
    for edge in ["aX", "bY"] {
        layout.rule_of(edge).turns[1] = never;
    }
    let network = network(layout, FORKLIFT).unwrap();

    assert!(conflict(&network, "a", "b") && !conflict(&network, "X", "Y"));
}

#[test]
fn two_robots_are_never_where_each_would_shut_the_other_in() {
    let network = sketched("a:-9,0 b:0,0 c:2,0 d:4,0 e:6,0 a-b>c>d>e>b");
    assert!(conflict(&network, "c", "e") && conflict(&network, "d", "e"));
    assert!(!conflict(&network, "a", "e") && !conflict(&network, "b", "e"));
}

#[test]
fn a_robot_is_on_the_edge_that_it_was_sent_over_and_not_on_a_node_beneath() {
    let network = sketched("a:0,0 b:5,0 c:10,0 a>c>b>a");
    let is_long =
        |way: &Move| network.drives[*way].as_ref().is_some_and(|drive| drive.length_m > 6.0);
    let long = network.edges.ids().find(is_long).unwrap();
    let seen = seen_at(5.0, 0.02);
    assert_eq!(network.locate(&seen, &[long]), Whereabouts::OnDrive(long));
    assert!(matches!(network.locate(&seen, &[]), Whereabouts::OnNode { .. }));
    let away = seen_at(5.0, 90.0);
    assert_eq!(network.locate(&away, &[long]), Whereabouts::Away);
}

#[test]
fn a_round_robot_may_cut_a_curve_short_and_holds_that_ground_too() {
    let mut layout = Layout::sketch("a:0,0 b:10,0 c:5,-0.5 a>b>c>a");
    let points = [[0.0, 0.0], [5.0, 8.0], [10.0, 0.0]].map(Point::from);
    layout.rule_of("ab").curve = Some(Nurbs::of_beziers(2, &points));
    let network = network(layout, DISC).unwrap();
    let is_curve = |way: &Move| network.drives[*way].as_ref().and_then(Drive::chord).is_some();
    let curve = network.edges.ids().find(is_curve).unwrap();
    assert_eq!(network.locate(&seen_at(5.0, 0.0), &[curve]), Whereabouts::OnDrive(curve));
    assert!(conflict(&network, "ab", "c"));
}

#[test]
fn robots_wait_in_spurs_and_never_on_the_only_loop() {
    let network = sketched(&format!("{SQUARE} spur:15,0 b-spur"));
    let spots = network.spots(&network.expected_traffic(), &[]);
    assert_eq!(
        Vec::from_iter(spots.iter().map(|spot| Some(spot.cell))),
        [network.node_named("spur")]
    );
}

#[test]
fn a_station_is_a_bay_only_if_it_is_out_of_the_way() {
    let network = sketched(&format!("{SQUARE} spur:15,0 b-spur"));
    let [on_loop, on_spur] = ["c", "spur"].map(|id| network.node_named(id).unwrap());
    assert_eq!(network.bays(&[on_loop, on_spur], &[]), [on_spur]);
}

#[test]
fn a_robot_on_an_edge_passes_clear_only_of_those_that_the_rest_of_its_way_does_not_touch() {
    let network = sketched(SQUARE);
    let is_first_edge = |way: &Move| {
        network.drives[*way]
            .as_ref()
            .is_some_and(|drive| network.layout.edge(drive.edge).id == "ab")
    };
    let way = network.edges.ids().find(is_first_edge).unwrap();
    let at =
        |x_m, y_m| Location { vehicle: VehicleId(0), level: Level(0), at: Point::new(x_m, y_m) };
    let others = [at(1.5, 0.0), at(6.0, 1.2), at(6.0, 0.9), at(9.5, 0.0), at(2.5, 0.0)];
    let is_clear = others.map(|other| network.passes_clear(at(3.0, 0.0), way, other));
    assert_eq!(is_clear, [true, true, false, false, false]);
}
