//! Patches, by optimistic concurrency: read each document, merge, write it back if it is unchanged, and otherwise
//! retry.
//!
//! Small patches can touch large documents, so the documents are never all in memory. A first pass reads and merges
//! them a few at a time, only to check that every result is valid. A second pass does so again, and writes.
//!
//! The second pass goes in numbered rounds, and a shard remembers the result of each: how many documents the round had,
//! which had changed, and which were skipped as invalid. A round's contents depend only on the earlier results. So a
//! client's retry replays the first attempt's rounds, whatever has happened to the documents since, and resumes after
//! them. A skipped patch stays skipped, or a delayed duplicate could patch a document that was written later.
//!
//! An upsert by a key with a filter takes the same path, because it must not replace a document outside that filter.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use culet_shared::api::{PatchMerge, PatchResponse, WriteOptions};
use culet_shared::document::{DocumentBatch, IdReader, RawDocument};
use culet_shared::protocol::{DocumentVersion, ShardChange, WriteResult};
use culet_shared::{Code, Error, IdHash, Result, ShardId, document};
use futures::{StreamExt, TryStreamExt, future, stream};
use tokio::time::{Instant, sleep};

use super::patch_target::{OUTSIDE_KEY_FILTER, PatchTarget, RecordedPatches};
use super::previous_epoch::PreviousEpochResults;
use super::{ENTRY_BYTES, IngestService, Rejections, WriteKind, WriteRequest, without_line};
use crate::access::key_filter::KeyFilter;
use crate::{Caller, Collection};

/// The documents of one shard are patched in groups of this many, and so many groups at once.
const GROUP_DOCUMENTS: usize = 1024;
const GROUPS_AT_ONCE: usize = 8;

/// How long one group may go on losing every race with other writers.
const CONTENTION_TIMEOUT: Duration = Duration::from_secs(30);

struct PatchGroup {
    shard: ShardId,
    /// The group's position among its shard's groups.
    number: u64,
    targets: Vec<Arc<PatchTarget>>,
}

/// A prefix of a list of targets, read and merged with their patches.
struct Merged {
    batch: Arc<DocumentBatch>,
    /// For each target in the prefix, the version that was read, or the error that keeps its new document out of the
    /// batch.
    outcomes: Vec<Result<DocumentVersion>>,
}

impl IngestService {
    /// Patches to one id are merged in their order. A patch to an id that no document has is invalid.
    pub async fn patch(
        &self,
        caller: &Caller,
        name: &str,
        body: Bytes,
        options: &WriteOptions,
        merge: PatchMerge,
    ) -> Result<PatchResponse> {
        let request = self.write_request(caller, name, WriteKind::Patch, options, &body).await?.merging(merge);
        self.metastore.retry_on_cutover(name, |collection| self.patch_in(collection, body.clone(), &request)).await
    }

    /// Applies patches or upserts, each with its document's id, within a key's filter if there is one. Returns the ids
    /// that have no document, or one outside that filter.
    pub(crate) async fn patch_stored(
        &self,
        collection: &Collection,
        patches: Vec<(String, Bytes)>,
        mut request: WriteRequest,
    ) -> Result<Vec<String>> {
        request.options.skip_invalid = true;
        let numbered = patches.iter().zip(0..).map(|((id, patch), line)| (id.clone(), line, patch.clone()));
        let mut absent = Vec::new();
        for group in group(numbered.collect(), collection.shards) {
            for (line, error) in self.write_group(collection, &group, &request).await? {
                let id = patches[line].0.clone();
                if error.code != Code::NotFound && error.reason != OUTSIDE_KEY_FILTER {
                    return Err(
                        without_line(error, line).within(format_args!("the patch of {id:?} does not fit the schema"))
                    );
                }
                absent.push(id);
            }
        }
        Ok(absent)
    }

