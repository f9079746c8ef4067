//! Gives a batch's labels their ordinals: looks them up, proposes the new ones, and looks those up again.
//!
//! A proposal returns no ordinals. The tree has them once the proposal is applied, whichever coordinator was first.

use std::sync::Arc;

use culet_shared::Result;
use culet_shared::document::BatchOrdinals;

use super::TaxonomyService;
use crate::state::{Collection, MetastoreCommand};
use crate::taxonomy::{LabelSource, UNKNOWN_ORDINAL};

impl TaxonomyService {
    /// The ordinal of each label. All are committed, and labels that are known cost no proposal and need no quorum.
    pub(crate) async fn resolve<W: LabelSource>(
        &self,
        collection: &Collection,
        source: &Arc<W>,
    ) -> Result<BatchOrdinals> {
        let mut ordinals = BatchOrdinals::from(vec![UNKNOWN_ORDINAL; source.labels().len()]);
        loop {
            let (source, taxonomy, epoch) = (source.clone(), collection.taxonomy.clone(), collection.epoch);
            let format = self.metastore.state().catalog.format;
            let look_up = move || {
                let mut new_spellings = Vec::new();
                let mut labels = taxonomy.look_up(source.labels(), &mut ordinals.labels)?;
                taxonomy.check_attribute_names(&labels)?;
                if labels.len() == 0 && W::HAS_SPELLINGS {
                    labels = taxonomy.look_up_spellings(source.labels(), &mut ordinals, &mut new_spellings);
                }
                let proposal = (labels.len() > 0)
                    .then(|| MetastoreCommand::AddLabels { epoch, labels: labels.pack() }.encode(format));
                Ok((ordinals, proposal))
            };
            let proposal;
            (ordinals, proposal) = self.compute.run(look_up).await?;
            let Some(proposal) = proposal else { return Ok(ordinals) };
            let committed = self.metastore.commit(proposal).await;
            self.metastore.check_epoch(collection)?;
            committed.map_err(|error| error.within("cannot add new labels"))?;
        }
    }
}
