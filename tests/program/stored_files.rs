//! What users stored with a release opens, whole, in this one.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::client::Site;
use crate::workdir::{Workdir, release_samples};

const SIM: &str = "sim floor.json --steps 100 --rounds 10";

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let copy = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &copy);
        } else {
            fs::copy(entry.path(), copy).unwrap();
        }
    }
}

fn with_release_files() -> Workdir {
    let workdir = Workdir::new();
    copy_folder(&release_samples(), workdir.path());
    workdir
}

#[test]
fn its_journal_has_every_task_and_action_that_the_release_showed() {
    let workdir = with_release_files();
    let shown: Value = serde_json::from_str(&workdir.read("tasks.json")).unwrap();
    let shown = shown["tasks"].as_array().unwrap();
    // The second start reads what the first has converted.
    for _ in 0..2 {
        let line = "run --problem floor.json --config site.toml --data-dir data --tasks none \
            --fleet udp://127.0.0.1:0";
        let site = Site::start(&workdir, line);
        let listed = site.get("/v1/tasks");
        let listed = listed["tasks"].as_array().unwrap();
        assert_eq!(listed.len(), shown.len());
        for (then, now) in shown.iter().zip(listed) {
            for (field, value) in then.as_object().unwrap() {
                assert_eq!(&now[field], value, "{field} of {}", then["id"]);
            }
        }
        let fleet = site.get("/v1/fleet");
        assert_eq!(fleet["stopped"], true);
        assert_eq!(fleet["closed"], json!([{"row": 0, "col": 0}]));
    }
}

#[test]
fn its_profile_lanes_and_model_run_a_site() {
    let workdir = with_release_files();
    let profile = workdir.read("profile.toml").replace("priority = true", "priority = false");
    let profile = profile.replace("[floor]", "[floor]\nlanes_file = 'data/lanes.toml'");
    workdir.write("profile.toml", profile);
    workdir.write("model.onnx", fs::read(release_samples().join("../model-v1.onnx")).unwrap());
    let run = workdir.json(&format!("{SIM} --config profile.toml --model model.onnx"));
    assert!(run["tasks_finished"].as_u64() > Some(10));
    assert_eq!(run["guidance_fallbacks"], 0);
}

#[test]
fn its_scenarios_are_still_met() {
    let workdir = with_release_files();
    for line in ["hil storm.toml --problem floor.json --seconds 60", "hil scripted.toml"] {
        assert_eq!(workdir.json(line)["failures"], json!([]));
    }
}

#[test]
fn its_recording_gives_the_same_commands_or_the_tick_at_which_this_release_plans_differently() {
    let output = with_release_files().start("replay storm.bin --json").wait_with_output().unwrap();
    if output.status.success() {
        let replayed: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!([&replayed["ticks"], &replayed["commands"]], [60, 225]);
    } else {
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(error.contains("the commands differ, first in tick "), "{error}");
    }
}
