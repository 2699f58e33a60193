use std::f64::consts::PI;
use std::fs;
use std::path::PathBuf;

use super::*;
use crate::model::Gate;
use crate::model::layout::{LayoutEdge, Node, NodeIndex, Orientation};

const SAMPLES: [&str; 4] = ["plant.xml", "building.yaml", "routes.geojson", "lif-2.json"];
const ROS_MAP: RosMapSettings = RosMapSettings { radius_m: 0.48, keepout_file: None };

fn sample(name: &str) -> String {
    let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/samples/layouts");
    fs::read_to_string(folder.join(name)).unwrap()
}

/// Its name says nothing of its format.
fn read(bytes: impl AsRef<[u8]>) -> Result<LayoutFile, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    LayoutFile::read(file.path(), &ROS_MAP).map_err(|error| error.to_string())
}

fn node<'a>(layout: &'a Layout, id: &str) -> &'a Node {
    layout.nodes.iter().find(|node| node.id == id).unwrap()
}

fn edge<'a>(layout: &'a Layout, from: &str, to: &str) -> &'a LayoutEdge {
    let id = |node: NodeIndex| &layout.node(node).id;
    layout.edges.iter().find(|edge| id(edge.from) == from && id(edge.to) == to).unwrap()
}

fn warns(file: &LayoutFile, words: &str) -> bool {
    file.warnings.lines().any(|line| line.contains(words))
}

#[test]
fn a_plant_model_gives_metres_reversing_edges_curves_and_blocks() {
    let file = read(sample("plant.xml")).unwrap();
    let layout = &file.layout;
    assert_eq!((file.format, node(layout, "C").at), (LayoutFormat::OpenTcs, [6.0, 6.0]));
    let back = &edge(layout, "B", "Tür").rules[0];
    assert_eq!(
        (back.speed_m_s, &back.orientations[..]),
        (Some(0.4), &[Orientation::BACKWARDS][..])
    );
    let curve = edge(layout, "C", "Tür").rules[0].curve.as_ref().unwrap();
    assert_eq!(curve.points[1..3], [[2.0, 6.0, 1.0], [0.0, 4.0, 1.0]]);
    assert!(
        edge(layout, "C", "B").rules.is_empty() && warns(&file, "locked, and so not used: `shut`")
    );
    assert!(node(layout, "B").is_charger && node(layout, "C").is_parking);
    assert_eq!((layout.stations.len(), layout.stations[0].nodes.len()), (1, 2));
    assert_eq!((layout.blocks[0].nodes.len(), layout.blocks[0].edges.len()), (1, 1));
}

#[test]
fn a_building_is_scaled_by_its_measurements_and_its_levels_are_aligned_and_joined() {
    let layout = &read(sample("building.yaml")).unwrap().layout;
    for (id, expected) in [("desk", [0.0, -3.0]), ("room", [0.0, 0.0]), ("upper-0", [5.0, 0.0])] {
        let [x, y] = node(layout, id).at;
        assert!((x - expected[0]).hypot(y - expected[1]) < 1e-9, "{id} is at {x}, {y}");
    }
    assert!(layout.is_lift(edge(layout, "ground-1", "upper-0")));
    assert_eq!(edge(layout, "desk", "dock").rules[0].orientations, [Orientation::BACKWARDS]);
    assert_eq!(Vec::from_iter(layout.blocks.iter().map(|block| &*block.id)), ["hall", "cabin"]);
    assert_eq!(
        Vec::from_iter(layout.stations.iter().map(|station| &*station.id)),
        ["desk", "room"]
    );
}

#[test]
fn a_route_graph_keeps_its_absolute_speed_limits() {
    let layout = &read(sample("routes.geojson")).unwrap().layout;
    let limits =
        [("0", "1"), ("1", "0")].map(|(from, to)| edge(layout, from, to).rules[0].speed_m_s);
    assert_eq!(limits, [Some(0.7), None]);
}

#[test]
fn lif_2_is_read_as_editors_write_it_with_a_warning_of_what_is_not_honoured() {
    let file = read(sample("lif-2.json")).unwrap();
    let there = node(&file.layout, "B");
    assert_eq!((there.at, &*there.rules[0].vehicle_type), ([4.5, 0.0], "acme.lifter"));
    assert_eq!(there.rules[0].actions[0].parameters, [("times".into(), "2".into())]);
    let back = &edge(&file.layout, "B", "A").rules[0];
    assert_eq!(
        (&back.orientations[..], back.allows_empty),
        (&[Orientation::Tangential(PI)][..], false)
    );
    assert!(warns(&file, "height limit is not checked: `AB`") && warns(&file, "taken as degrees"));
}

#[test]
fn each_format_written_as_lif_is_read_back_the_same() {
    for name in SAMPLES {
        let lif = |layout: &Layout| to_lif(layout, "", jiff::Timestamp::UNIX_EPOCH);
        let first = read(sample(name)).unwrap().layout;
        let again = read(lif(&first).to_string()).unwrap().layout;
        assert_eq!((&again.nodes, &again.stations), (&first.nodes, &first.stations), "{name}");
        assert_eq!(again.edges.len(), first.edges.len());
        assert!(first.edges.iter().all(|edge| again.edges.contains(edge)), "{name}");
        assert_eq!(lif(&again), lif(&first), "{name}");
    }
}

