use culet_shared::Code;
use culet_shared::api::{DeleteRequest, PathsRequest, Replacement};

use super::*;
use crate::harness::traffic::Traffic;
use crate::harness::{assert_refused, assert_says, counts, facet_on};

#[tokio::test]
async fn a_reindex_adds_a_facet_keeps_ids_and_sheds_dead_labels() {
    let cluster = Cluster::single().await;
    let (coordinator, client) = (&cluster.coordinators[0], cluster.grpc());
    let mut schema = json!({"shards": 2, "generate_ids": true, "fields": {"shelf": {"type": "path"}}});
    create(coordinator, "shop", schema.clone()).await;
    let first = [json!({"id": "a", "shelf": "Shoes/Running"}), json!({"id": "b", "shelf": "Hats"})];
    let later = (0..1_500).map(|n| json!({"shelf": "SHOES/running", "size": n % 3}));
    client.put("shop", first.into_iter().chain(later)).await;
    client.delete("shop", &DeleteRequest::by_ids(["a", "b"]), WAIT).await.unwrap();
    let before = client.documents("shop").await;

    schema["fields"] = json!({"size": {"type": "keyword"}, "shelf": {"type": "path"}});
    reindex(coordinator, "shop", json!({"schema": schema, "shards": 3})).await;
    assert_eq!(client.describe("shop").await.unwrap().shards, 3);
    assert_eq!(client.documents("shop").await, before);
    let sizes = client.search("shop", &facet_on("size")).await.unwrap();
    assert_eq!(counts(&sizes.facets[0]), [("0", 500), ("1", 500), ("2", 500)]);
    let shelves = client.search("shop", &facet_on("shelf")).await.unwrap();
    assert_eq!(counts(&shelves.facets[0]), [("SHOES", 1_500)]);
    let hats: PathsRequest = typed(json!({"paths": [["shelf", "Hats"]]}));
    assert_eq!(client.look_up("shop", &hats).await.unwrap().ordinals, [None]);
    until_cleaned_up(&cluster).await;
}

#[tokio::test]
async fn a_document_that_does_not_fit_is_named_and_the_collection_stays() {
    let cluster = server_with(json!({"shards": 2, "fields": {}})).await;
    let (coordinator, client) = (&cluster.coordinators[0], cluster.grpc());
    let batch = lines([json!({"id": "fine", "size": 4}), json!({"id": "odd", "size": "large"})]);
    client.upsert("shop", &batch, WAIT).await.unwrap();
    let epoch = client.describe("shop").await.unwrap().epoch;

    let numbered = json!({"schema": {"fields": {"size": {"type": "integer"}}}});
    let failed = ended(coordinator, begin_reindex(coordinator, "shop", numbered.clone()).await.unwrap()).await;
    assert_says(&failed.error.unwrap(), &["\"odd\"", "size", "large"]);
    assert_eq!((failed.state, client.describe("shop").await.unwrap().epoch), (OperationState::Failed, epoch));
    until_cleaned_up(&cluster).await;

    let other_ids = json!({"schema": {"id_field": "size", "fields": {}}});
    assert_refused(begin_reindex(coordinator, "shop", other_ids).await, Code::InvalidArgument, &["id_field"]);
    assert_refused(begin_reindex(coordinator, "shop", json!({"shards": 0})).await, Code::InvalidArgument, &["shards"]);
    assert_refused(begin_reindex(coordinator, "shoe", numbered.clone()).await, Code::NotFound, &["shop"]);

    client.patch("shop", r#"{"id": "odd", "size": 9}"#, WAIT).await.unwrap();
    reindex(coordinator, "shop", numbered).await;
    assert_eq!(client.total("shop", "size > 3").await, 2);
}

#[tokio::test]
async fn no_request_fails_or_is_applied_twice_while_reindexes_swap_or_are_cancelled() {
    let cluster = Cluster::start(3, 2).await;
    let coordinator = &cluster.coordinators[0];
    create(coordinator, "shop", json!(Traffic::schema(2, 2))).await;
    let traffic = Traffic::start(vec![cluster.coordinators[1].grpc(), cluster.coordinators[2].http()], "shop");
    for shards in [3, 1, 4] {
        traffic.rounds(2).await;
        reindex(coordinator, "shop", json!({"shards": shards})).await;
        traffic.rounds(2).await;

        let id = begin_reindex(coordinator, "shop", json!({"shards": 2})).await.unwrap();
        call::<Operation>(coordinator, "POST", &format!("admin/operations/{id}/cancel"), Json::Null).await.unwrap();
        // A cancel can come too late.
        let expected = if ended(coordinator, id).await.state == OperationState::Cancelled { shards } else { 2 };
        assert_eq!(cluster.grpc().describe("shop").await.unwrap().shards, expected);
    }
    traffic.finish().await;
    until_cleaned_up(&cluster).await;
}

#[tokio::test]
async fn a_replacement_that_is_abandoned_leaves_nothing_behind() {
    let cluster = server_with(json!({"shards": 1, "fields": {}})).await;
    let (coordinator, client) = (&cluster.coordinators[0], cluster.grpc());
    client.upsert("shop", r#"{"id": "old"}"#, WAIT).await.unwrap();
    let begin =
        async |request| call::<Replacement>(coordinator, "POST", "collections/shop/replace", request).await.unwrap();

    let forgotten = ended(coordinator, begin(json!({"lease_seconds": 2, "request_id": "a"})).await.operation.id).await;
    assert!(forgotten.error.unwrap().contains("not been heard from"));

    let Replacement { draft, operation } = begin(json!({"lease_seconds": 3_600, "request_id": "b"})).await;
    client.upsert(&draft, r#"{"id": "new"}"#, WAIT).await.unwrap();
    assert_eq!(client.list().await.unwrap().collections.len(), 1);
    assert_refused(begin_reindex(coordinator, "shop", json!({})).await, Code::FailedPrecondition, &["replace shop"]);
    assert_refused(client.drop_collection(&draft).await, Code::FailedPrecondition, &["admin cancel"]);
    let post = async |verb| {
        call::<Operation>(coordinator, "POST", &format!("admin/operations/{}/{verb}", operation.id), Json::Null).await
    };
    assert_eq!(post("renew").await.unwrap().state, OperationState::Running);
    for verb in ["cancel", "finish"] {
        post(verb).await.unwrap();
    }
    assert_eq!(ended(coordinator, operation.id).await.state, OperationState::Cancelled);
    assert!(client.documents("shop").await.keys().eq(["old"]));
    until_cleaned_up(&cluster).await;
}
