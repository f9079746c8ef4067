//! One facet's answer: group the rows by key, put the groups in order, cut, and add what was chosen.

mod groups;
mod search;

use std::cell::OnceCell;
use std::rc::Rc;

use culet_shared::api::search::{FacetKey, FacetRequest, FacetResult, FacetValue, Match, Stats};
use culet_shared::schema::FieldType;
use indexmap::IndexMap;

use super::display::FacetDisplay;
use super::document::{Row, count_documents};
use super::field::Field;
use super::filter::{RowPredicate, all, any, not};
use super::kind::{Key, Kind, choice, clock, extent};
use super::label::Label;
use super::metric::{WeightedLabel, measure_all};
use super::pattern;
use super::scalar::to_json;
use super::search::{Context, passing};

pub struct Facet<'a> {
    context: &'a Context<'a>,
    request: &'a FacetRequest,
    /// The rows that pass the search's filter alone.
    filtered: &'a [&'a Row],
    field: Option<&'a Field>,
    kind: Kind<'a>,
    display: FacetDisplay<'a>,
    under: Option<Rc<Label>>,
    selected: Vec<Key>,
    excluded: Vec<Key>,
    nested: Vec<Facet<'a>>,
    min_count: u64,
    /// The keys that are listed even if no counted row has them.
    zero_count_keys: Vec<Key>,
    corrected_search: OnceCell<String>,
}

/// A key, and the counted rows that have it.
struct Group<'a> {
    key: Key,
    rows: Vec<&'a Row>,
}

/// A facet's groups over one set of rows: all that it counts, or those of one value in a pivot.
struct RankedGroups<'a> {
    facet: &'a Facet<'a>,
    rows: &'a [&'a Row],
    /// Every group that could be shown, at any level of a tree, in order.
    ranked: Vec<Group<'a>>,
}

/// One list of values: a facet's top level, or the children of a node.
struct List<'a> {
    parent: Option<&'a Label>,
    offset: usize,
    /// How many levels to show, from this one down.
    depth: usize,
    /// The selected and excluded keys that must appear in this list, or below it.
    chosen: Vec<&'a Key>,
}

