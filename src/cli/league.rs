//! The flags that choose between the league's rules.

use std::time::Duration;

use super::CommandError;
use crate::sim::league::delayed::period_ticks;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Year {
    /// Lockstep
    #[value(name = "2024")]
    Of2024,
    /// Slow actions, random delays, and plans that take effect a period late
    #[value(name = "2026")]
    Of2026,
}

#[derive(clap::Args)]
pub(super) struct RulesArgs {
    /// The year of the league's rules
    #[arg(long, value_name = "YEAR")]
    pub rules: Option<Year>,
    /// Under the rules of 2026, the time between two plans, of which a tick is 100 ms
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u64).range(1..=60_000))]
    pub period_ms: Option<u64>,
}

impl RulesArgs {
    pub(super) fn period_ticks(&self) -> Option<u64> {
        self.period_ms.map(|period_ms| period_ticks(Duration::from_millis(period_ms)))
    }

    /// Refuses flags that are not for the year. Each of `only_2024` is a name, and whether it was given.
    pub(super) fn check(&self, year: Year, only_2024: &[(&str, bool)]) -> Result<(), CommandError> {
        match (year, only_2024.iter().find(|(_, is_given)| *is_given)) {
            (Year::Of2024, _) if self.period_ms.is_some() => {
                Err("--period-ms needs --rules 2026".into())
            }
            (Year::Of2026, Some((flag, _))) => {
                Err(format!("{flag} is only for the rules of 2024").into())
            }
            _ => Ok(()),
        }
    }
}
