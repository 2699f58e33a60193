//! Tests that start from a problem's files.

mod checking;
mod delayed;
mod generating;
mod loading;
mod simulating;

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use super::{Claim, Problem, Rules, Score, check};
use crate::site::files::ProblemFiles;

const LEAGUE: Rules = Rules { clearance: false, reassign: true };
const CLEARANCE: Rules = Rules { clearance: true, ..LEAGUE };
const NO_REASSIGN: Rules = Rules { reassign: false, ..LEAGUE };

/// A problem in a folder of its own, as `p.json`, `p.map`, `p.agents` and `p.tasks`.
struct Site(TempDir);

impl Site {
    /// Rows, starts and tasks are each separated by spaces. The pool is one task for each robot.
    fn new(picture: &str, starts: &str, tasks: &str) -> Self {
        let count = |records: &str| records.split(' ').count();
        let listed =
            |records: &str| format!("{}\n{}\n", count(records), records.replace(' ', "\n"));
        let height = count(picture);
        let width = picture.find(' ').unwrap_or(picture.len());
        let rows = picture.replace(' ', "\n");
        Self(tempfile::tempdir().unwrap())
            .with("p.map", format!("type octile\nheight {height}\nwidth {width}\nmap\n{rows}\n"))
            .with("p.agents", listed(starts))
            .with("p.tasks", listed(tasks))
            .with_keys(&format!(r#""teamSize": {}"#, count(starts)))
    }

    fn with(self, file: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.0.path().join(file), content).unwrap();
        self
    }

    /// Puts these keys on line 2 of the problem, after the names of its files.
    fn with_keys(self, keys: &str) -> Self {
        let files = r#""mapFile": "p.map", "agentFile": "p.agents", "taskFile": "p.tasks""#;
        self.with("p.json", format!("{{{files},\n{keys}}}"))
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("p.json")
    }

    fn load(&self) -> Problem {
        Problem::load(&self.path(), None, &[]).unwrap()
    }

    /// Why the problem does not load, with the folder left out.
    fn error(&self) -> String {
        let error = Problem::load(&self.path(), None, &[]).unwrap_err().to_string();
        error.replace(&self.0.path().join("").display().to_string(), "")
    }

    fn check(&self, result: &str, rules: Rules) -> Result<Score, String> {
        let claim = Claim::parse("r.json".as_ref(), result).map_err(|error| error.to_string())?;
        let files = ProblemFiles::read(&self.path(), None).unwrap();
        check(&files, &claim, rules).map_err(|violation| violation.to_string())
    }
}

fn assert_same(a: &Problem, b: &Problem) {
    assert_eq!(a.floor.map(), b.floor.map());
    assert_eq!((&a.starts, &a.demand), (&b.starts, &b.demand));
}
