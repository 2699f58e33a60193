//! How traffic is run on a floor, and the file in which `grand tune` saves that.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::model::floor::{
    Cell, Costs, Floor, GridCell, GridPose, Heading, Lanes, MOST_TOLL, Pockets, Square, Tolls,
};
use crate::support::input::{InputError, parse_toml, read_text};

/// Version 1 had no tolls.
const VERSION: u32 = 4;
/// The version in between is that of a layout's lanes.
const VERSIONS: [u32; 3] = [1, 2, VERSION];
const TOLL_RADIX: u32 = MOST_TOLL as u32 + 1;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LaneScheme {
    /// The fleet that it was chosen for.
    pub robots: usize,
    pub lanes: Lanes,
    /// What a move against a lane costs.
    pub wrong_way: u8,
    pub tolls: Tolls,
    /// Unless the planner is to measure that.
    pub crowded: Option<bool>,
    /// Unless the scheduler is to find that.
    pub most_working: Option<usize>,
    /// Whether there are cells out of the way for the rest.
    pub park: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct LanesFile {
    version: u32,
    robots: usize,
    wrong_way: u8,
    /// Before version 4 it was always given.
    crowded: Option<bool>,
    most_working: Option<std::num::NonZeroUsize>,
    park: bool,
    against: DigitGrid,
    tolls: Option<[DigitGrid; 4]>,
}

/// A digit for each cell of the map, in rows.
#[derive(Serialize, Deserialize)]
struct DigitGrid(Vec<String>);

impl DigitGrid {
    fn new(floor: &Floor, digit: impl Fn(Cell) -> u32) -> Self {
        let symbol = |square| char::from_digit(digit(floor.cell_on(square)?), TOLL_RADIX);
        let map = floor.map();
        let row =
            |row| (0..map.width()).map(|col| symbol(Square { row, col }).unwrap_or('@')).collect();
        Self((0..map.height()).map(row).collect())
    }

    fn read(
        &self,
        floor: &Floor,
        radix: u32,
        mut take: impl FnMut(Cell, u32),
    ) -> Result<(), String> {
        let map = floor.map();
        let Self(rows) = self;
        if rows.len() != map.height() as usize
            || rows.iter().any(|row| row.len() != map.width() as usize)
        {
            return Err(format!(
                "these lanes are not for a map of {} x {}",
                map.width(),
                map.height()
            ));
        }
        for square in map.squares() {
            let symbol = char::from(rows[square.row as usize].as_bytes()[square.col as usize]);
            match (floor.cell_on(square), symbol.to_digit(radix)) {
                (Some(cell), Some(digit)) => take(cell, digit),
                (None, None) => {}
                _ => return Err(format!("these lanes are for a floor that differs at {square}")),
            }
        }
        Ok(())
    }
}

impl LaneScheme {
    pub(crate) fn costs(&self, floor: &Floor, pockets: &Pockets) -> Costs {
        self.tolls.added_to(self.lanes.costs(floor, pockets, self.wrong_way))
    }

    pub(crate) fn to_toml(&self, floor: &Floor) -> String {
        let against = |cell: Cell| {
            let against = cell.poses().into_iter().filter(|&pose| self.lanes.is_against(pose));
            against.map(|pose| pose.heading().bit()).sum()
        };
        let tolls =
            |heading| DigitGrid::new(floor, |cell| self.tolls.0[cell.facing(heading)].into());
        let written = LanesFile {
            version: VERSION,
            robots: self.robots,
            wrong_way: self.wrong_way,
            crowded: self.crowded,
            park: self.park,
            most_working: self.most_working.and_then(|most| most.try_into().ok()),
            against: DigitGrid::new(floor, against),
            tolls: (!self.tolls.are_none()).then(|| Heading::ALL.map(tolls)),
        };
        let text = toml::to_string_pretty(&written).expect("these are plain values");
        format!(
            "# Lanes for one floor, which a profile names as floor.lanes_file. Each digit of `against` is the\n\
             # sum of 1, 2, 4 and 8 for leaving its cell to the east, south, west and north against a lane.\n\
             # `tolls`, if any, has a grid for each of those ways: what leaving costs extra, from 0 to z for 35.\n{text}"
        )
    }

    pub(crate) fn load(path: &Path, floor: &Floor) -> Result<Self, InputError> {
        let text = read_text(path)?;
        let written: LanesFile =
            parse_toml(&text).map_err(|(line, cause)| InputError::new(path, line, cause))?;
        Self::read(written, floor).map_err(|cause| InputError::new(path, None, cause))
    }

    fn read(written: LanesFile, floor: &Floor) -> Result<Self, String> {
        let LanesFile { version, robots, wrong_way, crowded, most_working, park, .. } = written;
        if !VERSIONS.contains(&version) {
            return Err(format!(
                "for a grid this release reads versions 1, 2 and {VERSION}, not {version}"
            ));
        }
        let mut lanes = Lanes::none(floor);
        let mut tolls = Tolls::none(floor);
        written.against.read(floor, 16, |cell, digit| {
            for pose in cell.poses() {
                lanes.set_against(pose, digit & pose.heading().bit() != 0);
            }
        })?;
        for (grid, heading) in written.tolls.iter().flatten().zip(Heading::ALL) {
            grid.read(floor, TOLL_RADIX, |cell, toll| tolls.0[cell.facing(heading)] = toll as u8)?;
        }
        let most_working = most_working.map(usize::from);
        Ok(Self { robots, lanes, wrong_way, tolls, crowded, park, most_working })
    }
}
