//! Whether this PC is set up for real-time work, and loads to try it under.

use std::fs;
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::Serialize;

use super::RealtimeSettings;

/// Far more than any cache holds.
const LOAD_BYTES: usize = 256 << 20;
const PAGE_BYTES: usize = 4096;

#[derive(Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Check {
    pub name: &'static str,
    pub found: String,
    /// What to change, if anything.
    pub advice: Option<&'static str>,
}

/// Reads the kernel's settings. `refused` is what the runtime asked for and did not get.
pub(crate) fn checks(refused: &[String], realtime: &RealtimeSettings) -> Vec<Check> {
    let read = |path: &str| fs::read_to_string(format!("/sys/devices/system/cpu/{path}")).ok();
    let cores = fs::read_dir("/sys/devices/system/cpu").into_iter().flatten().flatten();
    let governors = cores
        .filter_map(|core| fs::read_to_string(core.path().join("cpufreq/scaling_governor")).ok());
    let granted = |name, asked: bool, word: &str, advice| {
        let refusal = refused.iter().find(|refusal| refusal.contains(word)).cloned();
        let problem = if asked { refusal } else { Some("switched off in the profile".to_owned()) };
        Check {
            name,
            advice: problem.is_some().then_some(advice),
            found: problem.unwrap_or("granted".to_owned()),
        }
    };
    vec![
        governor(governors.collect()),
        isolation(&read("isolated").unwrap_or_default()),
        granted(
            "pinning",
            realtime.pin,
            "core",
            "allow two cores or more, and name them under [realtime]",
        ),
        granted(
            "priority",
            realtime.priority,
            "priority",
            "raise rtprio to 40 in limits.conf, or LimitRTPRIO in the unit",
        ),
        granted(
            "memory locking",
            realtime.lock_memory,
            "memory",
            "set memlock to unlimited in limits.conf, or LimitMEMLOCK in the unit",
        ),
    ]
}

fn governor(mut governors: Vec<String>) -> Check {
    governors.sort();
    governors.dedup();
    let slow = governors.iter().any(|governor| governor.trim() != "performance");
    let names: Vec<&str> = governors.iter().map(|governor| governor.trim()).collect();
    Check {
        name: "governor",
        found: if names.is_empty() {
            "none to set, as in a virtual machine".to_owned()
        } else {
            names.join(", ")
        },
        advice: slow.then_some("run `cpupower frequency-set -g performance`"),
    }
}

fn isolation(isolated: &str) -> Check {
    let none = isolated.trim().is_empty();
    Check {
        name: "isolated cores",
        found: if none { "none" } else { isolated.trim() }.to_owned(),
        advice: none.then_some("boot with isolcpus= for two cores, and name them under [realtime]"),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Stress {
    /// A thread that spins, for each core
    Cpu,
    /// A thread that maps and writes a quarter of a gigabyte, over and over
    Memory,
}

impl Stress {
    pub(crate) fn threads(self) -> usize {
        match self {
            Self::Cpu => std::thread::available_parallelism().map_or(1, usize::from),
            Self::Memory => 1,
        }
    }

    pub(crate) fn run_until(self, stop: &AtomicBool) {
        while !stop.load(Ordering::Relaxed) {
            match self {
                Self::Cpu => _ = black_box((0..100_000_u64).map(black_box).sum::<u64>()),
                Self::Memory => {
                    let mut block = vec![0_u8; LOAD_BYTES];
                    for page in block.chunks_mut(PAGE_BYTES) {
                        black_box(page).fill(1);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn advice_is_given_only_for_what_is_amiss() {
        let advised = |governors: &[&str]| {
            governor(governors.iter().map(|name| format!("{name}\n")).collect()).advice.is_some()
        };
        assert_eq!(
            [&["performance"][..], &["performance", "powersave"], &[]].map(advised),
            [false, true, false]
        );
        assert_eq!(["2-3\n", "\n"].map(|cores| isolation(cores).advice.is_some()), [false, true]);
        let checks = checks(&["cannot lock memory (denied)".to_owned()], &Default::default());
        assert_eq!(
            checks[2..].iter().map(|check| check.advice.is_some()).collect::<Vec<_>>(),
            [false, false, true]
        );
    }
}
