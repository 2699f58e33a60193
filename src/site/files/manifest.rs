//! The JSON object that names a problem's other files and sizes its fleet.

use super::delays::{DelayConfig, MOST_TICKS, SlowActions};
use std::path::{Path, PathBuf};

use serde::de::IgnoredAny;

use crate::model::{MAX_POOL, MAX_ROBOTS};
use crate::support::input::{InputError, quoted, read_text, shown};

const USED_KEYS: [&str; 5] = ["mapFile", "agentFile", "taskFile", "teamSize", "numTasksReveal"];

const KEYS_OF_2026: [&str; 3] = ["agentCounter", "agentSize", "delayConfig"];

/// Unless the problem says otherwise.
const ACTION_TICKS: f64 = 10.0;

/// Keys that say nothing about the run, and so are ignored without a warning.
const IDLE_KEYS: [&str; 3] = ["version", "nodeFile", "roadmapFile"];

/// How many ignored keys the warning names.
const MAX_NAMED_KEYS: usize = 12;

pub(super) struct Manifest {
    pub map: PathBuf,
    pub starts: PathBuf,
    pub tasks: PathBuf,
    pub robots: usize,
    pub pool: usize,
}

impl Manifest {
    pub(super) fn read(path: &Path, robots: Option<usize>) -> Result<Self, InputError> {
        let text = strict_json(&read_text(path)?);
        let object = Object::parse(path, &text)?;
        let manifest =
            Self::of(&object, robots, |per_robot, robots| (per_robot * robots as f64) as usize)?;
        object.warn_of_ignored_keys(2024, &[]);
        Ok(manifest)
    }

    pub(super) fn read_2026(
        path: &Path,
        robots: Option<usize>,
    ) -> Result<(Self, SlowActions), InputError> {
        let text = strict_json(&read_text(path)?);
        let object = Object::parse(path, &text)?;
        // That year's simulator multiplies in single precision.
        let manifest = Self::of(&object, robots, |per_robot, robots| {
            (per_robot as f32 * robots as f32) as usize
        })?;
        let actions = object.slow_actions()?;
        object.warn_of_ignored_keys(2026, &KEYS_OF_2026);
        Ok((manifest, actions))
    }

    fn of(
        object: &Object<'_>,
        robots: Option<usize>,
        pool_of: fn(f64, usize) -> usize,
    ) -> Result<Self, InputError> {
        let map = object.file("mapFile")?;
        let starts = object.file("agentFile")?;
        let tasks = object.file("taskFile")?;
        let robots = match robots {
            None => object.team_size()?,
            Some(robots @ 1..=MAX_ROBOTS) => robots,
            Some(robots) => {
                let cause = format!("cannot have {robots} robots, only 1 to {MAX_ROBOTS}");
                return Err(InputError::new(object.path, None, cause));
            }
        };
        let pool = object.pool(robots, pool_of)?;
        Ok(Self { map, starts, tasks, robots, pool })
    }
}

/// A JSON object whose values are still text, so that each keeps its line and all of its digits.
struct Object<'a> {
    path: &'a Path,
    text: &'a str,
    members: Vec<Member<'a>>,
}

struct Member<'a> {
    key: String,
    value: &'a str,
    offset: usize,
}

impl<'a> Object<'a> {
    fn parse(path: &'a Path, text: &'a str) -> Result<Self, InputError> {
        let Some(mut rest) = text.trim_start().strip_prefix('{') else {
            let keys = USED_KEYS.join(", ");
            let cause = format!("is not a problem, which is a JSON object with {keys}");
            return Err(InputError::new(path, Some(1), cause));
        };
        serde_json::from_str::<IgnoredAny>(text).map_err(|e| InputError::from_json(path, &e))?;
        let mut members = Vec::new();
        while let Some(key) = take_value(&mut rest) {
            let offset = text.len() - rest.len();
            let key = serde_json::from_str(key).unwrap_or_else(|_| key.to_owned());
            members.extend(take_value(&mut rest).map(|value| Member { key, value, offset }));
        }
        Ok(Self { path, text, members })
    }

    fn file(&self, key: &str) -> Result<PathBuf, InputError> {
        let member = self.required(key)?;
        let name = serde_json::from_str::<String>(member.value).unwrap_or_default();
        if name.trim().is_empty() {
            return Err(self.wrong(member, "the path of a file, in quotes"));
        }
        let folder = self.path.parent().unwrap_or(Path::new(""));
        let exact = folder.join(&name);
        let tidied = folder.join(name.trim().replace('\\', "/"));
        let missing = || format!("{key} names {}, but there is no such file", shown(&exact));
        let found = [&exact, &tidied].into_iter().find(|file| file.try_exists().unwrap_or(true));
        found.cloned().ok_or_else(|| self.error(member, missing()))
    }

    fn team_size(&self) -> Result<usize, InputError> {
        let member = self.required("teamSize")?;
        number(member.value)
            .filter(|size| size.fract() == 0.0 && (1.0..=MAX_ROBOTS as f64).contains(size))
            .map(|size| size as usize)
            .ok_or_else(|| self.wrong(member, &format!("a whole number from 1 to {MAX_ROBOTS}")))
    }

