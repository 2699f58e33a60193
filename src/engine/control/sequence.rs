//! Numbers all robots' steps in the order in which they are committed, and knows how many of them
//! the journal has.

pub(super) struct StepSequence {
    committed: u64,
    durable: u64,
}

impl StepSequence {
    /// Stands for a step that no plan gave: one from the journal, or one onto the centre of a cell.
    pub(super) const UNPLANNED: u64 = 0;

    /// Unless `journalled`, no step waits for a disk.
    pub(super) fn new(journalled: bool) -> Self {
        Self { committed: 0, durable: if journalled { 0 } else { u64::MAX } }
    }

    pub(super) fn is_journalled(&self) -> bool {
        self.durable < u64::MAX
    }

    pub(super) fn committed(&self) -> u64 {
        self.committed
    }

    pub(super) fn commit(&mut self) -> u64 {
        self.committed += 1;
        self.committed
    }

    pub(super) fn mark_durable(&mut self, step: u64) {
        self.durable = self.durable.max(step);
    }

    pub(super) fn may_send(&self, step: u64) -> bool {
        step <= self.durable
    }
}
