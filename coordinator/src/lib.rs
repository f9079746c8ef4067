//! Internal to Culet: the coordinator, which holds the cluster's metadata and turns clients' requests into calls to
//! shards.
//!
//! A coordinator holds no documents. The coordinators form one Raft group, which replicates the catalog and the
//! taxonomies. Any of them can serve any request: it reads its local copy of that state, sends changes to the group's
//! leader, and calls the shards itself.
//!
//! [`Coordinator`] builds the services. Each uses only those further down this list:
//!
//! - `admin`, `executor`: cluster status; the leader's background work
//! - `moves`, `rebuild`, `operations`: long-running operations, and their records
//! - `collections`, `backup`, `ingest`, `draft_space`: collections and their documents
//! - `labels`, `search_settings`, `search`, `access`: ordinals, synonyms and search defaults, searches and API keys
//! - `membership`, `node_registry`: the other coordinators; the nodes' heartbeats
//! - `shard_client`: calls to shards' leaders
//! - `metastore`, `node_tracker`: the replicated metadata; which nodes are up, and which replicas lead
//!
//! The modules below those have no network I/O: `state`, `catalog`, `taxonomy`, `peers` and `balancer`.

mod access;
mod admin;
mod backup;
pub mod balancer;
mod catalog;
mod collections;
mod compute;
mod coordinator;
mod draft_space;
mod executor;
mod ingest;
mod labels;
mod membership;
mod metastore;
mod metrics;
mod moves;
mod node_registry;
mod node_tracker;
mod operations;
mod peers;
mod rebuild;
mod rpc;
mod search;
mod search_settings;
mod shard_client;
mod state;
mod taxonomy;

pub use access::{Caller, Permission, wrong_key};
pub use backup::Backup;
pub use catalog::KeyHash;
pub use coordinator::{Coordinator, CoordinatorOptions};
pub use ingest::PreparedUpsert;

// What the services hold of each other, and the collection that they work on.
use access::AccessService;
use admin::AdminService;
use backup::BackupService;
use collections::CollectionService;
use draft_space::DraftSpaceMonitor;
use ingest::IngestService;
use labels::TaxonomyService;
use membership::MembershipService;
use metastore::Metastore;
use moves::MoveService;
use node_registry::NodeRegistry;
use node_tracker::NodeTracker;
use operations::OperationService;
use peers::PeerTracker;
use rebuild::RebuildService;
use search::SearchService;
use search_settings::SearchSettingsService;
use shard_client::ShardClient;
use state::Collection;
