//! A stack of ids that holds each at most once, and so never grows.

use super::id::{Id, Table};

pub(crate) struct Worklist<I> {
    stack: Vec<I>,
    is_listed: Table<I, bool>,
}

impl<I: Id> Worklist<I> {
    pub(crate) fn new(ids: usize) -> Self {
        Self { stack: Vec::with_capacity(ids), is_listed: Table::filled(ids, false) }
    }

    pub(crate) fn push(&mut self, id: I) {
        if !std::mem::replace(&mut self.is_listed[id], true) {
            self.stack.push(id);
        }
    }

    pub(crate) fn pop(&mut self) -> Option<I> {
        let id = self.stack.pop()?;
        self.is_listed[id] = false;
        Some(id)
    }
}
