//! Waiting for a cluster to reach a state.

use culet_shared::api::{ClusterStatus, VerifyRequest};

use super::{Client, eventually, wait_for};

impl Client {
    /// The first status that satisfies `condition`. Every call until then must succeed.
    pub async fn watch_status(&self, what: &str, condition: impl Fn(&ClusterStatus) -> bool) -> ClusterStatus {
        wait_for(what, async || Some(self.status().await.unwrap()).filter(&condition)).await
    }

    /// The first status that satisfies `condition`. Calls may fail until then.
    pub async fn status_when(&self, what: &str, condition: impl Fn(&ClusterStatus) -> bool) -> ClusterStatus {
        wait_for(what, async || self.status().await.ok().filter(&condition)).await
    }

    pub async fn until_replicas_agree(&self) {
        let request = VerifyRequest::default();
        eventually("the replicas agree", async || self.verify(&request).await.is_ok_and(|found| found.ok)).await;
    }
}
