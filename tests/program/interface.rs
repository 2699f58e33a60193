//! Every flag, route, metric and JSON field that a release had is still there.
//!
//! An interface is a set of lines, such as `flag sim --steps`, found by running the program.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::client::Site;
use crate::workdir::{Workdir, release_samples};

const LIVE: &str = "--problem small.json --config site.toml --guidance heuristic";

#[derive(Default)]
struct Interface(BTreeSet<String>);

impl Interface {
    fn add_flags(&mut self, workdir: &Workdir) {
        let help = workdir.succeed("--help");
        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        let commands = listed.map_while(|line| line.split_whitespace().next());
        for command in commands.filter(|&command| command != "help") {
            let mut flag = "";
            let help = workdir.succeed(&format!("{command} --help"));
            for line in help.lines() {
                let mut words = line.split_whitespace().take(2);
                if let Some(found) = words.find(|word| word.starts_with("--")) {
                    flag = found;
                    self.0.insert(format!("flag {command} {flag}"));
                }
                for value in values_in_help(line) {
                    self.0.insert(format!("flag {command} {flag} {value}"));
                }
            }
        }
    }

    fn add_outputs(&mut self, workdir: &Workdir) {
        let lockstep = "small.json --config site.toml --steps 5 --rounds 1";
        for line in [
            format!("sim {lockstep} --output result.json"),
            "check small.json result.json".to_owned(),
            format!("compare {lockstep} --seeds 1"),
            "tune small.json --seconds 0.05".to_owned(),
            format!("hil realistic {LIVE} --seconds 20 --record run.bin"),
            "replay run.bin".to_owned(),
            format!("run {LIVE} --speed 10 --seconds 3 --listen 127.0.0.1:0"),
            format!("latency {LIVE} --ticks 1 --rounds 1"),
        ] {
            // A busy machine may fail `latency`, which prints the same fields either way.
            let output = workdir.start(&format!("{line} --json")).wait_with_output().unwrap();
            let command = line.split(' ').next().unwrap();
            let printed = serde_json::from_slice(&output.stdout).unwrap();
            self.add_fields(format!("output {command} "), &printed);
        }
    }

    fn add_fields(&mut self, path: String, value: &Value) {
        match value {
            Value::Object(fields) => {
                for (name, field) in fields {
                    self.0.insert(format!("{path}.{name}"));
                    self.add_fields(format!("{path}.{name}"), field);
                }
            }
            Value::Array(elements) => {
                for element in elements {
                    self.add_fields(format!("{path}[]"), element);
                }
            }
            _ => {}
        }
    }

    fn add_api(&mut self, workdir: &Workdir) {
        let site = Site::start(workdir, &format!("run {LIVE} --tasks none"));
        let task = json!({"id": "a", "stops": [{"row": 1, "col": 4}, {"station": "station-1"}]});
        self.add_fields("answer POST /v1/tasks ".to_owned(), &site.post("/v1/tasks", &task).1);
        for route in ["/v1/floor", "/v1/tasks", "/v1/robots/0", "/v1/robots/x"] {
            self.add_fields(format!("answer GET {route} "), &site.get(route));
        }
        for line in site.get("/metrics").as_str().unwrap().lines() {
            match line.strip_prefix("# TYPE ") {
                Some(family) => self.0.insert(format!("metric {family}")),
                None if line.starts_with('#') => continue,
                None => self.0.insert(format!("metric {}", series(line))),
            };
        }
        let document = site.get("/openapi.json");
        for (name, schema) in members(&document["components"]["schemas"]) {
            self.add_schema(&document, format!("schema {name} "), schema);
        }
        for (path, methods) in members(&document["paths"]) {
            for (method, operation) in members(methods) {
                self.add_operation(&document, &format!("route {method} {path}"), operation);
            }
        }
    }

    fn add_operation(&mut self, document: &Value, route: &str, operation: &Value) {
        self.0.insert(format!("{route} is {}", operation["operationId"]));
        for parameter in operation["parameters"].as_array().into_iter().flatten() {
            self.0.insert(format!("{route} takes {} in {}", parameter["name"], parameter["in"]));
        }
        let body = &operation["requestBody"]["content"]["application/json"]["schema"];
        self.add_schema(document, format!("{route} takes "), body);
        for (status, response) in members(&operation["responses"]) {
            self.0.insert(format!("{route} gives {status}"));
            let schema = &response["content"]["application/json"]["schema"];
            if status.starts_with('2') {
                self.add_schema(document, format!("{route} gives {status} "), schema);
            }
        }
    }

    fn add_schema(&mut self, document: &Value, path: String, schema: &Value) {
        if let Some(reference) = schema["$ref"].as_str() {
            return self.add_schema(document, path, document.pointer(&reference[1..]).unwrap());
        }
        for part in
            ["oneOf", "anyOf", "allOf"].iter().filter_map(|key| schema[key].as_array()).flatten()
        {
            self.add_schema(document, path.clone(), part);
        }
        let words = schema["enum"].as_array().into_iter().flatten().chain([&schema["const"]]);
        for word in words.filter_map(Value::as_str) {
            self.0.insert(format!("{path} = {word}"));
        }
        if schema["items"].is_object() {
            self.add_schema(document, format!("{path}[]"), &schema["items"]);
        }
        for (name, property) in members(&schema["properties"]) {
            self.0.insert(format!("{path}.{name}"));
            self.add_schema(document, format!("{path}.{name}"), property);
        }
    }
}

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// clap lists values in brackets, or one to a line if they have descriptions.
fn values_in_help(line: &str) -> Vec<&str> {
    if let Some((_, list)) = line.split_once("[possible values: ") {
        return list.trim_end_matches(']').split(", ").collect();
    }
    Vec::from_iter(line.trim().strip_prefix("- ").and_then(|rest| rest.split(':').next()))
}

/// A sample's name and its labels, whose order means nothing.
fn series(line: &str) -> String {
    let (series, _value) = line.rsplit_once(' ').unwrap();
    let mut parts = Vec::from_iter(series.split(['{', ',', '}']).filter(|part| !part.is_empty()));
    parts[1..].sort_unstable();
    parts.join(" ")
}

#[test]
fn all_that_the_release_offered_is_still_there() {
    let workdir = Workdir::new();
    let mut interface = Interface::default();
    interface.add_flags(&workdir);
    interface.add_outputs(&workdir);
    interface.add_api(&workdir);

    // The next release keeps this file as its sample.
    let text: String = interface.0.iter().map(|line| format!("{line}\n")).collect();
    fs::write(Path::new(env!("CARGO_TARGET_TMPDIR")).join("interface.txt"), text).unwrap();

    let released = fs::read_to_string(release_samples().join("interface.txt")).unwrap();
    let missing = Vec::from_iter(released.lines().filter(|line| !interface.0.contains(*line)));
    assert!(missing.is_empty(), "{missing:#?}");
}