    pub(super) async fn patch_in(
        &self,
        collection: Arc<Collection>,
        body: Bytes,
        request: &WriteRequest,
    ) -> Result<PatchResponse> {
        let _permit = self.admission.admit(body.len().max(ENTRY_BYTES)).await?;
        let (limits, mut rejections) = (self.limits.clone(), Rejections::new(&request.options, &self.limits));
        let (schema, shards) = (collection.schema.clone(), collection.shards);
        let (is_upsert, generate) = (request.kind == WriteKind::Upsert, request.id_generator());
        let read = move || {
            let ids = IdReader::new(&schema, &limits);
            let mut scratch = is_upsert.then(|| DocumentBatch::of_new_documents(&schema, &limits)).transpose()?;
            let mut read_id = |raw, position| {
                let Some(scratch) = &mut scratch else { return ids.read(raw) };
                scratch.clear();
                scratch.push(raw, || generate(position))?;
                Ok(scratch.documents().map(|parsed| parsed.id()).collect())
            };
            let mut patches = Vec::new();
            let documents = document::split(&body, &limits)?;
            for (position, &raw) in documents.iter().enumerate() {
                match read_id(raw, position) {
                    Ok(id) => patches.push((id, raw.line, body.slice_ref(raw.text.as_bytes()))),
                    Err(error) => rejections.add(raw.line, document::with_position(&documents, position, error))?,
                }
            }
            Ok((patches, rejections))
        };
        let (mut patches, mut rejections) = self.compute.run(read).await?;
        let (mut patched, mut rest) = (patches.len() as u64, request.clone());
        if let Some(mut previous) = self.previous_epoch_results(&collection, request) {
            let (done, skipped) = self.applied_in_previous_epoch(&mut previous, patches.clone()).await?;
            patched -= skipped.len() as u64;
            skipped.into_iter().try_for_each(|(line, error)| rejections.add(line, error))?;
            patches.retain(|(id, ..)| !done.contains(id));
            rest = previous.remainder().await?;
        }
        let (groups, options) = (self.compute.run(move || Ok(group(patches, shards))).await?, &request.options);

        if !options.skip_invalid {
            let checks = Vec::from_iter(groups.iter().map(|group| self.check_group(&collection, group, request)));
            let new_names: HashSet<String> = stream::iter(checks).buffered(GROUPS_AT_ONCE).try_concat().await?;
            collection.taxonomy.read().check_room_for_names(new_names.len())?;
        }
        self.claim(&collection, request).await?;
        let reject = |errors: Vec<(usize, Error)>| {
            patched -= errors.len() as u64;
            future::ready(errors.into_iter().try_for_each(|(line, error)| rejections.add(line, error)))
        };
        let writes = Vec::from_iter(groups.iter().map(|group| self.write_group(&collection, group, &rest)));
        stream::iter(writes).buffer_unordered(GROUPS_AT_ONCE).try_for_each(reject).await?;
        if options.wait {
            let shards = Vec::from_iter(groups.iter().filter(|group| group.number == 0).map(|group| group.shard));
            let shards = if groups.is_empty() && is_upsert { collection.shard_ids().collect() } else { shards };
            self.shards.wait_for_shards(&collection, shards.into_iter()).await?;
        }
        Ok(PatchResponse { patched, rejected: rejections.into_list() })
    }

    /// Replays the rounds of the previous epoch. Returns the ids that it patched or skipped, and the lines that it
    /// skipped.
    async fn applied_in_previous_epoch(
        &self,
        previous: &mut PreviousEpochResults<'_>,
        patches: Vec<(String, usize, Bytes)>,
    ) -> Result<(HashSet<String>, Vec<(usize, Error)>)> {
        let (shards, mut done, mut skipped) = (previous.predecessor.shards, HashSet::new(), Vec::new());
        for group in self.compute.run(move || Ok(group(patches, shards))).await? {
            let (mut left, mut round) = (group.targets.clone(), 0);
            while let Some(written) = previous.result(group.shard, group.number << 32 | round).await? {
                for target in written.skipped.iter().filter_map(|&position| left.get(position as usize)) {
                    skipped.extend(reject_all(target, &skipped_before()));
                }
                advance(&mut left, &written);
                round += 1;
            }
            done.extend(group.targets.iter().map(|target| target.id.clone()));
            left.iter().for_each(|target| _ = done.remove(&target.id));
        }
        Ok((done, skipped))
    }

    /// The first pass, which checks that every merged document is valid. Returns the new names of attributes.
    async fn check_group(
        &self,
        collection: &Collection,
        group: &PatchGroup,
        request: &WriteRequest,
    ) -> Result<HashSet<String>> {
        let (mut unchecked, mut new_names) = (&group.targets[..], HashSet::new());
        while !unchecked.is_empty() {
            let Merged { batch, outcomes } = self.merge(collection, group.shard, unchecked.to_vec(), request).await?;
            new_names.extend(collection.taxonomy.new_attribute_names(batch.labels()));
            let checked = unchecked;
            unchecked = &unchecked[outcomes.len()..];
            for (target, outcome) in checked.iter().zip(outcomes) {
                outcome.map_err(|error| at_line(error, target.last_line()))?;
            }
        }
        Ok(new_names)
    }

