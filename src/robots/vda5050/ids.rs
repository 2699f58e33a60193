//! The ids of orders, nodes and actions, and what can be read back from them.
//!
//! A robot shows its last order's id and its actions' ids even to a controller that has just
//! restarted, so they name the stops that it has served. In words, an order is `RUN.SERIAL.STOP`,
//! with the last stop served before it, and an action is `STOP` or `STOP-ATTEMPT`, where a stop is
//! `TASK-NTH`. For a robot that limits its ids they are digits instead:
//!
//! | First digit | Of | Then |
//! | --- | --- | --- |
//! | 1 | A pick or a drop | Two digits of the stop's number, the end of its task's, and an attempt |
//! | 2 | An order | Two digits of the last stop's number, and a serial |
//! | 3 to 9 | An instant action, for every robot | A serial |

use crate::engine::control::Serve;
use crate::model::floor::{Cell, Floor, Square};

/// An id in words has no more characters than this.
const LONGEST_IN_WORDS: usize = 48;
/// An id in digits has as many as fit in 32 bits, or fewer.
const MOST_DIGITS: usize = 9;
const FEWEST_DIGITS: usize = 5;
/// For a robot that takes only digits, the node that stands for wherever it is.
const NUMERIC_START: &str = "0";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum InstantAction {
    CancelOrder,
    StartPause,
    StopPause,
    StartCharging,
    StopCharging,
    StateRequest,
    FactsheetRequest,
    ClearInstantActions,
}

