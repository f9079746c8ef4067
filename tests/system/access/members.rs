//! Members authenticate with the cluster secret, and a server with no admin key listens only on loopback.

use culet::server::{Role, Secret, Security};

use super::{ADMIN_KEY, CLUSTER_SECRET, as_admin, secured_cluster};
use crate::harness::{Http, Layout, Member, Port, culet, eventually, shop};

fn secrets_of(secrets: &[&str]) -> Vec<Secret> {
    secrets.iter().map(|secret| Secret::new(secret)).collect()
}

#[tokio::test]
async fn a_node_joins_only_with_the_secret() {
    let cluster = secured_cluster(1, 0).await;
    let role = Role::Node { name: "late".into(), zone: None, join: vec![cluster.address().into()] };
    let mut node = Member::new(Port::reserve(), role, &Layout { separate_processes: true, ..Layout::default() });
    for (attempt, secrets) in [&[][..], &["another secret"], &[ADMIN_KEY]].into_iter().enumerate() {
        node.options.security.cluster_secrets = secrets_of(secrets);
        node.begin().await;
        eventually("it says why", async || node.log().matches("the same --cluster-secret").count() > attempt).await;
        assert_eq!(Http::new(node.address()).send("GET", "/readyz", "").await.unwrap().status, 503);
        node.stop().await;
    }
    assert_eq!(cluster.grpc().status().await.unwrap().nodes, []);

    node.options.security.cluster_secrets = secrets_of(&[CLUSTER_SECRET]);
    node.start().await;
    shop::populate(&cluster.grpc(), 6).await;
    // A node that has a cluster secret but no key serves its metrics to nobody.
    assert_eq!(as_admin(&node).send("GET", "/metrics", "").await.unwrap().status, 401);
}

#[tokio::test]
async fn the_secret_can_be_changed_one_member_at_a_time() {
    // At first there is no cluster secret, so the admin key serves as one.
    let security = Security { admin_key: Some(Secret::new(ADMIN_KEY)), ..Security::default() };
    let mut cluster = shop::launch(Layout { coordinators: 1, nodes: 1, security, ..Layout::default() }, 6).await;
    for secrets in [&[ADMIN_KEY, CLUSTER_SECRET][..], &[CLUSTER_SECRET, ADMIN_KEY], &[CLUSTER_SECRET]] {
        for index in 0..2 {
            let member = cluster.members().nth(index).unwrap();
            member.stop().await;
            member.options.security.cluster_secrets = secrets_of(secrets);
            member.start().await;
            let is_healthy = async || cluster.grpc().status().await.is_ok_and(|status| status.problems.is_empty());
            eventually("the node reports to the coordinator", is_healthy).await;
            assert_eq!(cluster.grpc().total("shop", "").await, 6);
        }
    }
}

#[test]
fn a_server_with_no_key_refuses_to_listen_beyond_loopback() {
    let folder = tempfile::tempdir().unwrap();
    let data = ["--data", folder.path().to_str().unwrap()];
    let commands = [
        ([&["serve", "--admin-key", ""][..], &data].concat(), "--admin-key"),
        ([&["coordinator", "--peers", "127.0.0.1:1", "--cluster-secret", "s"][..], &data].concat(), "--admin-key"),
        ([&["node", "--join", "127.0.0.1:1"][..], &data].concat(), "--cluster-secret"),
        (vec!["explore"], "--insecure"),
    ];
    for (command, remedy) in commands {
        let error_text = culet(&[&command[..], &["--listen", "0.0.0.0:0"]].concat()).unwrap_err();
        assert!(error_text.contains("refusing to listen") && error_text.contains(remedy), "{error_text}");
    }
}
