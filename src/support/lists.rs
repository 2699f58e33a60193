//! A list for each id, all in one block of memory.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use super::id::Id;

#[derive(Debug)]
pub(crate) struct Lists<I, T> {
    /// Where each list starts, and where the last one ends.
    bounds: Vec<u32>,
    items: Vec<T>,
    ids: PhantomData<I>,
}

impl<I, T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<I, T> {
    fn from_iter<V: IntoIterator<Item = L>>(lists: V) -> Self {
        let mut bounds = vec![0];
        let mut items = Vec::new();
        for list in lists {
            items.extend(list);
            bounds.push(items.len() as u32);
        }
        Self { bounds, items, ids: PhantomData }
    }
}

impl<I: Id, T> Index<I> for Lists<I, T> {
    type Output = [T];

    #[inline]
    fn index(&self, id: I) -> &[T] {
        &self.items[self.bounds[id.index()] as usize..self.bounds[id.index() + 1] as usize]
    }
}

impl<I: Id, T> IndexMut<I> for Lists<I, T> {
    fn index_mut(&mut self, id: I) -> &mut [T] {
        &mut self.items[self.bounds[id.index()] as usize..self.bounds[id.index() + 1] as usize]
    }
}
