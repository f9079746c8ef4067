//! Random writes, each applied to both collections and to the oracle.

use culet_shared::Code;
use culet_shared::api::DeleteRequest;
use culet_shared::api::search::SearchRequest;
use culet_shared::schema::FieldType::{Boolean, Integer, Keyword, Path};
use futures::future::join_all;
use serde_json::{Value as Json, json};

use super::Scenario;
use crate::harness::{WAIT, assert_refused, lines};
use crate::random::fields::Spelling;
use crate::random::searches::SearchGenerator;
use crate::random::sentences::synonyms;

impl Scenario<'_> {
    pub(super) async fn write(&mut self) {
        let some = self.rng.pick(&[1, 8, 40]);
        match self.rng.below(10) {
            2 | 5 | 7 if self.corpus.is_catalogue => self.patch(some, true).await,
            0..=2 => self.upsert(some, 0).await,
            3..=5 => self.upsert(some, some).await,
            6 | 7 => self.patch(some, false).await,
            8 => self.delete_ids(self.old_ids(some)).await,
            _ => self.delete_by_filter().await,
        }
    }

    /// Distinct ids that were used before, whether or not their documents still exist.
    pub(super) fn old_ids(&self, count: usize) -> Vec<String> {
        let mut ids: Vec<_> = (0..count.min(self.ids)).map(|_| format!("d{}", self.rng.below(self.ids))).collect();
        ids.sort();
        ids.dedup();
        ids
    }

    pub(super) async fn upsert(&mut self, new: usize, again: usize) {
        let (rng, spelling) = (&self.rng, Spelling::any(&self.rng));
        let mut ids = self.old_ids(again);
        ids.extend((self.ids..self.ids + new).map(|number| format!("d{number}")));
        self.ids += new;

        let mut documents: Vec<_> = ids.iter().map(|id| self.corpus.document(rng, id, spelling)).collect();
        if let Some(last) = ids.last() {
            // In a batch, the last of one id wins.
            documents.insert(0, json!({"id": last, "year": 1066}));
        }
        let body = lines(documents.iter().cloned());
        self.in_both(async |name| _ = self.client.upsert(name, &body, WAIT).await.unwrap()).await;
        documents.into_iter().for_each(|document| self.oracle.upsert(document));
    }

    async fn patch(&mut self, count: usize, is_deep: bool) {
        let (rng, spelling) = (&self.rng, Spelling::any(&self.rng));
        let patch = |id: &String| {
            let document = self.oracle.get(id)?;
            Some(if is_deep {
                self.corpus.deep_patch(rng, document, spelling)
            } else {
                self.corpus.patch(rng, id, spelling)
            })
        };
        let patches: Vec<_> = self.old_ids(count).iter().filter_map(patch).collect();
        patches.iter().for_each(|patch| self.oracle.patch(patch, is_deep));
        let expected = patches.len() as u64;
        self.coverage.catalogue.note("deep patch", is_deep && expected > 0);
        let body = lines(patches);
        let patched = async |name: &str| {
            let response = if is_deep {
                let path = format!("/v1/collections/{name}/documents?wait=true&merge=deep");
                self.http.send("PATCH", &path, body.clone()).await.unwrap().into_result()
            } else {
                self.client.patch(name, &body, WAIT).await
            };
            response.unwrap().patched
        };
        self.in_both(async |name| assert_eq!(patched(name).await, expected, "{name}: {body}")).await;
    }

    pub(super) async fn delete_ids(&mut self, mut ids: Vec<String>) {
        ids.push("never used".into());
        self.delete(DeleteRequest::by_ids(&ids), &ids).await;
    }

    /// Tries filters until one has no variant field.
    async fn delete_by_filter(&mut self) {
        loop {
            let search = SearchGenerator::new(&self.rng, &self.corpus).timeless_filter();
            let ids = self.oracle.ids_to_delete(&search);
            let SearchRequest { filter, params, .. } = search.request;
            let request = DeleteRequest { params, ..DeleteRequest::by_filter(filter) };
            match ids {
                // Most of the documents are to stay for the searches.
                Some(ids) if ids.len() > self.ids / 2 => return,
                Some(ids) => return self.delete(request, &ids).await,
                None => {
                    let outcome = self.client.delete(&self.collections[0].name, &request, WAIT).await;
                    assert_refused(outcome, Code::InvalidArgument, &["variant"]);
                    self.coverage.catalogue.note("refused delete", true);
                }
            }
        }
    }

    async fn delete(&mut self, request: DeleteRequest, ids: &[String]) {
        let expected = ids.iter().filter(|id| self.oracle.delete(id)).count() as u64;
        let deleted = async |name: &str| self.client.delete(name, &request, WAIT).await.unwrap().deleted;
        self.in_both(async |name| assert_eq!(deleted(name).await, expected, "{name}: {request:?}")).await;
    }

    pub(super) async fn put_display_labels(&mut self) {
        for _ in 0..8 {
            let pool = self.corpus.pick(&self.rng, &[Keyword, Path, Integer, Boolean]);
            let labels = pool.display_labels(&self.rng);
            self.in_both(async |name| {
                let path = format!("/v1/collections/{name}/labels/{}", pool.name);
                self.http.send("PUT", &path, json!(labels).to_string()).await.unwrap().into_result::<Json>().unwrap();
            })
            .await;
            self.oracle.put_display_labels(&pool.name, labels);
        }
    }

    pub(super) async fn put_synonyms(&mut self) {
        let synonyms = synonyms(&self.rng);
        self.in_both(async |name| {
            let path = format!("/v1/collections/{name}/synonyms");
            self.http.send("PUT", &path, json!(synonyms).to_string()).await.unwrap().into_result::<Json>().unwrap();
        })
        .await;
        self.oracle.put_synonyms(synonyms);
    }

    async fn in_both(&self, write: impl AsyncFn(&str)) {
        join_all(self.collections.iter().map(|collection| write(&collection.name))).await;
    }
}
