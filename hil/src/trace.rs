//! Writes the true pose of every robot on the floor as CSV, ten times a simulated second.

use std::io::{self, BufWriter, Write};

use super::World;
use super::motion::{Motion, angle_between};
use super::units::STEPS_PER_SECOND;

const STEPS_PER_SAMPLE: u64 = STEPS_PER_SECOND / 10;

/// With whether it has a column for the level.
pub(crate) struct Trace(BufWriter<Box<dyn Write + Send>>, bool);

impl Trace {
    pub(crate) fn new(to: impl Write + Send + 'static, has_levels: bool) -> io::Result<Self> {
        let mut trace = Self(BufWriter::new(Box::new(to)), has_levels);
        writeln!(
            trace.0,
            "time_s,robot,x_m,y_m,heading_rad{}",
            if has_levels { ",level" } else { "" }
        )?;
        Ok(trace)
    }

    /// Call it after every [`World::advance`]. It writes only when a sample is due.
    pub(crate) fn record(&mut self, world: &World) -> io::Result<()> {
        if !world.steps.is_multiple_of(STEPS_PER_SAMPLE) {
            return Ok(());
        }
        world.plant.robots.iter().filter(|robot| robot.is_on_floor()).try_for_each(|robot| {
            let Motion { at, heading_rad, .. } = robot.motion;
            let level = if self.1 { format!(",{}", robot.motion.level) } else { String::new() };
            let time_s = world.time_s();
            let heading_rad = angle_between(0.0, heading_rad);
            writeln!(
                self.0,
                "{time_s:.2},{},{:.4},{:.4},{heading_rad:.4}{level}",
                robot.id, at.x, at.y
            )
        })
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.0.flush()
    }
}
