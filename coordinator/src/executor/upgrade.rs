//! Raises the cluster's format version once every member reads the new one. The leading coordinator does it.

use culet_shared::Result;
use culet_shared::codec::version::FormatVersion;
use tracing::info;

use super::Executor;
use crate::catalog::CatalogChange;
use crate::state::MetastoreCommand;

impl Executor {
    /// A member that is down blocks the upgrade, because its version after a restart is unknown.
    pub(crate) async fn raise_format(&self) -> Result<()> {
        let catalog = &self.metastore.state().catalog;
        if catalog.format >= FormatVersion::newest() {
            return Ok(());
        }
        let coordinators = catalog.coordinators.keys().map(|&id| self.membership.coordinator_version(id));
        let nodes = catalog.nodes.iter().filter(|&(&id, node)| !node.superseded || !self.nodes.is_down(id));
        let nodes = nodes.map(|(&id, _)| self.nodes.node_version(id).filter(|_| self.nodes.is_up(id)));
        let read_by_all =
            coordinators.chain(nodes).map(|version| version.map(|version| version.format)).min().flatten();
        if let Some(format) = read_by_all.filter(|&format| format > catalog.format) {
            // The entry has the new format, so that a member that cannot read that stops here.
            let change = CatalogChange::RaiseFormat { format, checked_at: catalog.version };
            self.metastore.commit(MetastoreCommand::Catalog(change).encode(format)).await?;
            if self.metastore.state().catalog.format == format {
                info!("every member reads format version {format}, and the cluster now writes it");
            }
        }
        Ok(())
    }
}
