//! One search's stream to one node. Dropping it releases the node's views and stops its work.

use culet_proto::internal::count_service_client::CountServiceClient;
use culet_shared::plan::{Plan, Round, RoundReply, Task};
use culet_shared::wire::{FromProto, ToProto, rpc};
use culet_shared::{Code, Error, Result, ShardId};
use futures::channel::mpsc;
use prost::Message;
use tonic::service::Routes;
use tonic::{Status, Streaming};

use super::{Asks, HEAVY_BYTES};
use crate::Replica;
use crate::search::compute;

pub struct Link {
    pub replica: Replica,
    /// The same service, if the node is in this process. That spares a round the socket and HTTP/2.
    in_process: Option<Routes>,
    stream: Option<(mpsc::Sender<rpc::Round>, Streaming<rpc::RoundReply>)>,
    sets_sent: usize,
    statistics_sent: bool,
}

pub struct Exchange {
    pub replies: RoundReply,
    pub sent: usize,
    pub received: usize,
}

impl Link {
    pub fn new(replica: Replica, in_process: Option<Routes>) -> Self {
        Self { replica, in_process, stream: None, sets_sent: 0, statistics_sent: false }
    }

    pub async fn exchange(&mut self, plan: &Plan, asks: &Asks, shards: Vec<(ShardId, Vec<Task>)>) -> Result<Exchange> {
        let (sets, statistics) = asks.news(self.sets_sent, self.statistics_sent);
        self.sets_sent += sets.len();
        self.statistics_sent |= statistics.is_some();
        let round = Round { plan: self.stream.is_none().then(|| plan.clone()), sets, statistics, shards };
        let message: rpc::Round = round.to_proto();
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
                    Some(node) => {
                        CountServiceClient::new(node).max_decoding_message_size(usize::MAX).count(queued).await
                    }
                    None => {
                        let client = CountServiceClient::new(self.replica.channel.clone());
                        client.max_decoding_message_size(usize::MAX).count(queued).await
                    }
                };
                &mut self.stream.insert((rounds, replies.map_err(not_opened)?.into_inner())).1
            }
        };
        let message = replies.message().await?.ok_or_else(closed)?;
        let received = message.encoded_len();
        let replies = compute(received > HEAVY_BYTES, || RoundReply::from_proto(message.shards))?;
        if replies.len() != round.shards.len() {
            return Err(Error::internal("a node answered for other shards than it was asked"));
        }
        Ok(Exchange { replies, sent, received })
    }
}

/// A node refuses to open a stream only when it is overloaded. Any other refusal is a stranger's, and not the client's fault.
fn not_opened(status: Status) -> Error {
    let error = Error::from(status);
    if error.code == Code::Unavailable { error } else { Error::unavailable("UNREACHABLE", error.message) }
}