impl InstantAction {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::CancelOrder => "cancelOrder",
            Self::StartPause => "startPause",
            Self::StopPause => "stopPause",
            Self::StartCharging => "startCharging",
            Self::StopCharging => "stopCharging",
            Self::StateRequest => "stateRequest",
            Self::FactsheetRequest => "factsheetRequest",
            Self::ClearInstantActions => "clearInstantActions",
        }
    }

    pub(super) fn is_request(self) -> bool {
        matches!(self, Self::StateRequest | Self::FactsheetRequest)
    }

    /// Whether the id is of such an action of any run. The first release began it with the name.
    pub(super) fn has_id(self, id: &str) -> bool {
        is_digits(id) && id.starts_with(self.digit())
            || id.strip_prefix(self.name()).is_some_and(|rest| rest.starts_with('.'))
    }

    fn digit(self) -> char {
        match self {
            Self::CancelOrder => '3',
            Self::StartPause => '4',
            Self::StopPause => '5',
            Self::StartCharging => '6',
            Self::StopCharging => '7',
            Self::StateRequest => '8',
            Self::FactsheetRequest | Self::ClearInstantActions => '9',
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct IdStyle {
    length: usize,
    is_numeric: bool,
}

impl IdStyle {
    pub(super) fn new(length: Option<usize>, is_numeric: bool) -> Self {
        Self { length: length.unwrap_or(usize::MAX), is_numeric }
    }

    /// Whether it has room for every id that the floor needs.
    pub(super) fn suits(self, floor: &Floor) -> bool {
        if let Some(network) = floor.network() {
            return self.is_in_words()
                || self.length >= FEWEST_DIGITS
                    && network.layout.nodes.iter().all(|node| self.takes(&node.id));
        }
        let squares = floor.map().width() as usize * floor.map().height() as usize;
        self.length >= FEWEST_DIGITS.max(squares.ilog10() as usize + 1)
    }

    pub(super) fn instant_action(self, action: InstantAction, serial: u64) -> String {
        format!("{}{}", action.digit(), last_digits(serial, self.digits() - 1))
    }

    pub(super) fn order(self, run: u64, serial: u64, last_stop: Option<Serve>) -> String {
        if self.is_in_words() {
            let stop = last_stop.map_or("none".to_owned(), stop_name);
            return format!("{run:x}.{}.{stop}", serial % 1_000_000_000);
        }
        // With no stop to name, it must name none that the robot could be sent next.
        let stop = last_stop.map_or("00".to_owned(), stop_digits);
        format!("2{stop}{}", last_digits(serial, self.digits() - 3))
    }

    pub(super) fn stop_action(self, serve: Serve, attempt: u32) -> String {
        match (self.is_in_words(), attempt) {
            (true, 0) => stop_name(serve),
            (true, _) => format!("{}-{attempt}", stop_name(serve)),
            (false, _) => {
                let task = last_digits(serve.task.0, self.digits() - 4);
                format!("1{}{task}{}", stop_digits(serve), attempt % 10)
            }
        }
    }

    /// `None` stands for a place that is no cell's centre.
    pub(super) fn node(self, floor: &Floor, cell: Option<Cell>) -> String {
        if let Some(node) = floor.network().zip(cell).and_then(|(network, cell)| network.node(cell))
        {
            return node.id.clone();
        }
        match (cell.map(|cell| floor.square(cell)), self.has_numeric_nodes(floor)) {
            (Some(Square { row, col }), false) => format!("r{row}c{col}"),
            (Some(Square { row, col }), true) => (row * floor.map().width() + col + 1).to_string(),
            (None, false) => "start".to_owned(),
            (None, true) => NUMERIC_START.to_owned(),
        }
    }

    pub(super) fn cell_named(self, floor: &Floor, node: &str) -> Option<Cell> {
        if let Some(network) = floor.network() {
            return network.node_named(node);
        }
        if let Some((row, col)) = node.strip_prefix('r').and_then(|rest| rest.split_once('c')) {
            return floor.cell_on(Square { row: row.parse().ok()?, col: col.parse().ok()? });
        }
        let number = node.parse::<u32>().ok().filter(|_| self.has_numeric_nodes(floor))?;
        let index = number.checked_sub(1)?;
        let width = floor.map().width();
        floor.cell_on(Square { row: index / width, col: index % width })
    }

    pub(super) fn edge(self, sequence: u64) -> String {
        match self.is_in_words() {
            true => format!("e{sequence}"),
            false => (sequence % 10_u64.pow(self.digits() as u32)).to_string(),
        }
    }

    fn takes(self, id: &str) -> bool {
        id.len() <= self.length
            && (!self.is_numeric || id.bytes().all(|byte| byte.is_ascii_digit()))
    }

    fn is_in_words(self) -> bool {
        !self.is_numeric && self.length >= LONGEST_IN_WORDS
    }

    fn digits(self) -> usize {
        self.length.clamp(FEWEST_DIGITS, MOST_DIGITS)
    }

    fn has_numeric_nodes(self, floor: &Floor) -> bool {
        let digits = |count: u32| count.ilog10() as usize + 1;
        self.is_numeric
            || self.length < 2 + digits(floor.map().width()) + digits(floor.map().height())
    }
}

/// Whether the id is of an instant action that any run of `grand` could have sent.
pub(super) fn is_instant_action(id: &str) -> bool {
    id.contains('.') || is_digits(id) && id >= "3"
}

/// Whether the id is of an action that serves the stop, in any attempt.
pub(super) fn is_action_of(id: &str, serve: Serve) -> bool {
    if is_digits(id) {
        return id[1..].starts_with(&stop_digits(serve)) && id.starts_with('1');
    }
    let rest = id.strip_prefix(&stop_name(serve));
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
}

/// Whether the id is of an order that was made when the stop was the last one served.
pub(super) fn is_order_after(id: &str, serve: Serve) -> bool {
    if is_digits(id) {
        return id[1..].starts_with(&stop_digits(serve)) && id.starts_with('2');
    }
    id.rsplit('.').next() == Some(&stop_name(serve))
}

fn stop_name(serve: Serve) -> String {
    format!("{}-{}", serve.task.0, serve.stop)
}

/// From 01 to 99.
fn stop_digits(serve: Serve) -> String {
    format!("{:02}", serve.number % 99 + 1)
}

fn last_digits(number: u64, count: usize) -> String {
    format!("{:0count$}", number % 10_u64.pow(count as u32))
}

fn is_digits(id: &str) -> bool {
    id.len() >= FEWEST_DIGITS && id.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::TaskId;

    #[test]
    fn ids_of_every_style_keep_to_its_limits_and_name_their_stop_and_no_other() {
        let floor = Floor::draw("... ...");
        let stop = Serve::plain(98, TaskId(u64::MAX), 15, 16);
        let next = Serve { number: 99, stop: 1, ..stop };
        let cell = floor.at(1, 2);
        for (length, is_numeric) in [(5, true), (8, false), (20, true), (48, false)] {
            let style = IdStyle::new(Some(length), is_numeric);
            let order = style.order(u64::MAX >> 20, u64::MAX, Some(stop));
            let action = style.stop_action(stop, 12);
            let cancel = style.instant_action(InstantAction::CancelOrder, u64::MAX);
            let node = style.node(&floor, Some(cell));
            for id in [&order, &action, &cancel, &node, &style.edge(123_457)] {
                assert!(id.len() <= length && (!is_numeric || id.parse::<u32>().is_ok()), "{id}");
            }
            assert!(is_order_after(&order, stop) && !is_order_after(&order, next));
            assert!(!is_order_after(&style.order(1, 1, None), next));
            assert!(is_action_of(&action, stop) && !is_action_of(&action, next));
            assert!(is_instant_action(&cancel) && !is_instant_action(&action));
            assert_eq!(style.cell_named(&floor, &node), Some(cell));
        }
    }
}
