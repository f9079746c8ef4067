//! The sending side of the transport: two streams to each member, shared by all groups.
//!
//! One stream carries log entries and the other control messages, so no heartbeat or vote waits behind megabytes of
//! log. Messages are dropped when a queue is full. Raft retries what it needs, so a dead peer costs only bounded
//! memory.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use culet_proto::internal::raft_service_client::RaftServiceClient;
use culet_proto::internal::{RaftBatch, RaftMessage};
use raft::eraftpb::{Message, MessageType};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use super::message::{BATCH_BYTES, MAX_BATCH_BYTES, encode};
use super::{AddressBook, snapshot};
use crate::restore_detection::FolderVersions;
use crate::storage::TempSnapshot;
use crate::{GroupId, MemberId};

const QUEUE_BATCHES: usize = 4096;
const QUEUE_BYTES: usize = 2 * MAX_BATCH_BYTES;
const RECONNECT_PAUSE: Duration = Duration::from_millis(50);
/// A stream is closed after this long without messages, since its member may be permanently gone.
const IDLE: Duration = Duration::from_secs(60);
const SNAPSHOTS_AT_ONCE: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum StreamKind {
    Entries,
    Control,
}

/// Queued messages, with the permit that charges them to the queue's byte limit.
type MessageBatch = (Vec<RaftMessage>, OwnedSemaphorePermit);

/// Batches outgoing Raft messages, and sends them and snapshots to other members.
pub struct RaftSender {
    peers: Arc<AddressBook>,
    versions: Arc<FolderVersions>,
    stop: CancellationToken,
    links: HashMap<(MemberId, StreamKind), SendQueue>,
    snapshot_turns: Arc<Semaphore>,
}

/// The queue of one stream to one member, and the batch that is being filled for it.
struct SendQueue {
    queue: mpsc::Sender<MessageBatch>,
    budget: Arc<Semaphore>,
    batch: Vec<RaftMessage>,
    bytes: usize,
    /// Whether to send a batch even if it has no messages.
    is_ping: bool,
    used: Instant,
}

impl RaftSender {
    pub fn new(peers: Arc<AddressBook>, versions: Arc<FolderVersions>, stop: CancellationToken) -> Self {
        let snapshot_turns = Arc::new(Semaphore::new(SNAPSHOTS_AT_ONCE));
        Self { peers, versions, stop, links: HashMap::new(), snapshot_turns }
    }

    /// Adds a message to those that the next [`flush`](Self::flush) sends.
    pub fn push(&mut self, group: GroupId, message: &Message) {
        let to = MemberId(message.to);
        let kind = if message.msg_type == MessageType::MsgAppend { StreamKind::Entries } else { StreamKind::Control };
        let link = self.link(to, kind);
        let message = encode(group, message);
        link.bytes += message.body.len();
        link.batch.push(message);
        if link.bytes >= BATCH_BYTES {
            link.flush();
        }
    }

    /// Makes the next [`flush`](Self::flush) send `to` a batch, even an empty one, since every batch carries folder
    /// versions.
    pub fn ping(&mut self, to: MemberId) {
        self.link(to, StreamKind::Control).is_ping = true;
    }

    fn link(&mut self, to: MemberId, kind: StreamKind) -> &mut SendQueue {
        self.links.entry((to, kind)).or_insert_with(|| {
            let (queue, queued) = mpsc::channel(QUEUE_BATCHES);
            let sender = PeerSender { peers: Arc::clone(&self.peers), versions: Arc::clone(&self.versions), to };
            self.peers.runtime.spawn(self.stop.clone().run_until_cancelled_owned(sender.run(queued)));
            let budget = Arc::new(Semaphore::new(QUEUE_BYTES));
            SendQueue { queue, budget, batch: Vec::new(), bytes: 0, is_ping: false, used: Instant::now() }
        })
    }

    pub fn flush(&mut self) {
        let now = Instant::now();
        self.links.retain(|_, link| {
            link.flush();
            now < link.used + IDLE
        });
    }

