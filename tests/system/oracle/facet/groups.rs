//! Groups a facet's rows by key, and orders the groups.

use indexmap::IndexMap;

use super::{Facet, Group};
use crate::oracle::document::{Row, count_documents};
use crate::oracle::kind::Kind;
use crate::oracle::metric::measure;
use crate::oracle::search::{compare, direction};

impl Facet<'_> {
    /// Every group that passes `min_count`.
    pub(super) fn groups<'d>(&self, rows: &[&'d Row]) -> Vec<Group<'d>> {
        let mut groups = IndexMap::<String, Group>::new();
        let listed = self.zero_count_keys.iter().map(|key| (key.clone(), None));
        let counted = rows.iter().flat_map(|&row| self.kind.keys(row).into_iter().map(move |key| (key, Some(row))));
        for (key, row) in listed.chain(counted) {
            let empty = || Group { key: key.clone(), rows: Vec::new() };
            let group = groups.entry(key.identity().to_owned()).or_insert_with(empty);
            // A number and the same text are one value. It is ordered as the number.
            if group.key.is_text() && !key.is_text() {
                group.key = key;
            }
            group.rows.extend(row.filter(|&row| group.rows.last().is_none_or(|last| !std::ptr::eq(*last, row))));
        }
        groups.into_values().filter(|group| count_documents(&group.rows) >= self.min_count).collect()
    }

    pub(super) fn rank<'d>(&self, mut groups: Vec<Group<'d>>) -> Vec<Group<'d>> {
        let (by, descends) = direction(match (&self.request.order, &self.kind) {
            (Some(order), _) => order,
            (None, Kind::Values(_)) => "count",
            (None, Kind::Histogram(..) | Kind::Calendar(..)) => "key",
            (None, Kind::Listed(_)) => return groups,
        });
        groups.sort_by_cached_key(|group| (self.display.collated(&group.key), group.key.clone()));
        if by == "key" {
            return if descends == Some(true) { groups.into_iter().rev().collect() } else { groups };
        }
        if by == "position" {
            let position = |group: &Group| self.display.position(&group.key);
            groups.sort_by(|left, right| compare(&position(left), &position(right), descends == Some(true)));
            return groups;
        }
        let amount = |group: &Group| measure(self.context, by, &group.rows, self.weighted(&group.key));
        let mut measured: Vec<_> = groups.into_iter().map(|group| (amount(&group), group)).collect();
        // The sort is stable, so ties stay in the order of their keys.
        measured.sort_by(|left, right| compare(&left.0, &right.0, descends.unwrap_or(true)));
        measured.into_iter().map(|(_, group)| group).collect()
    }
}
