//! How long a robot takes over its steps, given when it is sent each.
//!
//! A robot must be able to stop at the last step that it knows. So it drives on at full power up to
//! its *braking point* for that step, and the next one is in time if it is sent by then. A step
//! that is sent later finds the robot slower, or at rest. When each step is due thus depends only
//! on the steps before it, which is what lets a search add one at a time.
//!
//! Times are seconds from any origin.

use super::Dynamics;
use super::floor::Motion;

/// The usual time from sending a step to hearing of its effect. Times are those at which the controller hears of a
/// thing, so a step takes effect this long after it is sent.
pub(crate) const ROUND_TRIP_S: f32 = 0.1;

/// The moment at which a robot must begin to brake for the end of its steps, and its speed then.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct BrakingPoint {
    pub at_s: f32,
    pub speed_m_s: f32,
}

/// The times of one step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Stride {
    /// When the robot takes the step up, and its speed then.
    pub start: BrakingPoint,
    pub metres: f32,
    /// For the step's own end, before any handling.
    pub end: BrakingPoint,
    /// How long it stands at a stop there.
    pub handling_s: Option<f32>,
}

impl BrakingPoint {
    pub(crate) fn at_rest(at_s: f32) -> Self {
        Self { at_s, speed_m_s: 0.0 }
    }

    pub(crate) fn later_by(self, seconds: f32) -> Self {
        Self { at_s: self.at_s + seconds, ..self }
    }
}

impl Dynamics {
    /// When it comes to rest, if it is sent no further.
    #[inline]
    pub(crate) fn rest_s(&self, point: BrakingPoint) -> f32 {
        point.at_s + point.speed_m_s / self.acceleration_m_s2
    }

    /// Its state if it is sent no further before `until_s`.
    #[inline]
    pub(crate) fn waited(&self, point: BrakingPoint, until_s: f32) -> BrakingPoint {
        let waited_s = (until_s - point.at_s).max(0.0);
        BrakingPoint {
            at_s: point.at_s.max(until_s),
            speed_m_s: (point.speed_m_s - self.acceleration_m_s2 * waited_s).max(0.0),
        }
    }

    /// The times of a step that is sent at `sent_s`, after one that left the robot at `from`.
    #[inline]
    pub(crate) fn stride(
        &self,
        from: BrakingPoint,
        motion: Motion,
        sent_s: f32,
        handling_s: Option<f32>,
    ) -> Stride {
        let on_the_spot = |takes_s: f32| {
            let start = BrakingPoint::at_rest(self.rest_s(from).max(sent_s));
            Stride { start, metres: 0.0, end: start.later_by(takes_s), handling_s }
        };
        match motion {
            Motion::Stay => on_the_spot(0.0),
            Motion::Turn { degrees } => on_the_spot(degrees / self.turn_deg_s),
            Motion::Drive { metres, most_m_s } => {
                let rate = self.acceleration_m_s2;
                let top_m_s = self.speed_m_s.min(most_m_s);
                let slowing_s = (from.speed_m_s - most_m_s).max(0.0) / rate;
                let start = self.waited(from, sent_s.max(from.at_s + slowing_s));
                // Half of the new room goes into speeding up, and half into the longer way to stop.
                let unbounded = start.speed_m_s.powi(2) + rate * metres;
                let speed_m_s = unbounded.sqrt().min(top_m_s);
                let speeding_s = (speed_m_s - start.speed_m_s) / rate;
                let cruising_s = (unbounded - speed_m_s.powi(2)) / (rate * speed_m_s);
                let end = BrakingPoint { at_s: start.at_s + speeding_s + cruising_s, speed_m_s };
                Stride { start, metres, end, handling_s }
            }
        }
    }

    /// At the top speed that it may have there.
    #[inline]
    pub(crate) fn cruising_s(&self, motion: Motion) -> f32 {
        match motion {
            Motion::Stay => 0.0,
            Motion::Drive { metres, most_m_s } => metres / self.speed_m_s.min(most_m_s),
            Motion::Turn { degrees } => degrees / self.turn_deg_s,
        }
    }

    /// For one drive of that length, from rest to rest.
    pub(crate) fn hop_s(&self, metres: f32) -> f32 {
        self.rest_s(self.stride(BrakingPoint::default(), Motion::unlimited(metres), 0.0, None).end)
    }

    /// For a quarter turn and one such drive, which is about the least that making way takes.
    pub(crate) fn manoeuvre_s(&self, metres: f32) -> f32 {
        90.0 / self.turn_deg_s + self.hop_s(metres)
    }

