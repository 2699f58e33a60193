//! A scenario's own floor, robots and tasks.

use std::collections::HashSet;

use serde::Deserialize;

use crate::model::MAX_STOPS;
use crate::model::floor::{Map, Square, Terrain};

const MAX_POOL: usize = 100_000;

/// It has a robot and a task. Every start and stop is on a free square, and no two starts share
/// one.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "SiteTable")]
pub(crate) struct ScenarioSite {
    pub map: Map,
    pub starts: Vec<Square>,
    /// The stops of each task. The list is served in order, over and over.
    pub tasks: Vec<Vec<Square>>,
    /// How many unfinished tasks there are at any time.
    pub pool: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SiteTable {
    map: Vec<String>,
    starts: Vec<[u32; 2]>,
    tasks: Vec<Vec<[u32; 2]>>,
    pool: Option<usize>,
}

impl TryFrom<SiteTable> for ScenarioSite {
    type Error = String;

    fn try_from(SiteTable { map, starts, tasks, pool }: SiteTable) -> Result<Self, String> {
        let map = read_map(&map)?;
        let squares = |field: &str, most: usize, written: &[[u32; 2]]| {
            let squares: Vec<_> = written.iter().map(|&[row, col]| Square { row, col }).collect();
            if let Some(bad) =
                squares.iter().find(|&&square| map.terrain(square) == Terrain::Blocked)
            {
                return Err(format!("site.{field} has {bad}, which is blocked or off the map"));
            }
            match squares.len() {
                count if (1..=most).contains(&count) => Ok(squares),
                count => Err(format!("site.{field} has a list of {count}, but takes 1 to {most}")),
            }
        };
        let starts = squares("starts", map.squares().count(), &starts)?;
        let mut taken = HashSet::new();
        if let Some(square) = starts.iter().find(|&&square| !taken.insert(square)) {
            return Err(format!("site.starts puts two robots on {square}"));
        }
        let tasks = tasks.iter().map(|stops| squares("tasks", MAX_STOPS, stops));
        let tasks: Vec<_> = tasks.collect::<Result<_, _>>()?;
        match pool.unwrap_or(starts.len()) {
            _ if tasks.is_empty() => Err("site.tasks is empty".into()),
            pool @ 1..=MAX_POOL => Ok(Self { map, starts, tasks, pool }),
            pool => Err(format!("site.pool is {pool}, but must be from 1 to {MAX_POOL}")),
        }
    }
}

fn read_map(rows: &[String]) -> Result<Map, String> {
    let width = rows.first().map(String::len).filter(|&width| width > 0);
    let width = width.ok_or("site.map is empty")?;
    let mut terrain = Vec::new();
    for (row, text) in rows.iter().enumerate() {
        for symbol in text.chars() {
            let unknown = || format!("site.map has {symbol:?} in row {row}; use . @ T E or S");
            terrain.push(Terrain::of(symbol).ok_or_else(unknown)?);
        }
        if text.len() != width {
            return Err(format!(
                "site.map has {} cells in row {row}, but {width} in row 0",
                text.len()
            ));
        }
    }
    Ok(Map::new(width as u32, terrain))
}
