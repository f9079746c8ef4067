//! Refuses a replacement that would lose most of a collection, as a cut-off download or an error page would.

use culet_shared::api::search::{Consistency, SearchRequest};
use culet_shared::{Code, Error, FieldId, OperationId, Result};

use super::RebuildService;
use crate::catalog::{Rebuild, draft_name};
use crate::state::Collection;

const FIELDS_NAMED: usize = 5;

impl RebuildService {
    /// Fails if the draft has fewer than half as many documents as the collection, or no value in most of the fields in
    /// which the collection has one.
    pub(super) async fn check_loss(&self, id: OperationId, rebuild: &Rebuild) -> Result<()> {
        let draft = self.metastore.state().collections.get(&draft_name(&rebuild.name, id)).cloned();
        let (Some(old), Some(draft)) = (self.old_collection(rebuild), draft) else { return Ok(()) };
        let refuse = |loss: String| {
            let message = format!("{loss}; if that is meant, finish with \"force\": true");
            Err(Error::new(Code::FailedPrecondition, "REPLACEMENT_LOSES_DATA", message))
        };
        self.shards.wait_for_shards(&draft, draft.shard_ids()).await?;
        // The old collection may be replaced because a shard of it is lost.
        let count_old = async |filter: &str| self.count(&old.name, filter, true).await;
        let (before, after) = (count_old("").await?, self.count(&draft.name, "", false).await?);
        if 2 * after < before {
            return refuse(format!("{} would go from {before} documents to {after}", old.name));
        }
        let (mut used, mut lost) = (0, Vec::new());
        for (field, name, _) in old.schema.iter() {
            let filter = format!("`{}` EXISTS", name.replace('\\', "\\\\").replace('`', "\\`"));
            let is_kept = if old.schema.is_pattern(field) {
                keeps_an_attribute(&old, field, &draft)
            } else if count_old(&filter).await? > 0 {
                let is_field = draft.schema.field_or_pattern(name).is_ok();
                Some(is_field && self.count(&draft.name, &filter, false).await? > 0)
            } else {
                None
            };
            used += usize::from(is_kept.is_some());
            lost.extend((is_kept == Some(false)).then(|| format!("{name:?}")));
        }
        if 2 * lost.len() > used {
            let (count, named) = (lost.len(), lost[..lost.len().min(FIELDS_NAMED)].join(", "));
            let name = &old.name;
            return refuse(format!("{name} would have no values in {count} of its {used} fields, such as {named}"));
        }
        Ok(())
    }

    async fn count(&self, collection: &str, filter: &str, allow_partial: bool) -> Result<u64> {
        let consistency = if allow_partial { Consistency::Available } else { Consistency::default() };
        let request =
            SearchRequest { filter: filter.into(), limit: Some(0), allow_partial, consistency, ..Default::default() };
        Ok(self.search.search(collection, &request).await?.total)
    }
}

/// Whether the draft has some attribute of an old pattern, or declares it as a field. None if the pattern has none.
fn keeps_an_attribute(old: &Collection, pattern: FieldId, draft: &Collection) -> Option<bool> {
    let (old_tree, tree) = (old.taxonomy.read(), draft.taxonomy.read());
    let mut names = old_tree.children(old_tree.field(pattern)?).map(|name| old_tree.label(name)).peekable();
    names.peek()?;
    let is_attribute = |name: &str| tree.child(tree.field(draft.schema.pattern_of(name)?)?, name);
    Some(names.any(|name| draft.schema.fields.contains_key(name) || is_attribute(name).is_some()))
}
