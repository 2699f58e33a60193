use std::path::Path;
use std::sync::Arc;

use super::{LaneScheme, Profile, lanes_to_toml, load_lanes};
use crate::model::floor::network::Network;
use crate::model::floor::{Costs, Floor, GridCell, Heading, Pockets};
use crate::model::layout::Layout;
use crate::model::{Capacity, Pacing};
use crate::site::Site;

fn load(text: &str) -> Result<Profile, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site.toml");
    std::fs::write(&path, text).unwrap();
    Profile::load(&path, None)
        .map_err(|error| error.to_string().rsplit_once("site.toml").unwrap().1.to_owned())
}

#[test]
fn lanes_of_version_1_open_whole() {
    let floor = Floor::draw("... .@. ...");
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let scheme = LaneScheme::load(&root.join("tests/samples/lanes-v1.toml"), &floor).unwrap();
    assert_eq!(
        (scheme.robots, scheme.wrong_way, scheme.crowded, scheme.most_working),
        (5, 7, Some(true), Some(3))
    );
    let against =
        Heading::ALL.map(|heading| scheme.lanes.is_against(floor.at(0, 1).facing(heading)));
    assert_eq!(against, [false, false, true, false]);
}

#[test]
fn lanes_of_version_2_open_whole_and_are_saved_with_their_tolls() {
    let floor = Floor::draw("... .@. ...");
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let scheme = LaneScheme::load(&root.join("tests/samples/lanes-v2.toml"), &floor).unwrap();
    let costs = scheme.costs(&floor, &Pockets::new(&floor));
    assert_eq!(floor.at(0, 1).poses().map(|arc| costs.forward(arc)), [2, 1, 36, 1]);
    assert_eq!(floor.poses().map(|arc| costs.forward(arc) - 1).sum::<u32>(), 41);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, scheme.to_toml(&floor)).unwrap();
    assert_eq!(LaneScheme::load(file.path(), &floor), Ok(scheme));
}

#[test]
fn lanes_of_version_3_open_whole_on_their_layout_alone() {
    let network = |text| {
        Network::new(Arc::new(Layout::sketch(text)), &Profile::default().vehicles()).unwrap()
    };
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/lanes-v3.toml");
    let own = network("a:0,0 b:5,0 c:5,5 a-b-c-a");
    let lanes = load_lanes(&sample, &own).unwrap();
    assert_eq!(lanes_to_toml(&lanes, &own), std::fs::read_to_string(&sample).unwrap());
    let error = load_lanes(&sample, &network("a:0,0 c:5,5 a-c")).unwrap_err();
    assert!(error.to_string().contains("`b` is no usable node"));
}

#[test]
fn lanes_of_version_4_leave_it_to_the_planner_whether_the_floor_is_crowded() {
    let floor = Floor::draw("... .@. ...");
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples");
    let [old, new] = ["lanes-v2.toml", "lanes-v4.toml"]
        .map(|name| LaneScheme::load(&samples.join(name), &floor).unwrap());
    assert_eq!(old.crowded, Some(false));
    assert_eq!(new, LaneScheme { crowded: None, ..old });
}

#[test]
fn the_shipped_profiles_and_one_of_version_1_load() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    assert_eq!(
        Profile::load(&root.join("firmware_cfg/site.toml"), None).unwrap(),
        Profile::default()
    );
    assert_eq!(
        Profile::load(&root.join("firmware_cfg/paper.toml"), None).unwrap().scheduler.model,
        Path::new("paper")
    );
    let sample = Profile::load(&root.join("tests/samples/profile-v1.toml"), None).unwrap();
    assert_eq!(sample.scheduler.model, root.join("tests/samples/model-v1.onnx"));
    assert_eq!(
        (sample.floor.one_way.len(), sample.layout.pitch_m, sample.realtime.planner_core),
        (1, 1.2, Some(3))
    );
}

#[test]
fn a_bad_profile_is_refused_with_its_line_and_the_cause() {
    for (text, expected) in [
        ("\n[scheduler]\nreasign = true", ":3: unknown field `reasign`, expected one of"),
        (
            "[tick]\n\nbudget_ms = nan",
            ":3: tick.budget_ms: is NaN, but must be from 0.001 to 60000",
        ),
        ("[planner]\nwindow = 99", ":2: planner.window: is 99, but must be from 3 to 14"),
        (
            "[planner]\nkind = 'tfgp'\nclearance = true",
            ":2: planner.kind: tfgp cannot keep clearance",
        ),
        ("version = 2\nnew_key = 1", ":1: version: this release reads version 1, not 2"),
    ] {
        let error = load(text).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn a_vehicle_that_cannot_be_is_refused_with_its_key_and_the_cause() {
    for (keys, words) in [
        ("default.speed_m_s = 0", "vehicles.default.speed_m_s"),
        ("default.turn_deg_s = nan", "is NaN, but must be from"),
        ("default.length_m = 1.2", "needs width_m too"),
        ("default = { length_m = 4, width_m = 1 }", "needs a layout.pitch_m of"),
        ("tall.pick_s = 3", "lists no robots"),
        ("a.robots = [1]\nb.robots = [1]", "twice"),
    ] {
        let profile: Profile = toml::from_str(&format!("[vehicles]\n{keys}")).unwrap();
        let error = profile.validate().unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_gate_or_an_area_that_makes_no_sense_is_refused_with_its_cause() {
    let cell = |col| format!("[{{row = 0, col = {col}}}]");
    let cases = [
  ("gates.a = {}".to_owned(), "gates.a: needs `cells`"),
  (format!("gates.a.cells = {}", cell(9)), "gates.a: cells[0]: "),
  (format!("gates.a = {{cells = {}, patience_s = 0}}", cell(1)), "gates.a.patience_s: is 0"),
  (format!("gates.a = {{cells = {}, kind = 'airlock'}}", cell(1)), "at least two `doors`"),
  (format!("gates.a = {{cells = {}, kind = 'airlock', doors = {{w = {}, e = {}}}}}", cell(3), cell(1), cell(2)), "chamber is too short"),
  (format!("gates.a.cells = {0}\nplaces.parking = {0}", cell(1)), "would hold the gate"),
  ("areas.a.within.rows = [5, 6]".to_owned(), "areas.a: it has no floor"),
  ("areas.a.within.x_m = [0, 1]".to_owned(), "as the floor is a grid"),
  ("areas.a = {within = {}, speed_m_s = nan}".to_owned(), "speed_m_s is NaN"),
  ("areas.a = {within = {}, from = 2027-03-01T08:00:00}".to_owned(), "with its offset"),
  ("areas.a = {within = {}, from = 2027-03-01T08:00:00Z, until = '2027-03-01T08:30:00+01:00'}".to_owned(), "must be after"),
 ];
    for (text, words) in cases {
        // A recording keeps its profile as text.
        let profile = Profile::parse(&toml::to_string(&load(&text).unwrap()).unwrap()).unwrap();
        let floor = Arc::new(Floor::draw("..... ....."));
        let costs = (Costs::plain(&floor, true), Default::default());
        let fleet = (Capacity { robots: 1, tasks: 1 }, Pacing::Live);
        let error = Site::new(profile, floor, costs, None, fleet, 0).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
    assert!(load("plant.topic = 'a/#'").unwrap_err().contains("plant.topic"));
    assert!(
        load("plant.broker = 'mqtt://me:secret@host'")
            .is_err_and(|error| !error.contains("secret"))
    );
}
