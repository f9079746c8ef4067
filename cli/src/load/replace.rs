//! Replacing a collection atomically: a draft is filled, and then swapped in.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use culet_proto::v1;
use culet_shared::OperationId;
use culet_shared::api::{Operation, OperationState, ReplaceRequest};
use culet_shared::schema::Schema;
use tokio::time::{sleep, timeout};

use super::send::with_outcome;
use crate::client::{Client, new_request_id};
use crate::print;

const RENEW_INTERVAL: Duration = Duration::from_secs(ReplaceRequest::DEFAULT_LEASE_SECONDS as u64 / 6);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// If the cluster does not answer a cancel within this time, it drops the draft when the lease ends.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(10);

/// The collection that a replacement fills.
pub struct DraftCollection<'a> {
    pub name: &'a str,
    client: &'a Client,
    id: OperationId,
}

impl DraftCollection<'_> {
    /// Changes the draft's schema. To be called before anything is written to the draft.
    pub async fn set_schema(&self, schema: &Schema) -> Result<()> {
        let request = v1::SetReplacementSchemaRequest { id: self.id.0, schema: Some(schema.clone().into()) };
        self.client.call(async |to| to.collections().set_replacement_schema(request.clone()).await).await?;
        Ok(())
    }
}

/// Replaces the collection `name` by the draft that `fill` fills. The replacement is cancelled if `fill` fails, if the
/// user interrupts it, or, without `force`, if it would lose most of the collection.
pub async fn replace<T>(
    client: &Client,
    name: &str,
    schema: &Schema,
    force: bool,
    fill: impl AsyncFnOnce(DraftCollection<'_>) -> Result<T>,
) -> Result<T> {
    let request = v1::BeginReplacementRequest {
        collection: name.into(),
        schema: Some(schema.clone().into()),
        lease_seconds: None,
        request_id: Some(new_request_id()),
    };
    let untouched = |error| with_outcome(error, "Nothing was replaced.");
    let begun = client.call(async |to| to.collections().begin_replacement(request.clone()).await).await;
    let begun = begun.map_err(|error| untouched(error.into()))?;
    let id = OperationId(begun.operation.unwrap_or_default().id);
    let fill_and_finish = async {
        let filled = fill(DraftCollection { name: &begun.draft, client, id }).await?;
        let request = v1::FinishReplacementRequest { id: id.0, force };
        match client.call(async |to| to.collections().finish_replacement(request).await).await {
            Err(error) if error.reason == "REPLACEMENT_LOSES_DATA" => {
                let loss = error.message.rsplit_once(';').map_or(&*error.message, |(loss, _)| loss);
                bail!("{loss}\nCheck that the input is complete. If the loss is meant, pass --yes.")
            }
            finished => Ok((filled, finished)),
        }
    };
    let filled = tokio::select! {
        filled = fill_and_finish => filled,
        Err(error) = keep_renewing(client, id) => Err(error),
        Ok(()) = tokio::signal::ctrl_c() => Err(anyhow!("interrupted")),
    };

    let (filled, finished) = match filled {
        Ok(filled) => filled,
        Err(error) => {
            // If the cluster dropped the draft first, a write's error does not say why. The operation does.
            return Err(untouched(match timeout(CANCEL_TIMEOUT, cancel(client, id)).await {
                Ok(Ok(operation)) if operation.state == OperationState::Failed => failure_of(operation),
                _ => error,
            }));
        }
    };

    let finish = async {
        finished?;
        until_over(client, id).await
    };
    let ended = tokio::select! {
        ended = finish => ended,
        Ok(()) = tokio::signal::ctrl_c() => Err(anyhow!("interrupted")),
    };
    match ended.with_context(|| format!("`culet admin operations {id}` tells whether {name} was replaced"))? {
        operation @ Operation { state: OperationState::Done, .. } => {
            print::note(print::operation::replay(&operation));
            Ok(filled)
        }
        operation => Err(untouched(failure_of(operation))),
    }
}

/// Renews the draft's lease. Returns only if the replacement has ended.
async fn keep_renewing(client: &Client, id: OperationId) -> Result<()> {
    loop {
        sleep(RENEW_INTERVAL).await;
        let request = v1::RenewReplacementRequest { id: id.0 };
        // One renewal may fail: the lease outlasts several.
        if let Ok(renewed) = client.call(async |to| to.collections().renew_replacement(request).await).await {
            let operation = Operation::try_from(renewed.operation.unwrap_or_default())?;
            if operation.state.is_over() {
                return Err(failure_of(operation));
            }
        }
    }
}

async fn cancel(client: &Client, id: OperationId) -> Result<Operation> {
    client.call(async |to| to.admin().cancel_operation(v1::CancelOperationRequest { id: id.0 }).await).await?;
    until_over(client, id).await
}

async fn until_over(client: &Client, id: OperationId) -> Result<Operation> {
    loop {
        let operation = client.operation(id.0).await?;
        if operation.state.is_over() {
            return Ok(operation);
        }
        sleep(POLL_INTERVAL).await;
    }
}

fn failure_of(Operation { id, title, error, .. }: Operation) -> anyhow::Error {
    match error {
        Some(error) => anyhow!("operation {id} ({title}) has failed: {error}"),
        None => anyhow!("operation {id} ({title}) was cancelled"),
    }
}
