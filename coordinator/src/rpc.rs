//! The internal gRPC services that nodes and other coordinators call.

use std::sync::Arc;

use culet_proto::internal::coordinator_service_server::{CoordinatorService, CoordinatorServiceServer};
use culet_proto::internal::heartbeat_service_server::{HeartbeatService, HeartbeatServiceServer};
use culet_shared::codec::{FromProto, ToProto, rpc};
use culet_shared::protocol::{Heartbeat, MAX_RPC_BYTES, RpcError};
use tonic::service::Routes;
use tonic::{Request, Response, Status};

use crate::peers::PeerInfo;
use crate::{MembershipService, Metastore, NodeRegistry};

/// Implements the services that nodes and other coordinators call.
#[derive(Clone)]
pub struct MemberRpc {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) registry: Arc<NodeRegistry>,
    pub(crate) membership: Arc<MembershipService>,
}

impl MemberRpc {
    /// Adds the internal services. The Raft host adds its own separately.
    pub fn add_services(&self, routes: Routes) -> Routes {
        routes
            .add_service(CoordinatorServiceServer::new(self.clone()).max_decoding_message_size(MAX_RPC_BYTES))
            .add_service(HeartbeatServiceServer::new(self.clone()).max_decoding_message_size(MAX_RPC_BYTES))
    }
}

#[tonic::async_trait]
impl CoordinatorService for MemberRpc {
    async fn ping(&self, request: Request<rpc::PeerInfo>) -> Result<Response<rpc::PeerInfo>, Status> {
        self.membership.record_peer(PeerInfo::from_proto(request.into_inner())?);
        Ok(Response::new(self.membership.peer_info().to_proto()))
    }

    async fn propose(&self, request: Request<rpc::ProposeRequest>) -> Result<Response<rpc::ProposeResponse>, Status> {
        Ok(Response::new(match self.metastore.propose_forwarded(request.into_inner()).await {
            Ok(applied) => rpc::ProposeResponse { error: None, value: applied.to_proto() },
            Err(error) => rpc::ProposeResponse { error: error.to_proto(), value: None },
        }))
    }
}

#[tonic::async_trait]
impl HeartbeatService for MemberRpc {
    async fn heartbeat(&self, request: Request<rpc::NodeReport>) -> Result<Response<rpc::HeartbeatResponse>, Status> {
        let assignment = async { self.registry.answer_heartbeat(Heartbeat::from_proto(request.into_inner())?).await };
        Ok(Response::new(assignment.await.map_err(RpcError::from).to_proto()))
    }
}
