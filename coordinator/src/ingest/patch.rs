//! Patches: read each document, merge, and write it back if nobody has changed it meanwhile; if somebody has, again.
//!
//! Small patches can touch large documents, so those are never all in memory. A first pass reads and merges them a few
//! at a time only to see that every result is valid, and a second pass does so again to write.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use culet_shared::api::{Patched, WriteOptions};
use culet_shared::document::{self, Batch, IdReader, Raw};
use culet_shared::internal::{Change, Version};
use culet_shared::{Code, Error, IdHash, Result, ShardId};
use futures::{StreamExt, TryStreamExt, future, stream};
use tokio::time::{Instant, sleep};

use super::{ENTRY_BYTES, Kind, Rejections, no_such_document, without_line};
use crate::{Collection, Coordinator};

/// The documents of one shard are patched in groups of this many, and so many groups at once.
const GROUP_DOCUMENTS: usize = 1024;
const GROUPS_AT_ONCE: usize = 8;

/// How long one group may go on losing every race with other writers.
const CONTENTION_PATIENCE: Duration = Duration::from_secs(30);

/// One document, and the batch's patches to it: their lines and texts, in order.
struct Target {
    id: String,
    patches: Vec<(usize, Bytes)>,
}

struct Group {
    shard: ShardId,
    /// Its place among its shard's groups.
    number: u64,
    targets: Vec<Arc<Target>>,
}

/// The first few of some targets, read and merged.
struct Merged {
    batch: Arc<Batch>,
    /// For each of those targets: the version that was read if the batch has its new document, and otherwise why not.
    outcomes: Vec<Result<Version>>,
}

impl Coordinator {
    /// Patches to one id are merged in their order. A patch to an id that no document has is invalid.
    pub async fn patch(&self, name: &str, body: Bytes, options: &WriteOptions) -> Result<Patched> {
        let collection = self.collection(name).await?;
        let _ticket = self.admission.admit(body.len().max(ENTRY_BYTES)).await?;
        let (limits, mut rejections) = (self.limits().clone(), Rejections::new(options, self.limits()));
        let (schema, shards) = (collection.schema.clone(), collection.shards);
        let read = move || {
            let ids = IdReader::new(&schema, &limits);
            let mut patches = Vec::new();
            for raw in document::split(&body, &limits)? {
                match ids.read(raw) {
                    Ok(id) => patches.push((id, raw.line, body.slice_ref(raw.text.as_bytes()))),
                    Err(error) => rejections.add(raw.line, error)?,
                }
            }
            Ok((group(patches, shards), rejections))
        };
        let (mut groups, mut rejections) = self.compute(read).await?;

        let checks = Vec::from_iter(groups.iter_mut().map(|group| self.drop_invalid(&collection, group)));
        let note_faults = |faults: Vec<(usize, Error)>| {
            future::ready(faults.into_iter().try_for_each(|(line, error)| rejections.add(line, error)))
        };
        stream::iter(checks).buffered(GROUPS_AT_ONCE).try_for_each(note_faults).await?;

        let writes = Vec::from_iter(groups.iter().map(|group| self.write_group(&collection, group, options)));
        stream::iter(writes).buffer_unordered(GROUPS_AT_ONCE).try_collect::<()>().await?;
        if options.wait {
            let shards = Vec::from_iter(groups.iter().filter(|group| group.number == 0).map(|group| group.shard));
            self.wait_for_shards(&collection, shards.into_iter()).await?;
        }
        let patched = groups.iter().flat_map(|group| &group.targets).map(|target| target.patches.len() as u64).sum();
        Ok(Patched { patched, rejected: rejections.into_list() })
    }

    /// The first pass. Returns the lines that it dropped from the group, each with its fault.
    async fn drop_invalid(&self, collection: &Collection, group: &mut Group) -> Result<Vec<(usize, Error)>> {
        let mut unchecked = std::mem::take(&mut group.targets);
        let mut faults = Vec::new();
        while !unchecked.is_empty() {
            let Merged { outcomes, .. } = self.merge(collection, group.shard, &unchecked).await?;
            for (target, outcome) in unchecked.drain(..outcomes.len()).zip(outcomes) {
                match outcome {
                    Ok(_) => group.targets.push(target),
                    Err(error) => faults.extend(target.blame(&error)),
                }
            }
        }
        Ok(faults)
    }

