//! Sorting rows into a trie.

use rayon::prelude::*;

use super::rows::{self, PARALLEL_IDS};
use super::trie::{Groups, Order, Trie};
use crate::parallel;
use crate::term::Id;

/// Rows that can be visited several times, with their columns in the relation's own order.
pub trait Visit {
    fn visit(&self, each: impl FnMut(&[Id]));
}

/// Unsorted rows of one arity, repeats allowed, in any number of pieces.
pub struct Pieces<'a>(pub &'a [Vec<Id>], pub usize);

impl Visit for Pieces<'_> {
    #[inline]
    fn visit(&self, mut each: impl FnMut(&[Id])) {
        self.0.iter().for_each(|piece| piece.chunks_exact(self.1).for_each(&mut each));
    }
}

impl Visit for Trie {
    #[inline]
    fn visit(&self, each: impl FnMut(&[Id])) {
        self.for_each(0..self.len(), each);
    }
}

impl Trie {
    pub(super) fn sorted(order: Order, rows: &impl Visit) -> Self {
        let key = order[0];
        let (mut count, mut least, mut most) = (0, Id::MAX, 0);
        rows.visit(|row| (count, least, most) = (count + 1, least.min(row[key]), most.max(row[key])));
        let span = most.saturating_sub(least) as usize + 1;
        let groups = if span <= 8 * count { by_counting(&order, rows, least, span) } else { by_comparing(&order, rows) };
        Self::new(order, groups)
    }
}

fn by_comparing(order: &[usize], rows: &impl Visit) -> Groups {
    let mut ids = Vec::new();
    rows.visit(|row| ids.extend(order.iter().map(|&column| row[column])));
    let kept = rows::sort_distinct(&mut ids, order.len());
    let mut groups = Groups::default();
    for row in ids[..kept].chunks_exact(order.len()) {
        groups.rest.extend_from_slice(&row[1..]);
        match groups.keys.last() {
            Some(&key) if key == row[0] => groups.starts[groups.keys.len()] += 1,
            _ => groups.close(row[0], 1),
        }
    }
    groups
}

/// A counting sort on the key, for keys within `least..least + span`.
fn by_counting(order: &[usize], rows: &impl Visit, least: Id, span: usize) -> Groups {
    let (key, others, width) = (order[0], &order[1..], order.len() - 1);
    let mut next = vec![0u32; span];
    rows.visit(|row| next[(row[key] - least) as usize] += 1);
    let mut groups = Groups::default();
    for (offset, slot) in next.iter_mut().enumerate() {
        let count = std::mem::replace(slot, groups.len() as u32) as usize;
        groups.close(least + offset as Id, if width == 0 { count.min(1) } else { count });
    }
    if width == 0 {
        return groups;
    }
    let mut rest = vec![0; groups.len() * width];
    rows.visit(|row| {
        let slot = &mut next[(row[key] - least) as usize];
        let target = &mut rest[*slot as usize * width..][..width];
        target.iter_mut().zip(others).for_each(|(id, &column)| *id = row[column]);
        *slot += 1;
    });
    drop(next);
    sort_groups(groups, rest, width)
}

/// Sorts each group where it lies, and closes the gaps that repeats leave.
fn sort_groups(groups: Groups, mut rest: Vec<Id>, width: usize) -> Groups {
    let count = groups.keys.len();
    let parts = (rest.len() / PARALLEL_IDS).clamp(1, count);
    let pieces = (0..parts).map(|part| parallel::piece(count, parts, part));
    let slices = rows::split(&mut rest, pieces.map(|piece| (groups.starts[piece.end] - groups.starts[piece.start]) as usize * width));
    // Each group that has shrunk, and the ids it keeps.
    let sort_piece = |(part, mut ids): (usize, &mut [Id])| {
        let shrunk = parallel::piece(count, parts, part).filter_map(|group| {
            let ids = ids.split_off_mut(..groups.rows(group).len() * width)?;
            let kept = if ids.len() > width { rows::sort_distinct(ids, width) } else { width };
            (kept < ids.len()).then_some((group, kept))
        });
        shrunk.collect::<Vec<_>>()
    };
    let shrunk: Vec<_> = slices.into_par_iter().enumerate().flat_map_iter(sort_piece).collect();
    if shrunk.is_empty() {
        return Groups { rest, ..groups };
    }
    let (mut shrunk, mut packed) = (shrunk.into_iter().peekable(), Groups::default());
    for (group, &key) in groups.keys.iter().enumerate() {
        let rows = groups.rows(group);
        let kept = shrunk.next_if(|entry| entry.0 == group).map_or(rows.len() * width, |entry| entry.1);
        rest.copy_within(rows.start * width..rows.start * width + kept, packed.len() * width);
        packed.close(key, kept / width);
    }
    rest.truncate(packed.len() * width);
    rest.shrink_to_fit();
    Groups { rest, ..packed }
}

impl Groups {
    /// Joins pieces whose keys ascend from one to the next.
    pub fn concatenate(mut pieces: Vec<Self>) -> Self {
        if pieces.len() <= 1 {
            return pieces.pop().unwrap_or_default();
        }
        let mut whole = Self::default();
        let keys = pieces.iter().map(|piece| piece.keys.len()).sum();
        whole.keys.reserve_exact(keys);
        whole.starts.reserve_exact(keys);
        whole.rest = vec![0; pieces.iter().map(|piece| piece.rest.len()).sum()];
        let mut rests = Vec::new();
        for piece in pieces {
            let before = whole.starts[whole.keys.len()];
            whole.keys.extend(piece.keys);
            whole.starts.extend(piece.starts[1..].iter().map(|start| before + start));
            rests.push(piece.rest);
        }
        let targets = rows::split(&mut whole.rest, rests.iter().map(Vec::len));
        targets.into_par_iter().zip(rests).for_each(|(target, rest)| target.copy_from_slice(&rest));
        whole
    }
}
