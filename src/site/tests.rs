use std::path::Path;

use super::{LaneScheme, Profile};
use crate::model::floor::{Floor, Heading, Pockets};

fn load(text: &str) -> Result<Profile, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site.toml");
    std::fs::write(&path, text).unwrap();
    Profile::load(&path)
        .map_err(|error| error.to_string().rsplit_once("site.toml").unwrap().1.to_owned())
}

#[test]
fn lanes_of_version_1_open_whole() {
    let floor = Floor::draw("... .@. ...");
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let scheme = LaneScheme::load(&root.join("tests/samples/lanes-v1.toml"), &floor).unwrap();
    assert_eq!(
        (scheme.robots, scheme.wrong_way, scheme.crowded, scheme.most_working),
        (5, 7, true, Some(3))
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
fn the_shipped_profiles_and_one_of_version_1_load() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    assert_eq!(Profile::load(&root.join("firmware_cfg/site.toml")).unwrap(), Profile::default());
    assert_eq!(
        Profile::load(&root.join("firmware_cfg/paper.toml")).unwrap().scheduler.model,
        Path::new("paper")
    );
    let sample = Profile::load(&root.join("tests/samples/profile-v1.toml")).unwrap();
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