#[test]
fn the_encoding_and_the_line_ends_change_nothing() {
    for text in SAMPLES.map(sample) {
        let wide = |bytes: fn(u16) -> [u8; 2]| {
            Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(bytes))
        };
        let variants = [
            format!("\u{feff}{text}").into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            wide(u16::to_le_bytes),
            wide(u16::to_be_bytes),
        ];
        for bytes in variants {
            assert_eq!(read(bytes).unwrap().layout, read(&text).unwrap().layout);
        }
    }
    let latin = sample("plant.xml").replace("UTF-8", "ISO-8859-1");
    let bytes = Vec::from_iter(latin.chars().map(|letter| letter as u8));
    assert_eq!(read(bytes).unwrap().layout, read(latin).unwrap().layout);
    let chinese = sample("plant.xml").replace("UTF-8", "GBK").replace("Tür", "门");
    assert_eq!(read(encoding_rs::GBK.encode(&chinese).0).unwrap().layout.nodes[0].id, "门");
    let undeclared = sample("building.yaml").replace("desk", "Büro");
    let file = read(encoding_rs::WINDOWS_1252.encode(&undeclared).0).unwrap();
    assert!(file.layout.stations[0].id == "Büro" && warns(&file, "windows-1252"));
}

#[test]
fn a_broken_file_is_refused_with_the_place_and_the_cause() {
    let cases = [
        (
            "plant.xml",
            ["destinationPoint=\"C\"", "destinationPoint=\"Z\""],
            "7: <path> names `Z`, which is no node",
        ),
        ("plant.xml", ["\"6000\"", "\"6 m\""], "4: <point> has `6 m` for `positionX`"),
        (
            "plant.xml",
            ["<model", "<!DOCTYPE m [<!ENTITY e SYSTEM \"secret\">]><model"],
            "a DOCTYPE is not read",
        ),
        ("plant.xml", ["</model>", ""], "<model> is never closed"),
        ("building.yaml", ["[0, 2,", "[0, 7,"], "levels.ground.lanes[1][1] is 7"),
        ("routes.geojson", ["[4, 3]", "[4e9, 3]"], "features[1] is more than 1000 km"),
        ("lif-2.json", ["\"nodeId\": \"B\"", "\"nodeId\": \"A\""], "nodes[1] has the id `A`"),
        ("lif-2.json", ["origins", "others"], "is no layout"),
    ];
    for (name, [from, to], words) in cases {
        let error = read(sample(name).replacen(from, to, 1)).err().unwrap();
        assert!(error.contains(words), "{error}");
    }
    for nested in
        ["<a>".repeat(1000), format!("levels: {}", "[".repeat(1000)), "{\"a\":".repeat(1000)]
    {
        assert!(read(nested).is_err());
    }
}

#[test]
fn a_ros_map_gets_a_roadmap_through_its_door_and_round_its_keep_out_mask() {
    let folder = tempfile::tempdir().unwrap();
    // Two rooms of 4 by 4 m, at 0.1 m a pixel.
    let save = |name: &str, is_dark: &dyn Fn(u32, u32) -> bool| {
        let pixels =
            (0..40).rev().flat_map(|y| (0..80).map(move |x| if is_dark(x, y) { 0 } else { 254 }));
        let image = Vec::from_iter(b"P5\n# a comment\n80 40\n255\n".iter().copied().chain(pixels));
        fs::write(folder.path().join(format!("{name}.pgm")), image).unwrap();
        let settings =
            format!("image: {name}.pgm\nresolution: 0.1\norigin: [10, 20, 0]\nfree_thresh: 0.2");
        fs::write(folder.path().join(format!("{name}.yaml")), settings).unwrap();
    };
    let crossings = || {
        let layout = LayoutFile::read(&folder.path().join("map.yaml"), &ROS_MAP).unwrap().layout;
        let ends =
            layout.edges.iter().map(|edge| [edge.from, edge.to].map(|node| layout.node(node).at));
        Vec::from_iter(ends.filter(|[from, to]| from[0] < 14.0 && to[0] >= 14.0))
    };
    save("map", &|x, y| (39..41).contains(&x) && !(10..21).contains(&y));
    let through = crossings();
    assert!(
        !through.is_empty() && through.iter().flatten().all(|at| (21.4..21.7).contains(&at[1])),
        "{through:?}"
    );
    save("map_keepout", &|x, y| x == 40 && y == 15);
    assert!(crossings().is_empty());
}

#[test]
fn doors_lifts_and_peripherals_become_gates_and_outlast_an_export() {
    let building = sample("building.yaml").replacen("      - [0, 60,", "      - [0, 60, 0, desk]\n      - [50, -9, 0, '']\n      - [50, 9, 0, '']\n      - [0, 61,", 1);
    let building =
        building.replacen("    lanes:", "    doors: [[3, 4, {name: [1, cabin]}]]\n    lanes:", 1);
    let plant = sample("plant.xml").replace(
        "<pathLayout",
        "<peripheralOperation locationName='shutter' name='Open'/><pathLayout",
    );
    for (text, expected) in
        [(building, vec![("cabin", 1, 2), ("cabin-2", 2, 2)]), (plant, vec![("shutter", 1, 1)])]
    {
        let layout = read(text).unwrap().layout;
        let exported =
            read(to_lif(&layout, "", jiff::Timestamp::UNIX_EPOCH).to_string()).unwrap().layout;
        for gates in [&layout, &exported].map(Gate::all_of) {
            let found = gates
                .iter()
                .map(|gate| (&*gate.name, gate.entrances.len(), gate.entrances[0].threshold.len()));
            assert_eq!(Vec::from_iter(found), expected);
        }
    }
}

#[test]
fn edges_between_levels_are_a_lift_though_the_file_names_none() {
    let sketch = Layout::sketch("A:0,0 b:4,0 c:4,0,1 D:0,0,1 A-b-c-D");
    let layout = read(to_lif(&sketch, "", jiff::Timestamp::UNIX_EPOCH).to_string()).unwrap().layout;
    assert_eq!(
        (&*layout.lifts[0].id, layout.lifts.len(), &layout.blocks),
        ("lift-b", 1, &layout.lifts)
    );
}
