//! Health checks and reflection.

use culet::server::Role;
use culet_shared::Code;
use culet_shared::api::MemberState;
use futures::{StreamExt, stream};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::{v1, v1alpha};

use crate::harness::{Client, Cluster, Http, Member, Port, assert_refused, eventually};

async fn health(member: &Member, service: &str) -> Result<ServingStatus, tonic::Code> {
    let mut client = HealthClient::new(Client::channel(member.address()));
    let response =
        client.check(HealthCheckRequest { service: service.into() }).await.map_err(|status| status.code())?;
    Ok(response.get_ref().status())
}

/// The statuses of `/healthz` and `/readyz`.
async fn statuses(member: &Member) -> [u16; 2] {
    let http = Http::new(member.address());
    [http.send("GET", "/healthz", "").await.unwrap().status, http.send("GET", "/readyz", "").await.unwrap().status]
}

#[tokio::test]
async fn coordinators_and_nodes_answer_health_checks() {
    let cluster = Cluster::start(1, 1).await;
    let (coordinator, node) = (&cluster.coordinators[0], &cluster.nodes[0]);
    for member in [coordinator, node] {
        assert_eq!(statuses(member).await, [200, 200]);
        assert_eq!(health(member, "").await, Ok(ServingStatus::Serving));
    }
    assert_eq!(health(coordinator, "culet.v1.SearchService").await, Ok(ServingStatus::Serving));
    assert_eq!(health(node, "culet.v1.SearchService").await, Err(tonic::Code::NotFound));
    assert_eq!(health(node, &"long".repeat(300)).await, Err(tonic::Code::OutOfRange));

    assert_refused(node.grpc().list().await, Code::Unimplemented, &["coordinator"]);
    assert_refused(node.http().list().await, Code::NotFound, &["coordinator"]);
}

#[tokio::test]
async fn a_member_that_has_not_joined_is_alive_but_not_ready() {
    let mut cluster = Cluster::start(1, 1).await;
    cluster.stop_all().await;
    let absent = Port::reserve();
    let peers = vec![cluster.address().to_owned(), absent.address().to_owned()];
    cluster.coordinators[0].options.role = Role::Coordinator { peers };
    for member in cluster.members() {
        std::fs::remove_dir_all(member.folder()).unwrap();
        member.begin().await;
        assert_eq!(statuses(member).await, [200, 503]);
        assert_eq!(health(member, "").await, Ok(ServingStatus::NotServing));
    }
    assert_eq!(cluster.http().list().await.unwrap_err().reason, "NOT_READY");
}

#[tokio::test]
async fn a_coordinator_is_not_ready_while_it_is_removed() {
    let cluster = Cluster::start(3, 0).await;
    let member = &cluster.coordinators[2];
    for client in [cluster.grpc(), cluster.http()] {
        eventually("all three are up", async || {
            let coordinators = client.status().await.unwrap().coordinators;
            coordinators.iter().filter(|each| each.state == MemberState::Up).count() == 3
        })
        .await;
        client.remove_coordinator(member.address()).await.unwrap();
        eventually("it is not ready", async || statuses(member).await == [200, 503]).await;
        assert_eq!(health(member, "").await, Ok(ServingStatus::NotServing));
        client.add_coordinator(member.address()).await.unwrap();
        eventually("it is ready again", async || statuses(member).await == [200, 200]).await;
    }
}

/// Asks one version of reflection for a server's services, and then whether it can describe `$symbol`.
macro_rules! reflect {
    ($version:ident, $address:expr, $symbol:expr) => {{
        use $version::server_reflection_request::MessageRequest::{FileContainingSymbol, ListServices};
        use $version::server_reflection_response::MessageResponse::{FileDescriptorResponse, ListServicesResponse};

        let mut client = $version::server_reflection_client::ServerReflectionClient::new(Client::channel($address));
        let requests = [ListServices(String::new()), FileContainingSymbol($symbol.into())]
            .map(|request| $version::ServerReflectionRequest { host: String::new(), message_request: Some(request) });
        let responses = client.server_reflection_info(stream::iter(requests)).await.unwrap().into_inner();
        let mut responses = responses.map(|response| response.ok()?.message_response);
        let Some(ListServicesResponse(list)) = responses.next().await.flatten() else { panic!("no list of services") };
        let mut services: Vec<_> = list.service.into_iter().map(|service| service.name).collect();
        services.retain(|name| !name.starts_with("grpc.reflection."));
        services.sort();
        (services, matches!(responses.next().await.flatten(), Some(FileDescriptorResponse(_))))
    }};
}

#[tokio::test]
async fn reflection_shows_the_public_services_and_no_others() {
    let cluster = Cluster::single().await;
    let mut public = culet_coordinator::door::SERVICES.map(String::from).to_vec();
    public.push("grpc.health.v1.Health".into());
    let symbols =
        [("culet.v1.SearchService", true), ("google.rpc.ErrorInfo", true), ("culet.internal.v2.CountService", false)];
    for (symbol, is_shown) in symbols {
        assert_eq!(reflect!(v1, cluster.address(), symbol), (public.clone(), is_shown));
        assert_eq!(reflect!(v1alpha, cluster.address(), symbol), (public.clone(), is_shown));
    }
}