    /// Streams the files of `temp`, deletes them, and tells `report` whether they were delivered. The transfer is
    /// cancelled when `cancelled` resolves.
    pub fn send_snapshot(
        &self,
        group: GroupId,
        message: &Message,
        temp: TempSnapshot,
        cancelled: impl Future<Output = ()> + Send + 'static,
        report: impl FnOnce(bool) + Send + 'static,
    ) {
        let (to, message) = (MemberId(message.to), encode(group, message));
        let (peers, turns) = (Arc::clone(&self.peers), Arc::clone(&self.snapshot_turns));
        self.peers.runtime.spawn(self.stop.clone().run_until_cancelled_owned(async move {
            let send = async {
                let _turn = turns.acquire().await;
                snapshot::send(&peers, to, message, &temp.path).await
            };
            let sent = tokio::select! {
                sent = send => sent,
                () = cancelled => Err(Status::cancelled("the group no longer has that member, or this leader")),
            };
            match &sent {
                Ok(()) => tracing::info!(%group, %to, "sent a snapshot"),
                Err(status) => tracing::warn!(%group, %to, cause = status.message(), "cannot send a snapshot"),
            }
            report(sent.is_ok());
            tokio::task::spawn_blocking(move || drop(temp));
        }));
    }
}

impl SendQueue {
    fn flush(&mut self) {
        if !std::mem::take(&mut self.is_ping) && self.batch.is_empty() {
            return;
        }
        self.used = Instant::now();
        let (batch, bytes) = (std::mem::take(&mut self.batch), std::mem::take(&mut self.bytes));
        if let Ok(share) = Arc::clone(&self.budget).try_acquire_many_owned(bytes as u32) {
            self.queue.try_send((batch, share)).ok();
        }
    }
}

/// The task that carries the batches of one [`SendQueue`] to its member.
struct PeerSender {
    peers: Arc<AddressBook>,
    versions: Arc<FolderVersions>,
    to: MemberId,
}

impl PeerSender {
    /// Keeps a stream to the member open for as long as there is something to send.
    async fn run(self, mut queued: mpsc::Receiver<MessageBatch>) {
        let (to, mut last_failure) = (self.to, None);
        while let Some(first) = queued.recv().await {
            // Failed pings are not logged: at startup the host pings every member that it ever knew, including replaced
            // ones.
            let is_ping = first.0.is_empty();
            let Err(status) = self.stream(first, &mut queued).await else { continue };
            if !is_ping && last_failure.replace(status.code()) != Some(status.code()) {
                if status.code() == Code::FailedPrecondition {
                    tracing::warn!(member = %to, cause = status.message(), "another member is at this one's address");
                } else {
                    tracing::debug!(member = %to, cause = status.message(), "cannot reach a member");
                }
            }
            while queued.try_recv().is_ok() {}
            tokio::time::sleep(RECONNECT_PAUSE).await;
        }
    }

    /// Runs one stream until it fails, the member's address changes, or the queue is dropped.
    async fn stream(&self, first: MessageBatch, queued: &mut mpsc::Receiver<MessageBatch>) -> Result<(), Status> {
        let (peers, to) = (&self.peers, self.to);
        let address = peers.address(to);
        let (route, channel) = peers.route(to).zip(peers.channel(to)).ok_or_else(|| Status::not_found("no address"))?;
        let (batches, body) = mpsc::channel(1);
        let feed = async {
            let mut next = Some(first);
            while let Some((messages, _share)) = next.filter(|_| peers.address(to) == address) {
                let batch = RaftBatch { route: Some(route.clone()), messages, ..RaftBatch::default() };
                if batches.send(self.versions.annotate(to, batch)).await.is_err() {
                    // The call has ended. Wait for the other `select!` branch to return its error.
                    std::future::pending::<()>().await;
                }
                next = queued.recv().await;
            }
        };
        let mut client = RaftServiceClient::new(channel);
        tokio::select! {
            ended = client.deliver(ReceiverStream::new(body)) => ended.and(Err(Status::unavailable("it stopped"))),
            () = feed => Ok(()),
        }
    }
}
