//! Keeps the controller's areas in step with the profile, the operators and the clock.

use std::collections::{BTreeMap, HashSet};

use super::{Alarm, Dispatcher, Event, Level, Outbox, Refusal, Reply};
use crate::engine::control::{AreaCells, RobotStatus};
use crate::model::floor::{Cell, Square, Tile};
use crate::model::{AreaId, AreaRules, MAX_AREAS};
use crate::service::journal::{OperatorAction, StoredAreas, StoredState};
use crate::site::{Area, Site};
use crate::support::id::Id;
use crate::support::input::quoted;

/// Robots that are still in a closed area after this long raise an alarm.
const CLEARING_S: f64 = 60.0;

pub(super) struct AreaBoard {
    /// It is ahead of the journal's while that cannot be written.
    operators: StoredAreas,
    /// What the controller has been told of each of its places. The gates' chambers come first, and stay.
    places: Vec<Option<Enforced>>,
}

struct Enforced {
    /// `None` for a gate's chamber.
    name: Option<String>,
    squares: Vec<Square>,
    cells: HashSet<Cell>,
    rules: AreaRules,
    closed_since_ms: Option<i64>,
}

pub(crate) struct AreaReport {
    pub name: String,
    pub area: Area,
    pub is_from_profile: bool,
    pub is_in_force: bool,
    /// If it is kept clear, until when.
    pub clearance: Option<Option<i64>>,
    /// Those that are in it, or committed to entering it.
    pub robots: usize,
}

impl AreaBoard {
    pub(super) fn new(stored: &StoredState) -> Self {
        Self { operators: stored.areas.clone(), places: (0..MAX_AREAS).map(|_| None).collect() }
    }

    pub(super) fn hear(&mut self, now_ms: i64, action: &OperatorAction) {
        self.operators.apply(now_ms, action);
    }

    fn place_of(&self, name: &str) -> Option<usize> {
        self.places.iter().position(|place| {
            place.as_ref().is_some_and(|place| place.name.as_deref() == Some(name))
        })
    }

    /// What operators have set outranks the profile. The flag says that one is the profile's.
    fn all<'a>(&'a self, site: &'a Site, now_ms: i64) -> BTreeMap<&'a String, (&'a Area, bool)> {
        let of_profile = site.areas.iter().map(|(name, area)| (name, (area, true)));
        of_profile
            .chain(self.operators.set(now_ms).map(|(name, area)| (name, (area, false))))
            .collect()
    }

    fn fill(&mut self, nth: usize, place: Enforced, outbox: &mut Outbox) {
        let id = AreaId::from_index(nth);
        let mut cells = Vec::from_iter(place.cells.iter().copied());
        cells.sort_unstable();
        for some in cells.chunks(AreaCells::new().capacity()) {
            outbox.tell_controller(Event::ExtendArea(id, some.iter().copied().collect()));
        }
        outbox.tell_controller(Event::RuleArea(id, place.rules));
        self.places[nth] = Some(place);
    }

    fn empty(&mut self, nth: usize, outbox: &mut Outbox) {
        let id = AreaId::from_index(nth);
        outbox.tell_controller(Event::RuleArea(id, AreaRules::default()));
        outbox.tell_controller(Event::EraseArea(id));
        self.places[nth] = None;
    }
}

impl Dispatcher {
    pub(crate) fn areas(&self) -> Vec<AreaReport> {
        let now_ms = self.clock.now_ms();
        let board = &self.area_board;
        let report = |(name, (area, is_from_profile)): (&String, (&Area, bool))| AreaReport {
            name: name.clone(),
            area: area.clone(),
            is_from_profile,
            is_in_force: area.is_in_force(now_ms),
            clearance: board.operators.clearance(name, now_ms),
            robots: board
                .place_of(name)
                .and_then(|nth| board.places[nth].as_ref())
                .map_or(0, |place| self.robots_in(place)),
        };
        board.all(&self.site, now_ms).into_iter().map(report).collect()
    }

    pub(crate) fn closed_areas(&self) -> usize {
        self.area_board
            .places
            .iter()
            .flatten()
            .filter(|place| place.closed_since_ms.is_some())
            .count()
    }

    /// Whether an area or a gate keeps robots from the square.
    pub(super) fn is_shut_in(&self, square: Square) -> bool {
        let Some(cell) = self.site.atlas.floor.cell_on(square) else { return false };
        let mut places = self.area_board.places.iter().flatten();
        let mut marks = self.site.atlas.roadmap.gates.marks(cell.tile()).iter();
        places.any(|place| place.closed_since_ms.is_some() && place.cells.contains(&cell))
            || marks.any(|mark| self.fleet_state.gates[mark.entrance.gate].is_shut)
    }

    /// The clock's time after that many of the site's seconds.
    pub(crate) fn time_in(&self, seconds: f64) -> i64 {
        self.clock.now_ms().saturating_add(self.clock.span_ms(seconds))
    }

    /// As [`Self::act`], but refuses what does not fit the areas that there are.
    pub(crate) fn act_on_area(&mut self, action: OperatorAction, reply: Reply<()>) {
        match self.check_area_action(&action) {
            Ok(()) => self.act(action, reply),
            Err(refusal) => reply(Err(refusal)),
        }
    }

