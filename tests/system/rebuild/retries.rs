//! Retries stay idempotent across a reindex, and a leftover write block is released.

use culet_shared::api::{DeleteRequest, WriteOptions};
use culet_shared::document::{DocumentBatch, RawDocument};
use culet_shared::protocol::{
    ClusterId, Cutover, CutoverPhase, DocumentVersion, LogHistory, NodeAssignment, RequestId, Sequencer, ShardChange,
    ShardWrite, call_shard,
};
use culet_shared::query::Predicate;
use culet_shared::schema::Schema;
use culet_shared::{Code, Epoch, IdHash, Limits, NodeId, ShardId};

use super::*;
use crate::harness::{assert_refused, with_request_id};

fn ids(prefix: &str) -> Vec<String> {
    (0..20).map(|n| format!("{prefix}{n}")).collect()
}

/// The ids that belong to the first of two shards.
fn first_half(ids: &[String]) -> Vec<String> {
    ids.iter().filter(|id| IdHash::of(id).shard(2) == ShardId(0)).cloned().collect()
}

fn with(ids: &[String], state: &str) -> String {
    lines(ids.iter().map(|id| json!({"id": id, "state": state})))
}

/// Documents that have only their ids.
fn packed(ids: &[String]) -> bytes::Bytes {
    let mut batch = DocumentBatch::new(&Schema::default(), &Limits::default()).unwrap();
    for id in ids {
        batch.push(RawDocument { line: 1, text: &json!({"id": id}).to_string() }, String::new).unwrap();
    }
    let mut bytes = Vec::new();
    batch.documents().for_each(|document| document.pack(&Default::default(), &mut bytes));
    bytes.into()
}

async fn shop() -> Cluster {
    server_with(json!({"shards": 2, "generate_ids": true, "fields": {"state": {"type": "keyword"}}})).await
}

/// Writes to the first shard only, like a coordinator that dies in the middle of a request.
async fn write_directly(cluster: &Cluster, change: ShardChange, request: Option<RequestId>) {
    let epoch = cluster.grpc().describe("shop").await.unwrap().epoch;
    let seq = Sequencer::default().begin().seq();
    let node = Client::channel(cluster.address());
    let status = cluster.grpc().status().await.unwrap();
    // The node ignores an outdated assignment, and replies with its report, which has the position to write from.
    let (id, node_id) = (ClusterId(status.cluster.parse().unwrap()), NodeId(status.nodes[0].id.parse().unwrap()));
    let outdated = NodeAssignment { cluster: id, node: node_id, ..NodeAssignment::default() };
    let position = call_shard(node.clone(), &outdated).await.unwrap().position;
    let history = LogHistory::default().continued(position.timeline, 0).unwrap();
    let (shard, format) = (ShardId(0), Default::default());
    let write = ShardWrite { epoch, shard, seq, request, body_hash: 0, change, wait: true, format, position, history };
    eventually("the shard takes the write", async || call_shard(node.clone(), &write).await.is_ok()).await;
}