impl<'a> Facet<'a> {
    pub fn new(context: &'a Context, request: &'a FacetRequest, filtered: &'a [&'a Row]) -> Self {
        let field = request.field.as_deref().map(|name| context.oracle.field(name));
        let kind = Kind::new(context, request);
        let keys = |texts: &[FacetKey]| texts.iter().map(|text| choice(context, request, &text.0).0).collect();
        let labelled = request.field.as_ref().filter(|_| matches!(kind, Kind::Values(_)));
        let labels = labelled.and_then(|name| context.oracle.display_labels.get(name));
        let is_listed = matches!(kind, Kind::Listed(_));
        let min_count = request.min_count.unwrap_or(if is_listed { 0 } else { 1 });
        Self {
            context,
            request,
            filtered,
            field,
            under: request.under.as_ref().and_then(|under| context.oracle.labels.find(field?, under)),
            selected: keys(&request.select),
            excluded: keys(&request.exclude),
            nested: request.facets.iter().map(|nested| Self::new(context, nested, filtered)).collect(),
            display: FacetDisplay { labels, locale: request.locale.as_deref() },
            min_count,
            corrected_search: OnceCell::new(),
            zero_count_keys: if is_listed || min_count == 0 { kind.all_keys(filtered) } else { Vec::new() },
            kind,
        }
    }

    /// The condition that this facet puts on the hits and on every count, including its own.
    pub fn binding_test(&self) -> RowPredicate<'a> {
        let required = if self.request.matching == Match::All { self.having(&self.selected) } else { Vec::new() };
        all(vec![all(required), not(any(self.having(&self.excluded)))])
    }

    /// The condition that this facet puts on the hits and on the other facets' counts, but not on its own (drill
    /// sideways).
    pub fn sideways_test(&self) -> RowPredicate<'a> {
        let drills_sideways = self.request.matching == Match::Any && !self.selected.is_empty();
        if drills_sideways { any(self.having(&self.selected)) } else { all(Vec::new()) }
    }

    fn having(&self, keys: &[Key]) -> Vec<RowPredicate<'a>> {
        keys.iter().map(|key| choice(self.context, self.request, key.text()).1).collect()
    }

    /// Its result, or for a pattern those of the attributes that it expands to. `siblings` is the list that it is in.
    pub fn results(&self, siblings: &[FacetRequest], rows: &[&Row]) -> Vec<FacetResult> {
        if !self.request.field.as_ref().is_some_and(|name| name.ends_with('*')) {
            return vec![self.answer(rows)];
        }
        let answer = |(explicit, coverage): (FacetRequest, u64)| {
            let result = Facet::new(self.context, &explicit, self.filtered).answer(rows);
            FacetResult { coverage: Some(coverage), ..result }
        };
        pattern::expand(&self.context.oracle.fields, self.request, siblings, rows).into_iter().map(answer).collect()
    }

    fn answer(&self, rows: &[&Row]) -> FacetResult {
        let request = self.request;
        let ranked_groups = RankedGroups { facet: self, rows, ranked: self.rank(self.searched(self.groups(rows))) };
        let top_level = ranked_groups.below(self.under.as_deref());
        let is_below_under = |key: &&Key| self.level(key).is_some_and(|level| level > 0);
        let (inside, outside) = self.selected.iter().chain(&self.excluded).partition(is_below_under);
        let (parent, offset) = (self.under.as_deref(), request.offset as usize);
        let (mut values, has_more) =
            ranked_groups.list(&top_level, List { parent, offset, depth: self.depth(), chosen: inside });
        values.extend(ranked_groups.list(&[], List { parent: None, offset: 0, depth: 1, chosen: outside }).0);
        self.limit_labels(&mut values);

        let has_no_value = |row: &&Row| match self.field {
            Some(field) => row.values(field).is_empty(),
            None => self.kind.keys(row).is_empty(),
        };
        let stats = |field: &Field| match extent(field, rows, &clock(self.context, request).zone) {
            Some(extent) => Stats { min: to_json(field.kind, extent.first), max: to_json(field.kind, extent.last) },
            None => Stats::default(),
        };
        FacetResult {
            coverage: None,
            matched_text: self.matched_text().cloned(),
            name: request.name.clone().or(request.field.clone()).unwrap(),
            exact: true,
            has_more,
            values,
            missing: request
                .missing
                .then(|| count_documents(&rows.iter().copied().filter(has_no_value).collect::<Vec<_>>())),
            distinct: request.distinct.then_some(top_level.len() as u64),
            stats: self.field.filter(|_| request.stats).map(stats),
        }
    }

    fn limit_labels(&self, values: &mut [FacetValue]) {
        let Some(limit) = self.request.label_limit else { return };
        for (position, value) in (0..).zip(values) {
            if position >= limit && value.ordinal.is_some() && !value.selected && !value.excluded {
                (value.key, value.label, value.parts) = (None, None, Vec::new());
            }
            self.limit_labels(&mut value.children);
        }
    }

    /// In an `auto` attribute, a key that the rows have only as text is that text, and otherwise a number or a boolean.
    fn as_counted(&self, key: &Key, rows: &[&Row]) -> Key {
        let is_auto =
            self.field.is_some_and(|field| field.kind == FieldType::Auto) && matches!(self.kind, Kind::Values(_));
        let keys = rows.iter().filter(|_| is_auto).flat_map(|row| self.kind.keys(row));
        keys.filter(|own| own.identity() == key.identity()).min_by_key(Key::is_text).unwrap_or_else(|| key.clone())
    }

    fn weighted<'k>(&'k self, key: &'k Key) -> WeightedLabel<'k> {
        Some((self.field?, key.label()?))
    }

    fn is_tree(&self) -> bool {
        self.field.is_some_and(|field| field.separator.is_some()) && !self.request.flat
    }

    /// How many levels `key` lies below `under`, if it does.
    fn level(&self, key: &Key) -> Option<usize> {
        match (key.label(), &self.under) {
            (Some(label), Some(under)) => label.is_within(under).then(|| label.parts.len() - under.parts.len()),
            (Some(label), None) => Some(label.parts.len()),
            (None, _) => Some(1),
        }
    }

    fn depth(&self) -> usize {
        self.request.depth.unwrap_or(1) as usize
    }

    /// Whether `key` lies below `under`, and within `depth`.
    fn is_in_range(&self, key: &Key) -> bool {
        self.level(key).is_some_and(|level| (1..=self.depth()).contains(&level))
    }
}

