//! The receiving side of the transport: the gRPC service that other members call.

use std::sync::Arc;

use culet_proto::internal::raft_service_server::RaftService;
use culet_proto::internal::{RaftBatch, RaftReceipt, SnapshotChunk};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};

use super::message::decode;
use super::{AddressBook, snapshot};
use crate::MemberId;
use crate::disk::DiskState;
use crate::mailbox::{DriverEvent, Mailbox};
use crate::replica::describe_snapshot;
use crate::restore_detection::FolderVersions;
use crate::storage::SnapshotDir;

/// How many of one stream's batches may wait for the driver. Beyond that, HTTP/2 flow control applies backpressure.
const BATCHES_WAITING: usize = 8;

/// The gRPC service that receives Raft messages and snapshots for a [`RaftHost`](crate::RaftHost).
#[derive(Clone)]
pub struct RaftReceiver {
    pub(crate) peers: Arc<AddressBook>,
    pub(crate) versions: Arc<FolderVersions>,
    pub(crate) mailbox: Mailbox,
    pub(crate) snapshots: SnapshotDir,
    pub(crate) stop: CancellationToken,
}

impl RaftReceiver {
    async fn receive_batches(&self, mut batches: Streaming<RaftBatch>) -> Result<(), Status> {
        let permits = Arc::new(Semaphore::new(BATCHES_WAITING));
        while let Some(mut batch) = batches.message().await? {
            let route = self.peers.admit(batch.route.take())?;
            self.versions.hear(MemberId(route.from), &batch, || self.mailbox.post(DriverEvent::Restored));
            if batch.wants_reply {
                self.mailbox.post(DriverEvent::Pinged(MemberId(route.from)));
            }
            let messages =
                batch.messages.iter().map(|wire| decode(wire, route.from, route.to)).collect::<Result<_, _>>()?;
            let permit = Arc::clone(&permits).acquire_owned().await.expect("the semaphore is never closed");
            self.mailbox.post(DriverEvent::Messages(messages, permit));
        }
        Ok(())
    }

    async fn receive_snapshot(&self, mut chunks: Streaming<SnapshotChunk>) -> Result<(), Status> {
        let header = snapshot::receive_header(&mut chunks).await?;
        let route = self.peers.admit(header.route)?;
        let (group, message) = decode(&header.message.unwrap_or_default(), route.from, route.to)?;
        let temp = self.snapshots.temp()?;
        snapshot::receive_files(&mut chunks, &temp.path, || self.mailbox.disk() != DiskState::Normal).await?;
        // A staged snapshot must reach the driver even if the call is cancelled, because only the driver discards it.
        let (snapshots, mailbox) = (self.snapshots.clone(), self.mailbox.clone());
        let stage = tokio::task::spawn_blocking(move || {
            let staged = describe_snapshot(&message, temp.serial);
            snapshots.stage(&temp, group, staged)?;
            mailbox.post(DriverEvent::SnapshotReceived(group, staged, Box::new(message)));
            Ok(())
        });
        stage.await.map_err(|cause| Status::internal(cause.to_string()))?
    }

    /// Runs a call until the host stops. Streams never end by themselves, and would block the server's graceful
    /// shutdown.
    async fn serve(&self, call: impl Future<Output = Result<(), Status>>) -> Result<Response<RaftReceipt>, Status> {
        let ended = self.stop.run_until_cancelled(call).await;
        ended.ok_or_else(|| Status::unavailable("this member is stopping"))?.map(|()| Response::new(RaftReceipt {}))
    }
}

#[tonic::async_trait]
impl RaftService for RaftReceiver {
    async fn deliver(&self, request: Request<Streaming<RaftBatch>>) -> Result<Response<RaftReceipt>, Status> {
        self.serve(self.receive_batches(request.into_inner())).await
    }

    async fn install_snapshot(
        &self,
        request: Request<Streaming<SnapshotChunk>>,
    ) -> Result<Response<RaftReceipt>, Status> {
        self.serve(self.receive_snapshot(request.into_inner())).await
    }
}