    fn pool(&self, robots: usize, pool_of: fn(f64, usize) -> usize) -> Result<usize, InputError> {
        let Some(member) = self.optional("numTasksReveal")? else { return Ok(robots) };
        let wanted = format!("a number that gives {robots} robots a pool of 1 to {MAX_POOL} tasks");
        number(member.value)
            .map(|per_robot| pool_of(per_robot, robots))
            .filter(|pool| (1..=MAX_POOL).contains(pool))
            .ok_or_else(|| self.wrong(member, &wanted))
    }

    fn slow_actions(&self) -> Result<SlowActions, InputError> {
        let ticks = |member: &Member<'_>| {
            let is_allowed =
                |ticks: &f64| ticks.fract() == 0.0 && (1.0..=MOST_TICKS.into()).contains(ticks);
            number(member.value).filter(is_allowed).ok_or_else(|| {
                self.wrong(member, &format!("a whole number from 1 to {MOST_TICKS}"))
            })
        };
        let size = |member: &Member<'_>| {
            number(member.value)
                .filter(|&size| size > 0.0 && size <= 1.0)
                .ok_or_else(|| self.wrong(member, "above 0 and at most 1"))
        };
        let config = self.required("delayConfig")?;
        Ok(SlowActions {
            action_ticks: self.optional("agentCounter")?.map_or(Ok(ACTION_TICKS), ticks)? as u32,
            robot_size: self.optional("agentSize")?.map_or(Ok(1.0), size)?,
            delays: DelayConfig::parse(config.value)
                .map_err(|cause| self.error(config, format!("delayConfig: {cause}")))?,
        })
    }

    fn warn_of_ignored_keys(&self, year: u16, more_keys: &[&str]) {
        let is_known = |key| {
            USED_KEYS.iter().chain(&IDLE_KEYS).chain(more_keys).any(|known| same_key(key, known))
        };
        let ignored = self.members.iter().filter(|member| !is_known(&member.key));
        let ignored: Vec<_> = ignored.take(MAX_NAMED_KEYS).map(|m| quoted(&m.key)).collect();
        if !ignored.is_empty() {
            let path = shown(self.path);
            let ignored = ignored.join(", ");
            tracing::warn!("{path}: ignored {ignored}, which the league's {year} rules do not use");
        }
    }

    fn optional(&self, key: &str) -> Result<Option<&Member<'a>>, InputError> {
        let mut found = self.members.iter().filter(|member| same_key(&member.key, key));
        match (found.next(), found.next()) {
            (_, Some(again)) => Err(self.error(again, format!("{key} is given twice"))),
            (first, None) => Ok(first),
        }
    }

    fn required(&self, key: &str) -> Result<&Member<'a>, InputError> {
        let missing = || InputError::new(self.path, Some(1), format!("the problem has no {key}"));
        self.optional(key)?.ok_or_else(missing)
    }

    fn wrong(&self, member: &Member, wanted: &str) -> InputError {
        let key = member.key.trim();
        let value = quoted(member.value);
        self.error(member, format!("{key} is {value}, but must be {wanted}"))
    }

    fn error(&self, member: &Member, cause: String) -> InputError {
        InputError::new(self.path, Some(self.text[..member.offset].lines().count()), cause)
    }
}

fn same_key(written: &str, key: &str) -> bool {
    written.trim().eq_ignore_ascii_case(key)
}

/// A number, with or without quotes.
fn number(value: &str) -> Option<f64> {
    value.trim_matches('"').trim().parse().ok()
}

/// Takes the next key or value from the inside of a valid object.
fn take_value<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let text = rest.trim_start_matches(|c: char| c.is_whitespace() || c == ',' || c == ':');
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    values.next()?.ok()?;
    let (value, after) = text.split_at(values.byte_offset());
    *rest = after;
    Some(value)
}

/// Drops the comments, trailing commas and odd spaces that people leave in JSON. Lines stay put.
fn strict_json(mut rest: &str) -> String {
    let mut json = String::with_capacity(rest.len());
    let mut open_comma = None;
    while let Some(first) = rest.chars().next() {
        let (length, is_blank) = match first {
            '"' => (string_length(rest), false),
            _ if first == '#' || rest.starts_with("//") => {
                (rest.find('\n').unwrap_or(rest.len()), true)
            }
            _ if rest.starts_with("/*") => {
                rest[2..].find("*/").map_or((rest.len(), false), |end| (end + 4, true))
            }
            _ => (first.len_utf8(), first.is_whitespace()),
        };
        let (token, after) = rest.split_at(length);
        rest = after;
        if is_blank {
            json.extend(token.chars().map(|c| if c == '\n' { c } else { ' ' }));
            continue;
        }
        if let (Some(comma), '}' | ']') = (open_comma, first) {
            json.replace_range(comma..=comma, " ");
        }
        open_comma = (first == ',').then_some(json.len());
        json.push_str(token);
    }
    json
}

/// The length of the string with which `text` starts, quotes included.
fn string_length(text: &str) -> usize {
    let mut escaped = false;
    let end = text.bytes().skip(1).position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    end.map_or(text.len(), |end| end + 2)
}
