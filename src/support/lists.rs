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

impl<I: Id, T: Copy> Lists<I, T> {
    /// `count` lists, from items in any order, each with its list's id. It goes through them twice.
    pub(crate) fn grouped<P: Iterator<Item = (I, T)>>(count: usize, pairs: impl Fn() -> P) -> Self {
        // Each list's bound is one place late, until its items have moved it to the list's end.
        let mut bounds = vec![0; count + 2];
        for (id, _) in pairs() {
            bounds[id.index() + 2] += 1;
        }
        for nth in 1..bounds.len() {
            bounds[nth] += bounds[nth - 1];
        }
        let total = bounds.pop().unwrap_or(0) as usize;
        let mut items = pairs().next().map_or(Vec::new(), |(_, first)| vec![first; total]);
        for (id, item) in pairs() {
            let next = &mut bounds[id.index() + 1];
            items[*next as usize] = item;
            *next += 1;
        }
        Self { bounds, items, ids: PhantomData }
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    crate::support::id::id! {
        /// A list.
        Row
    }

    #[test]
    fn grouped_items_keep_their_order_within_each_list() {
        let pairs = [(2, 'a'), (0, 'b'), (2, 'c'), (3, 'd')].map(|(id, item)| (Row(id), item));
        let lists = Lists::grouped(5, || pairs.into_iter());
        let words = [0, 1, 2, 3, 4].map(|id| String::from_iter(&lists[Row(id)]));
        assert_eq!(words, ["b", "", "ac", "d", ""]);
    }
}
