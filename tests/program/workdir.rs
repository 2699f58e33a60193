//! Runs the program as a user does, in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

pub use rustix::process::Signal;
use rustix::process::{Pid, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub struct Workdir(TempDir);

impl Workdir {
    /// With a small problem in `small.json`, and a profile that leaves the cores alone in
    /// `site.toml`.
    pub fn new() -> Self {
        let workdir = Self(tempfile::tempdir().unwrap());
        workdir
            .write("site.toml", "[realtime]\npin = false\npriority = false\nlock_memory = false\n");
        workdir.succeed("generate small.json --columns 3 --rows 2 --robots 10 --tasks 200");
        workdir
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path().join(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    pub fn start(&self, line: &str) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_grand"));
        command
            .args(line.split(' '))
            .current_dir(self.path())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    /// Returns standard output.
    pub fn succeed(&self, line: &str) -> String {
        finish(self.start(line))
    }

    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.succeed(&format!("{line} --json"))).unwrap()
    }

    /// Returns all that it printed.
    pub fn fail(&self, line: &str) -> String {
        let output = self.start(line).wait_with_output().unwrap();
        assert!(matches!(output.status.code(), Some(1 | 2)), "{line}: {output:?}");
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    }
}

pub fn finish(child: Child) -> String {
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

pub fn signal(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).unwrap();
}

/// What release 4ed53b8 wrote, and what it offered to programs.
pub fn release_samples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/release-4ed53b8")
}