    /// The second pass, which writes. Returns the lines that could not be applied, each with its error.
    async fn write_group(
        &self,
        collection: &Collection,
        group: &PatchGroup,
        request: &WriteRequest,
    ) -> Result<Vec<(usize, Error)>> {
        let (mut left, mut errors) = (group.targets.clone(), Vec::new());
        let (mut round, mut progressed) = (0, Instant::now());
        while let Some(waiting) = left.first() {
            if progressed.elapsed() > CONTENTION_TIMEOUT {
                let message =
                    format!("other writes keep changing the document {:?} before it can be patched", waiting.id);
                return Err(Error::unavailable("CONTENDED", message));
            }
            let Merged { batch, outcomes } = self.merge(collection, group.shard, left.clone(), request).await?;
            let error_at = |position: usize| outcomes.get(position)?.clone().err();
            if !request.options.skip_invalid
                && let Some((error, target)) = (0..).zip(&left).find_map(|(at, target)| Some((error_at(at)?, target)))
            {
                return Err(at_line(error, target.last_line()));
            }
            let ordinals = self.taxonomy.resolve(collection, &batch).await?;
            let versions = outcomes.iter().map(|outcome| outcome.as_ref().ok().copied()).collect();
            let merged =
                left.iter().zip(&outcomes).filter(|(_, outcome)| outcome.is_ok() && request.kind == WriteKind::Patch);
            let patches = merged.map(|(target, _)| RecordedPatches::write(target, request.merge)).collect();
            let key_filter = request.key_filter.clone().unwrap_or_default();
            let pack = move || {
                let mut documents = Vec::new();
                batch.documents().for_each(|parsed| parsed.pack(&ordinals, &mut documents));
                Ok(ShardChange::Replace { documents: documents.into(), versions, patches, key_filter })
            };
            let change = self.compute.run(pack).await?;
            let id = request.entry_id(group.number << 32 | round);
            let written = self.shards.write_to_shard(collection, group.shard, change, id, false).await?;
            for (target, position) in left.iter().zip(0..).filter(|(_, at)| written.skipped.binary_search(at).is_ok()) {
                errors.extend(reject_all(target, &error_at(position as usize).unwrap_or_else(skipped_before)));
            }
            advance(&mut left, &written);
            round += 1;
            if written.documents > 0 || !written.skipped.is_empty() {
                progressed = Instant::now();
            } else {
                sleep(Duration::from_millis(rand::random_range(0..=round.min(20)))).await;
            }
        }
        Ok(errors)
    }

    /// Reads and merges at least one of `targets`, and no more than fill an entry.
    async fn merge(
        &self,
        collection: &Collection,
        shard: ShardId,
        targets: Vec<Arc<PatchTarget>>,
        request: &WriteRequest,
    ) -> Result<Merged> {
        let ids = targets.iter().map(|target| target.id.clone()).collect();
        let sources = self.shards.read_from_shard(collection, shard, ids).await?;
        let (schema, limits) = (collection.schema.clone(), self.limits.clone());
        let (how, mut key_filter) = (
            (request.kind, request.merge),
            request.key_filter.as_ref().map(|it| KeyFilter::new(it, &schema, &limits)).transpose()?,
        );
        let merge = move || {
            let (mut batch, mut outcomes, mut bytes) = (DocumentBatch::new(&schema, &limits)?, Vec::new(), 0);
            for (target, source) in targets.iter().zip(sources) {
                let line = target.last_line();
                let pushed =
                    target.new_document(source.as_deref(), &schema, how, key_filter.as_mut()).and_then(|merged| {
                        bytes += merged.len();
                        batch.push(RawDocument { line, text: &merged }, || target.id.clone())
                    });
                let version = source.as_deref().map_or_else(DocumentVersion::absent, DocumentVersion::of);
                outcomes.push(pushed.map(|()| version).map_err(|error| without_line(error, line)));
                if bytes >= 2 * ENTRY_BYTES {
                    break;
                }
            }
            Ok(Merged { batch: Arc::new(batch), outcomes })
        };
        self.compute.run(merge).await
    }
}

/// Removes a round's targets from the front of the queue. Conflicting ones go to the back, so that they block no
/// others.
fn advance<T>(left: &mut Vec<T>, written: &WriteResult) {
    let sent = left.len().min(written.documents as usize + written.conflicts.len() + written.skipped.len());
    let unwritten =
        left.drain(..sent).zip(0..).filter(|(_, position)| written.conflicts.binary_search(position).is_ok());
    let unwritten: Vec<T> = unwritten.map(|(target, _)| target).collect();
    left.extend(unwritten);
}

fn at_line(error: Error, line: usize) -> Error {
    error.within(format_args!("line {line}"))
}

fn skipped_before() -> Error {
    Error::invalid("SKIPPED_BEFORE", "it was invalid when this request was first sent")
}

/// Rejects every patch of a document, because they succeed or fail together.
fn reject_all(target: &PatchTarget, error: &Error) -> Vec<(usize, Error)> {
    target.patches.iter().map(|&(line, _)| (line, at_line(error.clone(), line))).collect()
}

/// Sorts patches, each an id with its line and its text, into groups. The same batch always gives the same groups.
fn group(patches: Vec<(String, usize, Bytes)>, shards: u32) -> Vec<PatchGroup> {
    let mut by_shard: BTreeMap<ShardId, Vec<PatchTarget>> = BTreeMap::new();
    let mut positions: HashMap<String, usize> = HashMap::new();
    for (id, line, text) in patches {
        let targets = by_shard.entry(IdHash::of(&id).shard(shards)).or_default();
        let position = *positions.entry(id).or_insert_with_key(|id| {
            targets.push(PatchTarget { id: id.clone(), patches: Vec::new() });
            targets.len() - 1
        });
        targets[position].patches.push((line, text));
    }
    let mut groups = Vec::new();
    for (shard, targets) in by_shard {
        let targets: Vec<_> = targets.into_iter().map(Arc::new).collect();
        let chunks = targets.chunks(GROUP_DOCUMENTS).zip(0..);
        groups.extend(chunks.map(|(targets, number)| PatchGroup { shard, number, targets: targets.to_vec() }));
    }
    groups
}