impl RankedGroups<'_> {
    /// The groups that compete for the list below `parent`.
    fn below(&self, parent: Option<&Label>) -> Vec<&Group<'_>> {
        let belongs = |key: &Key| match key.label() {
            Some(label) if self.facet.is_tree() => label.is_child_of(parent),
            _ => self.facet.is_in_range(key),
        };
        self.ranked.iter().filter(|group| belongs(&group.key)).collect()
    }

    /// A page of `groups`, and after it whatever else leads to a `chosen` key. Also whether the page was cut off.
    fn list(&self, groups: &[&Group], list: List) -> (Vec<FacetValue>, bool) {
        let Facet { request, kind, .. } = self.facet;
        let (offset, limit) = match kind {
            Kind::Values(_) => (list.offset, request.limit.unwrap_or(10) as usize),
            _ => (0, groups.len()),
        };
        let page = groups.iter().skip(offset).take(limit);
        let mut entries: IndexMap<_, _> =
            page.map(|group| (group.key.identity().to_owned(), (group.key.clone(), Vec::new()))).collect();
        for choice in list.chosen {
            let step = self.facet.as_counted(&self.step_towards(choice, list.parent), self.rows);
            entries.entry(step.identity().to_owned()).or_insert((step, Vec::new())).1.push(choice);
        }

        let values = entries.values().map(|(key, leads_to)| self.value(key, list.depth, leads_to)).collect();
        (values, groups.len() > offset + limit)
    }

    /// What stands for `choice` in the list below `parent`: in a tree, the child on the way to it.
    fn step_towards(&self, choice: &Key, parent: Option<&Label>) -> Key {
        let Some(label) = choice.label().filter(|_| self.facet.is_tree()) else { return choice.clone() };
        let step = label.upwards().find(|step| step.is_child_of(parent));
        Key::Label(step.unwrap().clone())
    }

    fn value(&self, key: &Key, depth: usize, leads_to: &[&Key]) -> FacetValue {
        let facet @ Facet { context, request, .. } = self.facet;
        // A slider's range is in no group, nor is a choice that `min_count` or `search` left out.
        let group = self.ranked.iter().find(|group| group.key.identity() == key.identity());
        let rows =
            group.map_or_else(|| passing(self.rows, &choice(context, request, key.text()).1), |it| it.rows.clone());

        let is_among = |keys: &[Key]| keys.iter().any(|other| other.identity() == key.identity());
        let is_path = facet.field.is_some_and(|field| field.separator.is_some());
        let (children, has_more) = self.children(key, depth, leads_to);

        let shown = facet.field.zip(key.label()).map(|(field, label)| context.shown(field, label));
        let steps = shown.iter().filter(|_| is_path).flat_map(Label::upwards);
        let mut parts: Vec<String> =
            steps.map(|step| facet.display.name(&step.identity).unwrap_or(step.last_part()).into()).collect();
        parts.reverse();
        FacetValue {
            key: Some(shown.as_ref().map_or(key.text(), |label| &label.key).into()),
            label: parts.last().cloned().or_else(|| facet.display.name(key.identity()).map(String::from)),
            parts,
            count: count_documents(&rows),
            error: None,
            ordinal: key.label().and_then(|label| context.choices.ordinals.get(&label.path())).copied(),
            selected: is_among(&facet.selected),
            excluded: is_among(&facet.excluded),
            metrics: measure_all(context, &request.metrics, &rows, facet.weighted(key)),
            has_more,
            children,
            facets: facet.nested.iter().flat_map(|nested| nested.results(&request.facets, &rows)).collect(),
        }
    }

    /// A node of a tree is open if `depth` goes further, or if it is a choice or lies on the way to one.
    fn children(&self, key: &Key, depth: usize, leads_to: &[&Key]) -> (Vec<FacetValue>, bool) {
        match key.label() {
            Some(node) if self.facet.is_tree() && (depth > 1 || !leads_to.is_empty()) => {
                let chosen = leads_to.iter().copied().filter(|choice| choice.identity() != key.identity()).collect();
                self.list(
                    &self.below(Some(node)),
                    List { parent: Some(node), offset: 0, depth: depth.max(2) - 1, chosen },
                )
            }
            _ => (Vec::new(), false),
        }
    }
}