    /// The second pass. Each round writes the first few of the documents that are left.
    async fn write_group(&self, collection: &Collection, group: &Group, options: &WriteOptions) -> Result<()> {
        let mut left = group.targets.clone();
        let (mut round, mut progressed) = (0, Instant::now());
        while !left.is_empty() {
            let Merged { batch, outcomes } = self.merge(collection, group.shard, &left).await?;
            let mut versions = Vec::new();
            for outcome in outcomes {
                match outcome {
                    Ok(version) => versions.push(version),
                    // It was there in the first pass, so this patch counts as having come just before the delete.
                    Err(error) if error.code == Code::NotFound => drop(left.remove(versions.len())),
                    Err(error) => return Err(error.within(format_args!("line {}", left[versions.len()].last_line()))),
                }
            }
            if versions.is_empty() {
                continue;
            }
            let ordinals = self.resolve(collection, &batch).await?;
            let pack = move || {
                let mut documents = Vec::new();
                batch.documents().for_each(|parsed| parsed.pack(&ordinals, &mut documents));
                Ok(Change::Replace { documents: documents.into(), versions })
            };
            let (change, request) =
                (self.compute(pack).await?, Kind::Patch.entry_id(options, group.number << 32 | round));
            let written = self.write_to_shard(collection, group.shard, change, request, false).await?;

            // A client's retry gets the first attempt's answer, so the answer must say which documents the round had.
            let sent = written.documents as usize + written.conflicts.len();
            let mut positions = 0..;
            left.retain(|_| positions.next().is_some_and(|at| at >= sent || written.conflicts.contains(&(at as u32))));
            round += 1;
            if written.documents > 0 {
                progressed = Instant::now();
            } else if progressed.elapsed() < CONTENTION_PATIENCE {
                sleep(Duration::from_millis(rand::random_range(0..=round.min(20)))).await;
            } else if let Some(target) = left.first() {
                let message =
                    format!("other writes keep changing the document {:?} before it can be patched", target.id);
                return Err(Error::unavailable("CONTENDED", message));
            }
        }
        Ok(())
    }

    /// Reads and merges at least one of `targets`, and no more than fill an entry.
    async fn merge(&self, collection: &Collection, shard: ShardId, targets: &[Arc<Target>]) -> Result<Merged> {
        let ids = targets.iter().map(|target| target.id.clone()).collect();
        let sources = self.read_from_shard(collection, shard, ids).await?;
        let (targets, schema, limits) = (targets.to_vec(), collection.schema.clone(), self.limits().clone());
        self.compute(move || {
            let (mut batch, mut outcomes, mut bytes) = (Batch::new(&schema, &limits)?, Vec::new(), 0);
            for (target, source) in targets.iter().zip(sources) {
                outcomes.push(source.ok_or_else(|| no_such_document(&target.id)).and_then(|source| {
                    let (merged, line) = (target.merge_into(&source)?, target.last_line());
                    bytes += merged.len();
                    batch
                        .push(Raw { line, text: &merged }, || target.id.clone())
                        .map_err(|error| without_line(error, line))?;
                    Ok(Version::of(&source))
                }));
                if bytes >= 2 * ENTRY_BYTES {
                    break;
                }
            }
            Ok(Merged { batch: Arc::new(batch), outcomes })
        })
        .await
    }
}

impl Target {
    fn merge_into(&self, source: &str) -> Result<String> {
        self.patches.iter().try_fold(source.to_owned(), |merged, (_, patch)| {
            document::merge(&merged, str::from_utf8(patch).map_err(Error::internal)?)
        })
    }

    fn last_line(&self) -> usize {
        self.patches.last().map_or(0, |(line, _)| *line)
    }

    /// The patches to one document stand or fall together.
    fn blame(&self, error: &Error) -> Vec<(usize, Error)> {
        self.patches.iter().map(|&(line, _)| (line, error.clone().within(format_args!("line {line}")))).collect()
    }
}

/// Sorts patches, each an id with its line and its text, into groups. The same batch always gives the same groups.
fn group(patches: Vec<(String, usize, Bytes)>, shards: u32) -> Vec<Group> {
    let mut by_shard: BTreeMap<ShardId, Vec<Target>> = BTreeMap::new();
    let mut positions: HashMap<String, usize> = HashMap::new();
    for (id, line, text) in patches {
        let targets = by_shard.entry(IdHash::of(&id).shard(shards)).or_default();
        let position = *positions.entry(id).or_insert_with_key(|id| {
            targets.push(Target { id: id.clone(), patches: Vec::new() });
            targets.len() - 1
        });
        targets[position].patches.push((line, text));
    }
    let mut groups = Vec::new();
    for (shard, targets) in by_shard {
        let targets: Vec<_> = targets.into_iter().map(Arc::new).collect();
        let chunks = targets.chunks(GROUP_DOCUMENTS).zip(0..);
        groups.extend(chunks.map(|(targets, number)| Group { shard, number, targets: targets.to_vec() }));
    }
    groups
}
