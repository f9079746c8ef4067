//! A restart must not weaken access control.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use super::{as_admin, make_key, secured};
use crate::harness::{Client, Cluster, Layout, assert_says, eventually, failed_start, shop};

async fn processes(coordinators: usize, nodes: usize) -> Cluster {
    shop::launch(Layout { security: secured(), ..Layout::processes(coordinators, nodes) }, 6).await
}

#[tokio::test]
async fn a_server_that_holds_keys_does_not_start_without_an_admin_key() {
    let mut cluster = processes(0, 0).await;
    make_key(&cluster, json!({"name": "web", "collections": ["shop"]})).await;
    let server = &mut cluster.coordinators[0];
    server.kill();
    let mut options = server.options.clone();
    options.security.admin_key = None;
    assert_says(&failed_start(&options), &["revoke all keys"]);

    server.start().await;
    assert_eq!(as_admin(server).send("DELETE", "/v1/admin/keys/web", "").await.unwrap().status, 200);
    server.stop().await;
    server.options = options;
    server.start().await;
    assert_eq!(server.grpc().total("shop", "").await, 6);
}

#[tokio::test]
async fn a_coordinator_that_missed_a_revocation_refuses_keys_until_it_has_caught_up() {
    let mut cluster = processes(3, 1).await;
    let mut clients = Vec::new();
    for name in ["leaked", "kept"] {
        let secret = make_key(&cluster, json!({"name": name, "collections": ["shop"]})).await;
        let [_, client] = Client::both(cluster.coordinators[2].address(), Some(&secret));
        assert_eq!(client.total("shop", "").await, 6);
        clients.push(client);
    }
    cluster.coordinators[2].stop().await;
    let admin = as_admin(&cluster.coordinators[0]);
    assert_eq!(admin.send("DELETE", "/v1/admin/keys/leaked", "").await.unwrap().status, 200);
    // Creating a collection pushes the newest assignment to the node.
    cluster.grpc().create("later", &shop::schema()).await.unwrap();
    cluster.coordinators[..2].iter_mut().for_each(|coordinator| coordinator.kill());

    cluster.coordinators[2].start().await;
    assert_eq!(clients[0].describe("shop").await.unwrap_err().reason, "KEY_NOT_CHECKED");
    cluster.coordinators[0].start().await;
    eventually("the other key works again", async || clients[1].describe("shop").await.is_ok()).await;
    assert_eq!(clients[0].describe("shop").await.unwrap_err().reason, "WRONG_KEY");
}

#[tokio::test]
async fn the_data_folder_is_private_even_if_it_was_not() {
    let mut cluster = processes(0, 0).await;
    let server = &mut cluster.coordinators[0];
    server.stop().await;
    fs::set_permissions(server.folder(), Permissions::from_mode(0o755)).unwrap();
    server.start().await;
    for path in [server.folder().to_owned(), server.folder().join("shards")] {
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o077, 0, "{}", path.display());
    }
}
