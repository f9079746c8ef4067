//! The gRPC services by which nodes and other coordinators reach this one.

use std::sync::Arc;

use culet_proto::internal::Packet;
use culet_proto::internal::coordinator_service_server::{CoordinatorService, CoordinatorServiceServer};
use culet_proto::internal::heartbeat_service_server::{HeartbeatService, HeartbeatServiceServer};
use culet_shared::internal::{MAX_PACKET_BYTES, Refusal, pack, unpack};
use tonic::service::Routes;
use tonic::{Request, Response, Status};

use crate::Coordinator;

struct Service(Arc<Coordinator>);

impl Coordinator {
    /// Adds the internal services. The host's own is not among them.
    pub fn add_services(self: &Arc<Self>, routes: Routes) -> Routes {
        routes
            .add_service(
                CoordinatorServiceServer::new(Service(self.clone())).max_decoding_message_size(MAX_PACKET_BYTES),
            )
            .add_service(HeartbeatServiceServer::new(Service(self.clone())).max_decoding_message_size(MAX_PACKET_BYTES))
    }
}

#[tonic::async_trait]
impl CoordinatorService for Service {
    async fn greet(&self, request: Request<Packet>) -> Result<Response<Packet>, Status> {
        self.0.hear(unpack(request.get_ref())?);
        Ok(Response::new(pack(&self.0.greeting())))
    }

    async fn propose(&self, request: Request<Packet>) -> Result<Response<Packet>, Status> {
        let applied = async { self.0.take_forwarded(unpack(request.get_ref())?).await };
        Ok(Response::new(pack(&applied.await)))
    }
}

#[tonic::async_trait]
impl HeartbeatService for Service {
    async fn heartbeat(&self, request: Request<Packet>) -> Result<Response<Packet>, Status> {
        let orders = async { self.0.answer_heartbeat(unpack(request.get_ref())?).await };
        Ok(Response::new(pack(&orders.await.map_err(Refusal::from))))
    }
}