#[tokio::test]
async fn a_retry_after_a_reindex_applies_only_the_remaining_part() {
    let cluster = shop().await;
    let client = cluster.grpc();
    let [upserted, patched, deleted] = ["u", "p", "d"].map(ids);
    client.upsert("shop", &(with(&patched, "old") + &with(&deleted, "old")), WAIT).await.unwrap();

    let without_ids = lines((0..20).map(|_| json!({"state": "nameless"})));
    client.upsert("shop", &without_ids, &with_request_id("whole")).await.unwrap();
    // Each request reaches the first shard, and its coordinator dies. The documents are overwritten below.
    let first_entry = |kind: u64| Some(RequestId::new("cut", kind << 56));
    write_directly(&cluster, ShardChange::Upsert(packed(&first_half(&upserted))), first_entry(1)).await;
    let mut versions = Vec::new();
    for id in first_half(&patched) {
        versions.push(Some(DocumentVersion::of(client.get("shop", &id).await.unwrap().document.get())));
    }
    let documents = packed(&first_half(&patched));
    let replace = ShardChange::Replace { documents, versions, patches: Vec::new(), key_filter: String::new() };
    write_directly(&cluster, replace, first_entry(2)).await;
    write_directly(&cluster, ShardChange::Delete(first_half(&deleted)), first_entry(3)).await;
    let overwritten = first_half(&[&upserted[..], &patched, &deleted].concat());
    client.upsert("shop", &with(&overwritten, "newer"), WAIT).await.unwrap();
    client.delete("shop", &DeleteRequest::by_filter("state = nameless"), &with_request_id("sweep")).await.unwrap();

    let (too_early, lenient) =
        (r#"{"id": "late", "state": "old"}"#, WriteOptions { skip_invalid: true, ..with_request_id("early") });
    client.patch("shop", too_early, &lenient).await.unwrap();

    reindex(&cluster.coordinators[0], "shop", json!({"shards": 3})).await;
    client.upsert("shop", r#"{"id": "late", "state": "nameless"}"#, WAIT).await.unwrap();
    for _ in 0..2 {
        let skipped = client.patch("shop", too_early, &lenient).await.unwrap();
        assert_eq!((skipped.patched, skipped.rejected.len()), (0, 1));
        let sweep =
            client.delete("shop", &DeleteRequest::by_filter("state = nameless"), &with_request_id("sweep")).await;
        assert_eq!(sweep.unwrap().deleted, 20);
        assert_eq!(client.upsert("shop", &without_ids, &with_request_id("whole")).await.unwrap().upserted, 20);
        let cut = with_request_id("cut");
        assert_eq!(client.upsert("shop", &with(&upserted, "repeated"), &cut).await.unwrap().upserted, 20);
        assert_eq!(client.patch("shop", &with(&patched, "repeated"), &cut).await.unwrap().patched, 20);
        assert_eq!(client.delete("shop", &DeleteRequest::by_ids(&deleted), &cut).await.unwrap().deleted, 20);

        let rest = 40 - first_half(&upserted).len() - first_half(&patched).len();
        for (state, expected) in [("newer", overwritten.len()), ("repeated", rest), ("nameless", 1), ("old", 0)] {
            assert_eq!(client.total("shop", &format!("state = {state}")).await, expected as u64, "{state}");
        }
    }
}

#[tokio::test]
async fn a_request_that_two_reindexes_have_made_unclear_is_refused_and_not_applied_again() {
    let cluster = shop().await;
    let (client, server, [whole, cut]) = (cluster.grpc(), &cluster.coordinators[0], ["w", "c"].map(ids));
    let send = async |ids: &[String], id: &str| client.upsert("shop", &with(ids, "old"), &with_request_id(id)).await;
    send(&whole, "whole").await.unwrap();
    write_directly(&cluster, ShardChange::Upsert(packed(&first_half(&cut))), Some(RequestId::new("cut", 1 << 56)))
        .await;
    reindex(server, "shop", json!({})).await;
    send(&cut, "cut").await.unwrap();
    client.upsert("shop", &(with(&whole, "newer") + &with(&cut, "newer")), WAIT).await.unwrap();

    reindex(server, "shop", json!({"shards": 3})).await;
    assert_eq!(send(&whole, "whole").await.unwrap().upserted, 20);
    assert_refused(send(&cut, "cut").await, Code::FailedPrecondition, &["rebuilt twice"]);
    reindex(server, "shop", json!({})).await;
    assert_refused(send(&whole, "whole").await, Code::FailedPrecondition, &["rebuilt twice"]);
    assert_eq!(client.total("shop", "state = newer").await, 40);
}

#[tokio::test]
async fn a_delete_by_filter_that_was_cut_short_spares_the_shards_that_it_had_reached() {
    let cluster = shop().await;
    let (client, all) = (cluster.grpc(), ids("d"));
    client.upsert("shop", &with(&all, "old"), WAIT).await.unwrap();
    let first_entry_of_a_delete = RequestId::new("cut", 3 << 56);
    write_directly(&cluster, ShardChange::DeleteMatching(Predicate::ALL), Some(first_entry_of_a_delete)).await;
    client.upsert("shop", &with(&first_half(&all), "old"), WAIT).await.unwrap();

    reindex(&cluster.coordinators[0], "shop", json!({"shards": 1})).await;
    let deleted =
        client.delete("shop", &DeleteRequest::by_filter("state = old"), &with_request_id("cut")).await.unwrap();
    assert_eq!((deleted.deleted, client.total("shop", "").await), (20, first_half(&all).len() as u64));
}

#[tokio::test]
async fn a_leftover_write_block_is_released_by_the_first_request_that_meets_it() {
    let cluster = shop().await;
    let (client, all) = (cluster.grpc(), ids("d"));
    let block_writes = async || {
        // This dropped collection's epoch stands for an abandoned draft.
        create(&cluster.coordinators[0], "draft", json!({"shards": 1, "fields": {}})).await;
        let successor: Epoch = client.describe("draft").await.unwrap().epoch;
        client.drop_collection("draft").await.unwrap();
        let cutover = Cutover { successor, phase: CutoverPhase::WriteBlocked };
        write_directly(&cluster, ShardChange::SetCutover(cutover), None).await;
    };
    block_writes().await;
    assert_eq!(client.upsert("shop", &with(&all, "new"), WAIT).await.unwrap().upserted, 20);
    block_writes().await;
    assert_eq!(client.total("shop", "").await, 20);
    block_writes().await;
    client.get("shop", &first_half(&all)[0]).await.unwrap();
}

#[tokio::test]
async fn a_request_id_with_another_body_is_refused_and_writes_nothing() {
    let cluster = shop().await;
    let (client, all) = (cluster.http(), ids("d"));
    let (first, others) =
        (first_half(&all), Vec::from_iter(all.iter().filter(|id| !first_half(&all).contains(id)).cloned()));
    client.upsert("shop", &with(&others, "old"), WAIT).await.unwrap();
    // A request that is refused as invalid does not use up its request id.
    client.upsert("shop", r#"{"state": {}}"#, &with_request_id("one")).await.unwrap_err();
    client.upsert("shop", &with(&first, "old"), &with_request_id("one")).await.unwrap();
    client.patch("shop", &with(&first, "old"), &with_request_id("one")).await.unwrap();
    client.delete("shop", &DeleteRequest::by_filter("state = absent"), &with_request_id("one")).await.unwrap();
    for is_reindexed in [false, true] {
        if is_reindexed {
            reindex(&cluster.coordinators[0], "shop", json!({"shards": 3})).await;
        }
        // On the same shard as the first request, and on the other.
        for ids in [&first, &others] {
            let (batch, delete, used) = (with(ids, "new"), DeleteRequest::by_ids(ids), with_request_id("one"));
            assert_refused(client.upsert("shop", &batch, &used).await, Code::AlreadyExists, &["request_id"]);
            assert_refused(client.patch("shop", &batch, &used).await, Code::AlreadyExists, &["request_id"]);
            assert_refused(client.delete("shop", &delete, &used).await, Code::AlreadyExists, &["request_id"]);
        }
        client.upsert("shop", "", WAIT).await.unwrap();
        assert_eq!(client.total("shop", "state = old").await, 20);
    }
}

#[tokio::test]
async fn a_delete_of_many_batches_spares_what_stops_matching_and_is_not_repeated() {
    let cluster = shop().await;
    let (client, all) = (cluster.grpc(), Vec::from_iter((0..12_000).map(|n| format!("d{n}"))));
    client.upsert("shop", &with(&all, "old"), &Default::default()).await.unwrap();
    let (delete, options) = (DeleteRequest::by_filter("state = old"), with_request_id("sweep"));
    // A patch that succeeds came before the document's delete. The patched document may still match the filter, or not.
    let patch = async {
        let mut kept = 0;
        for (number, id) in all.iter().step_by(300).enumerate() {
            let patch = if number % 2 == 0 { json!({"id": id, "state": "kept"}) } else { json!({"id": id, "note": 1}) };
            let is_patched = client.patch("shop", &patch.to_string(), &Default::default()).await.is_ok();
            kept += u64::from(is_patched && number % 2 == 0);
        }
        kept
    };
    let (deleted, kept) = tokio::join!(client.delete("shop", &delete, &options), patch);
    client.upsert("shop", &with(&all[1..2], "old"), WAIT).await.unwrap();
    assert_eq!(deleted.unwrap().deleted, 12_000 - kept);
    assert_eq!(client.delete("shop", &delete, &options).await.unwrap().deleted, 12_000 - kept);
    assert_eq!((client.total("shop", "state = kept").await, client.total("shop", "state = old").await), (kept, 1));
}

#[tokio::test]
async fn a_request_is_known_after_several_reindexes_that_change_nothing() {
    let cluster = shop().await;
    let (client, ids) = (cluster.grpc(), ids("a"));
    client.delete("shop", &DeleteRequest::by_ids(&ids), &with_request_id("old")).await.unwrap();
    client.upsert("shop", &with(&ids, "newer"), WAIT).await.unwrap();
    for _ in 0..3 {
        reindex(&cluster.coordinators[0], "shop", json!({})).await;
    }
    client.delete("shop", &DeleteRequest::by_ids(&ids), &with_request_id("old")).await.unwrap();
    assert_eq!(client.total("shop", "").await, 20);
}

#[tokio::test]
async fn another_body_under_a_used_id_writes_nothing_whatever_shards_the_two_reach() {
    let cluster = shop().await;
    let client = cluster.grpc();
    let (all, one) = (ids("a"), first_half(&ids("b")));
    let other = Vec::from_iter(ids("b").into_iter().filter(|id| !one.contains(id)));
    for (number, (first, second)) in
        [(&one, &all), (&all, &one), (&one, &other), (&all, &ids("c"))].into_iter().enumerate()
    {
        let options = with_request_id(&format!("request{number}"));
        client.upsert("shop", &with(first, "first"), &options).await.unwrap();
        let refusal = client.upsert("shop", &with(second, "second"), &options).await.unwrap_err();
        assert_eq!(refusal.reason, "REQUEST_ID_REUSED");
        client.upsert("shop", "", WAIT).await.unwrap();
        assert_eq!(client.total("shop", "state = second").await, 0, "case {number}");
    }
}