    /// What a second of its time counts for beside the `usual` robot's, as a quick robot gets more
    /// done in one. It is rounded, so that robots that are nearly alike count the same.
    pub(crate) fn worth(&self, usual: &Self, step_m: f32) -> f32 {
        let ratio = usual.manoeuvre_s(step_m) / self.manoeuvre_s(step_m);
        ((8.0 * ratio.powf(1.5)).round() / 8.0).clamp(0.25, 4.0)
    }

    /// Its state after the step and any handling.
    #[inline]
    pub(crate) fn after(&self, stride: &Stride) -> BrakingPoint {
        match stride.handling_s {
            Some(handling_s) => BrakingPoint::at_rest(self.rest_s(stride.end) + handling_s),
            None => stride.end,
        }
    }

    /// When it reaches the end of the `first` step, which the `later` ones follow.
    pub(crate) fn arrival_s<'a>(
        &self,
        first: &'a Stride,
        later: impl IntoIterator<Item = &'a Stride>,
    ) -> f32 {
        let mut last = first;
        // How far the end of `last` is beyond the end of `first`.
        let mut beyond_m = 0.0;
        for next in later {
            let left_m = self.braking_m(next.start) - beyond_m;
            if left_m <= 0.0 {
                break;
            }
            if self.braking_m(next.end) <= beyond_m + next.metres {
                return next.start.at_s + self.seconds_over(left_m, next.start.speed_m_s);
            }
            beyond_m += next.metres;
            last = next;
        }
        self.rest_s(last.end) - (2.0 * beyond_m / self.acceleration_m_s2).sqrt()
    }

    /// When it reaches the place that it was braking for, if it drives on from `point` unhindered.
    #[inline]
    pub(crate) fn passing_s(&self, point: BrakingPoint) -> f32 {
        point.at_s + self.seconds_over(self.braking_m(point), point.speed_m_s)
    }

    #[inline]
    fn braking_m(&self, point: BrakingPoint) -> f32 {
        point.speed_m_s.powi(2) / (2.0 * self.acceleration_m_s2)
    }

    /// At full power, from that speed.
    #[inline]
    fn seconds_over(&self, metres: f32, from_m_s: f32) -> f32 {
        let rate = self.acceleration_m_s2;
        let unbounded = from_m_s.powi(2) + 2.0 * rate * metres;
        let to_m_s = unbounded.sqrt().min(self.speed_m_s);
        (to_m_s - from_m_s) / rate + (unbounded - to_m_s.powi(2)) / (2.0 * rate * self.speed_m_s)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FAST: Dynamics = Dynamics { speed_m_s: 2.0, acceleration_m_s2: 0.8, ..Dynamics::PLAIN };

    /// When a robot at rest gets to the end of moves of a metre that are sent at those times.
    fn arrivals_s(sent_s: &[f32]) -> Vec<f32> {
        let drive = |from: &mut BrakingPoint, &sent_s: &f32| {
            let stride = FAST.stride(*from, Motion::unlimited(1.0), sent_s, None);
            *from = stride.end;
            Some(stride)
        };
        let strides = Vec::from_iter(sent_s.iter().scan(BrakingPoint::default(), drive));
        (0..strides.len()).map(|nth| FAST.arrival_s(&strides[nth], &strides[nth + 1..])).collect()
    }

    #[track_caller]
    fn assert_near(found: f32, expected: f32) {
        assert!((found - expected).abs() < 0.03, "{found} is not {expected}");
    }

    #[test]
    fn a_long_run_takes_its_time_at_full_speed_and_one_ramp() {
        assert_near(arrivals_s(&[0.0; 12])[11], 12.0 / 2.0 + 2.0 / 0.8);
    }

    #[test]
    fn a_short_run_never_reaches_full_speed() {
        assert_near(arrivals_s(&[0.0; 2])[1], 2.0 * (2.0_f32 / 0.8).sqrt());
    }

    #[test]
    fn late_steps_give_the_times_of_a_robot_that_is_integrated_in_small_steps() {
        let sent_s = [0.0, 0.0, 0.0, 2.6, 2.6, 2.7, 2.7, 2.7, 2.7, 7.4, 12.0, 12.0];
        let mut at_m = 0.0_f64;
        let mut speed = 0.0_f64;
        let mut arrivals = Vec::new();
        for now_s in (0..20_000).map(|ms| ms as f32 / 1e3) {
            let known_m = sent_s.iter().filter(|&&sent_s| sent_s <= now_s).count() as f64;
            speed = (speed + 0.8e-3).min(2.0).min((1.6 * (known_m - at_m).max(0.0)).sqrt());
            at_m += speed * 1e-3;
            arrivals.extend((at_m > arrivals.len() as f64 + 0.999_999).then_some(now_s));
        }
        assert_eq!(arrivals.len(), sent_s.len());
        for (found, expected) in arrivals_s(&sent_s).into_iter().zip(arrivals) {
            assert_near(found, expected);
        }
    }
}
