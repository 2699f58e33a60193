//! What a real-time thread does.

pub(crate) trait Loop: Send + 'static {
    /// The last moment at which it may allocate.
    fn warm_up(&mut self) {}

    fn run(&mut self);
}
