//! Keys, members' secrets, TLS and web origins.

mod highlights;
mod key_filters;
mod key_limits;
mod keys;
mod members;
mod order;
mod origins;
mod permissions;
mod renames;
mod restarts;
mod search_defaults;
mod suggest_facets;
mod tls;
mod variants;

use culet::server::{Secret, Security};
use serde_json::Value as Json;

use crate::harness::{Cluster, Http, Layout, Member};

const ADMIN_KEY: &str = "the-admin-key-of-this-test";
const CLUSTER_SECRET: &str = "the-cluster-secret-of-this-test";
const METRICS_KEY: &str = "the-metrics-key-of-this-test";

fn secured() -> Security {
    Security {
        admin_key: Some(Secret::new(ADMIN_KEY)),
        metrics_key: Some(Secret::new(METRICS_KEY)),
        cluster_secrets: vec![Secret::new(CLUSTER_SECRET)],
        ..Security::default()
    }
}

/// A cluster that requires keys. The clients that its members hand out have the admin key.
fn secured_layout(coordinators: usize, nodes: usize) -> Layout {
    Layout { coordinators, nodes, security: secured(), ..Layout::default() }
}

async fn secured_cluster(coordinators: usize, nodes: usize) -> Cluster {
    Cluster::launch(secured_layout(coordinators, nodes)).await
}

fn as_admin(member: &Member) -> Http {
    Http::new(member.address()).with_key(Some(ADMIN_KEY))
}

/// Creates a key, and returns its secret.
async fn make_key(cluster: &Cluster, request: Json) -> String {
    let reply = as_admin(&cluster.coordinators[0]).send("POST", "/v1/admin/keys", request.to_string()).await.unwrap();
    reply.json()["secret"].as_str().unwrap_or_else(|| panic!("{reply:?}")).into()
}