    fn check_area_action(&self, action: &OperatorAction) -> Result<(), Refusal> {
        let now_ms = self.clock.now_ms();
        let all = self.area_board.all(&self.site, now_ms);
        let room = MAX_AREAS - self.site.atlas.roadmap.gates.chambers().count();
        let is_cleared = |name| self.area_board.operators.clearance(name, now_ms).is_some();
        match action {
            OperatorAction::SetArea(name, _) if all.len() >= room && !all.contains_key(name) => {
                Err(Refusal::Unfit("id", format!("the site has room for {room} areas")))
            }
            OperatorAction::SetArea(_, area) if area.is_over(now_ms) => {
                Err(Refusal::Unfit("until", "that time has passed".to_owned()))
            }
            OperatorAction::RemoveArea(name)
            | OperatorAction::ClearArea(name, _)
            | OperatorAction::ReopenArea(name)
                if !all.contains_key(name) =>
            {
                Err(Refusal::NoSuch("area", name.clone()))
            }
            OperatorAction::RemoveArea(name) if all[name].1 => {
                Err(Refusal::Conflict("the area is the profile's"))
            }
            OperatorAction::RemoveArea(name) if is_cleared(name) => {
                Err(Refusal::Conflict("the area is kept clear; reopen it first"))
            }
            _ => Ok(()),
        }
    }

    /// Comes once, before any other area is enforced.
    pub(super) fn enforce_chambers(&mut self) {
        let gates = &self.site.atlas.roadmap.gates;
        for (nth, gate) in gates.chambers().enumerate() {
            let cells = gates.tiles_of(gate).map(Tile::cell).collect();
            let rules = AreaRules { speed_m_s: None, most_robots: Some(1) };
            let place =
                Enforced { name: None, squares: Vec::new(), cells, rules, closed_since_ms: None };
            self.area_board.fill(nth, place, &mut self.outbox);
        }
    }

    /// An area that changes its ground takes a new place before it leaves the old, so that its rules never lapse.
    pub(super) fn enforce_areas(&mut self) {
        let now_ms = self.clock.now_ms();
        let Self { area_board: board, site, outbox, .. } = self;
        let all = board.all(site, now_ms);
        let is_gone =
            |place: &Enforced| place.name.as_ref().is_some_and(|name| !all.contains_key(name));
        let gone = Vec::from_iter(
            (0..MAX_AREAS).filter(|&nth| board.places[nth].as_ref().is_some_and(is_gone)),
        );
        let changed = Vec::from_iter(all.into_iter().filter_map(|(name, (area, _))| {
            let rules = rules_of(area, now_ms, board.operators.clearance(name, now_ms).is_some());
            let old = board.place_of(name).and_then(|nth| board.places[nth].as_ref());
            let is_known = old.is_some_and(|old| old.rules == rules && old.squares == area.squares);
            (!is_known).then(|| (name.clone(), area.squares.clone(), rules))
        }));
        for nth in gone {
            board.empty(nth, outbox);
        }
        for (name, squares, rules) in changed {
            let old = board.place_of(&name);
            let since_ms =
                old.and_then(|nth| board.places[nth].as_ref()?.closed_since_ms).unwrap_or(now_ms);
            let closed_since_ms = (rules.most_robots == Some(0)).then_some(since_ms);
            if let Some(nth) = old
                && let Some(place) =
                    board.places[nth].as_mut().filter(|place| place.squares == squares)
            {
                place.rules = rules;
                place.closed_since_ms = closed_since_ms;
                outbox.tell_controller(Event::RuleArea(AreaId::from_index(nth), rules));
                continue;
            }
            let cells =
                squares.iter().filter_map(|&square| site.atlas.floor.cell_on(square)).collect();
            let place = Enforced { name: Some(name), squares, cells, rules, closed_since_ms };
            match (board.places.iter().position(Option::is_none), old) {
                (Some(free), _) => {
                    board.fill(free, place, outbox);
                    if let Some(old) = old {
                        board.empty(old, outbox);
                    }
                }
                (None, Some(old)) => {
                    board.empty(old, outbox);
                    board.fill(old, place, outbox);
                }
                (None, None) => {}
            }
        }
    }

    fn robots_in(&self, place: &Enforced) -> usize {
        let is_inside = |robot: &&RobotStatus| {
            robot.reach.iter().any(|tile| place.cells.contains(&tile.cell()))
        };
        self.fleet_state.robots.iter().filter(is_inside).count()
    }

    pub(super) fn area_alarms(&self) -> Vec<Alarm> {
        let board = &self.area_board;
        let alarm = |name: &String| {
            let Some(place) = board.place_of(name).and_then(|nth| board.places[nth].as_ref())
            else {
                return Some(format!(
                    "its rules do not hold, as there are more than {MAX_AREAS} areas; remove one"
                ));
            };
            place
                .closed_since_ms
                .filter(|&since_ms| self.clock.seconds_since(since_ms) > CLEARING_S)?;
            let robots = self.robots_in(place);
            (robots > 0).then(|| {
                format!("it is closed, but has robots in it: {robots}; see why they cannot leave")
            })
        };
        let names = board.all(&self.site, self.clock.now_ms()).into_keys();
        let texts = names
            .filter_map(|name| Some((name, format!("Area {}: {}", quoted(name), alarm(name)?))));
        texts
            .map(|(name, text)| Alarm::new(Level::Error, format!("area {name}")).reworded(text))
            .collect()
    }
}

/// Robots that leave an area which is cleared keep to its speed limit.
fn rules_of(area: &Area, now_ms: i64, is_cleared: bool) -> AreaRules {
    let own = Some(area).filter(|area| area.is_in_force(now_ms));
    let is_closed = is_cleared || own.is_some_and(|area| area.is_closed);
    AreaRules {
        speed_m_s: own.and_then(|area| area.speed_m_s).map(|speed| speed as f32),
        most_robots: if is_closed { Some(0) } else { own.and_then(|area| area.most_robots) },
    }
}
