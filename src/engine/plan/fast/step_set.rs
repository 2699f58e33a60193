//! A set of the steps of a window, as the bits of one word.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct StepSet(u32);

impl StepSet {
    /// The steps after `from`, up to and including `to`.
    #[inline]
    pub(super) fn between(from: usize, to: usize) -> Self {
        let after = |step: usize| !1 << step;
        Self(after(from) & !after(to))
    }

    #[inline]
    pub(super) fn contains(self, step: usize) -> bool {
        self.0 & 1 << step != 0
    }

    /// It has no branch.
    #[inline]
    pub(super) fn set(&mut self, step: usize, is_in: bool) {
        self.0 = (self.0 & !(1 << step)) | u32::from(is_in) << step;
    }

    #[inline]
    pub(super) fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub(super) fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    pub(super) fn one_later(self) -> Self {
        Self(self.0 << 1)
    }

    #[inline]
    pub(super) fn one_earlier(self) -> Self {
        Self(self.0 >> 1)
    }

    /// The first step of each run of steps.
    #[inline]
    pub(super) fn run_starts(self) -> Self {
        Self(self.0 & !self.one_later().0)
    }

    #[inline]
    pub(super) fn pop_first(&mut self) -> Option<usize> {
        if self.0 == 0 {
            return None;
        }
        let first = self.0.trailing_zeros() as usize;
        self.0 &= self.0 - 1;
        Some(first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(mut set: StepSet) -> Vec<usize> {
        std::iter::from_fn(|| set.pop_first()).collect()
    }

    #[test]
    fn runs_of_steps_are_joined_shifted_and_taken_apart() {
        let mut set = StepSet::between(1, 3).or(StepSet::between(5, 8));
        set.set(7, false);
        assert_eq!(steps(set), [2, 3, 6, 8]);
        assert_eq!(steps(set.run_starts()), [2, 6, 8]);
        assert_eq!(steps(set.one_later().and(set.one_earlier())), [7]);
        assert_eq!(StepSet::between(4, 2), StepSet::default());
    }
}
