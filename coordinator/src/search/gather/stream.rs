//! One search's stream to one node. Dropping it releases the node's snapshots and stops its work.

use std::sync::Arc;

use culet_proto::internal::count_service_client::CountServiceClient;
use culet_shared::codec::{FromProto, ToProto, rpc};
use culet_shared::protocol::search::{RoundReply, SearchPlan, SearchRound, ShardTask};
use culet_shared::{Code, Error, Result, ShardId};
use futures::channel::mpsc;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use prost::Message;
use tonic::Status;

use super::OpQueue;
use crate::compute::block_in_place_if;
use crate::shard_client::ReplicaClient;

/// Decoding or merging more than this takes too long for a tokio thread that other requests share.
pub(super) const HEAVY_BYTES: usize = 32 << 10;

type Replies = BoxStream<'static, Result<rpc::RoundReply>>;

/// Begins a search on the node in this process, and gives the reply to each round.
pub type LocalNode = Arc<dyn Fn(BoxStream<'static, Result<rpc::SearchRound>>) -> Result<Replies> + Send + Sync>;

/// A search's connection to one node, and how much shared data has been sent on it.
pub struct NodeStream {
    pub replica: ReplicaClient,
    /// If the node is in this process, a round needs neither a socket nor encoding.
    in_process: Option<LocalNode>,
    stream: Option<(mpsc::Sender<rpc::SearchRound>, Replies)>,
    sets_sent: usize,
    scoring_sent: bool,
}

/// A node's replies to one round, and the bytes that were sent and received.
pub struct Exchange {
    pub replies: RoundReply,
    pub sent: usize,
    pub received: usize,
}

impl NodeStream {
    pub fn new(replica: ReplicaClient, in_process: Option<LocalNode>) -> Self {
        Self { replica, in_process, stream: None, sets_sent: 0, scoring_sent: false }
    }

    pub async fn exchange(
        &mut self,
        plan: &SearchPlan,
        ops: &OpQueue,
        shards: Vec<(ShardId, Vec<ShardTask>)>,
    ) -> Result<Exchange> {
        let (sets, scoring) = ops.unsent(self.sets_sent, self.scoring_sent);
        self.sets_sent += sets.len();
        self.scoring_sent |= scoring.is_some();
        let round = SearchRound { plan: self.stream.is_none().then(|| plan.clone()), sets, scoring, shards };
        let message: rpc::SearchRound = round.to_proto();
        let sent = message.encoded_len();

        let closed =
            || Error::unavailable("UNREACHABLE", format!("node {} closed the search's stream", self.replica.name));
        let replies = match &mut self.stream {
            Some((rounds, replies)) => {
                rounds.try_send(message).map_err(|_| closed())?;
                replies
            }
            None => {
                // The first round is queued before the call, so that it travels with the call's headers.
                let (mut rounds, queued) = mpsc::channel(1);
                rounds.try_send(message).map_err(|_| closed())?;
                let replies = match self.in_process.take() {
                    Some(open) => open(queued.map(Ok).boxed())?,
                    None => {
                        let client = CountServiceClient::new(self.replica.channel.clone());
                        let opened = client.max_decoding_message_size(usize::MAX).count(queued).await;
                        opened.map_err(not_opened)?.into_inner().err_into().boxed()
                    }
                };
                &mut self.stream.insert((rounds, replies)).1
            }
        };
        let message = replies.try_next().await?.ok_or_else(closed)?;
        let received = message.encoded_len();
        let replies = block_in_place_if(received > HEAVY_BYTES, || RoundReply::from_proto(message.shards))?;
        if replies.len() != round.shards.len() {
            return Err(Error::internal("a node answered for other shards than it was asked"));
        }
        Ok(Exchange { replies, sent, received })
    }
}

/// A node refuses to open a stream only when it is overloaded. Any other error comes from a different process at its
/// address, and is not the client's fault.
fn not_opened(status: Status) -> Error {
    let error = Error::from(status);
    if error.code == Code::Unavailable { error } else { Error::unavailable("UNREACHABLE", error.message) }
}
