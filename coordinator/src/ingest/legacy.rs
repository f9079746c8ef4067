//! What the build before a reindex has done of a request, so that the new build does only the rest.
//!
//! A swap can cut a request in two, and a client can send one again after the swap. The old shards remember what they
//! applied, but by their own cut of the request, which the new shards don't share. So just before the swap their answers
//! are handed down, spread over the new shards by name. For a while afterwards, a write first looks for its own there,
//! and if it finds any, cuts itself the old way to see which of its documents they stand for.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use culet_shared::api::WriteOptions;
use culet_shared::internal::{Bequest, Change, Question, Written};
use culet_shared::{Epoch, Result, ShardId};
use futures::future::try_join_all;

use super::{Kind, request_id};
use crate::catalog::Predecessor;
use crate::{Collection, Coordinator};

/// After this, writes no longer pay a round trip for the look.
const KEPT_FOR: Duration = Duration::from_secs(600);
const BEQUESTS_IN_AN_ENTRY: usize = 4_096;

/// A write's options, with a request id whether or not its client gave one: any write may meet a swap.
#[derive(Clone)]
pub(super) struct Named {
    pub options: WriteOptions,
    /// If the id was made here, the build that there was then. The ones before it cannot know the request.
    named_in: Option<Epoch>,
}

/// The old shards' answers to one request.
pub(super) struct Legacy<'a> {
    coordinator: &'a Coordinator,
    collection: &'a Collection,
    options: &'a WriteOptions,
    kind: Kind,
    pub predecessor: &'a Predecessor,
    /// By the number of the entry, as far as they were asked for.
    answers: HashMap<u64, BTreeMap<ShardId, Written>>,
}

impl Coordinator {
    pub(super) async fn name_request(&self, collection: &str, options: &WriteOptions) -> Result<Named> {
        if request_id(options).is_some() {
            return Ok(Named { options: options.clone(), named_in: None });
        }
        let options = WriteOptions { request_id: Some(format!("{:032x}", rand::random::<u128>())), ..options.clone() };
        Ok(Named { options, named_in: Some(self.collection(collection).await?.epoch) })
    }

    /// None if no build before this one can have seen the request.
    pub(super) fn legacy<'a>(&'a self, collection: &'a Collection, named: &'a Named, kind: Kind) -> Option<Legacy<'a>> {
        let (predecessor, since) = collection.predecessor.as_ref()?;
        let (options, answers) = (&named.options, HashMap::new());
        (since.elapsed() < KEPT_FOR && named.named_in != Some(collection.epoch)).then_some(Legacy {
            coordinator: self,
            collection,
            options,
            kind,
            predecessor,
            answers,
        })
    }

    /// The `old` shards must be sealed.
    pub(crate) async fn hand_down_answers(&self, old: &Collection, heir: &Collection) -> Result<()> {
        let asks = Vec::from_iter(old.shard_ids().map(|shard| self.inquire(old, shard, Question::Bequests)));
        let bequests: Vec<Vec<Bequest>> = try_join_all(asks).await?;
        let mut shares = vec![Vec::new(); heir.shards as usize];
        for bequest in bequests.into_iter().flatten() {
            shares[bequest.request.keeper(heir.shards).0 as usize].push(bequest);
        }
        let mut entries = Vec::new();
        for share in &shares {
            entries.push(share.chunks(BEQUESTS_IN_AN_ENTRY).map(|chunk| Change::Inherit(chunk.to_vec())).collect());
        }
        self.write_entries(heir, entries, Kind::Upsert, &WriteOptions::default()).await.map(drop)
    }
}

impl Legacy<'_> {
    /// What an old shard answered to one of the request's entries, if it applied it.
    pub async fn answer(&mut self, shard: ShardId, entry: u64) -> Result<Option<Written>> {
        let Some(request) = self.kind.entry_id(self.options, entry) else { return Ok(None) };
        if let Entry::Vacant(unasked) = self.answers.entry(entry) {
            let (keeper, question) = (request.keeper(self.collection.shards), Question::Inherited(request));
            let bequests: Vec<Bequest> = self.coordinator.inquire(self.collection, keeper, question).await?;
            unasked.insert(bequests.into_iter().map(|bequest| (bequest.shard, bequest.answer)).collect());
        }
        Ok(self.answers[&entry].get(&shard).cloned())
    }

    /// For each old shard: how many of its entries, numbered from 0, it applied, and how many documents those counted.
    pub async fn applied(&mut self) -> Result<Vec<(usize, u64)>> {
        let mut shards = Vec::new();
        for shard in (0..self.predecessor.shards).map(ShardId) {
            let (mut entries, mut documents) = (0, 0);
            while let Some(written) = self.answer(shard, entries as u64).await? {
                (entries, documents) = (entries + 1, documents + written.documents);
            }
            shards.push((entries, documents));
        }
        Ok(shards)
    }

    /// The options for writing the rest. That is cut otherwise than the whole, so its entries get names of their own.
    pub fn rest(&self) -> WriteOptions {
        match self.answers.values().map(BTreeMap::len).sum::<usize>() {
            0 => self.options.clone(),
            found => {
                let request_id = request_id(self.options).map(|id| format!("{id}\0{found}"));
                WriteOptions { request_id, ..self.options.clone() }
            }
        }
    }
}
