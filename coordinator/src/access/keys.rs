//! Authenticates, creates and revokes API keys.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use culet_shared::api::{Access, CreateKeyRequest, CreatedKey, KeyInfo, KeyList};
use culet_shared::error::did_you_mean;
use culet_shared::validate::validate_name;
use culet_shared::{Code, Error, Limits, Result};
use jiff::Timestamp;
use ring::rand::{SecureRandom, SystemRandom};
use tokio::sync::Semaphore;
use tracing::info;

use super::{Caller, denied, key_filter, wrong_key};
use crate::catalog::{CatalogChange, KeyHash, KeyRecord};
use crate::node_tracker::{Liveness, NodeTracker};
use crate::{Metastore, PeerTracker};

/// The prefix of every secret, by which people and secret scanners recognize one.
const PREFIX: &str = "culet_";
const MAX_COLLECTIONS: usize = 256;
/// How long an unknown key waits for this coordinator's catalog to catch up.
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(3);

/// Authenticates callers, and creates and revokes their API keys.
pub struct AccessService {
    metastore: Arc<Metastore>,
    peers: Arc<PeerTracker>,
    nodes: Arc<NodeTracker>,
    limits: Limits,
    /// Limits how many unknown keys can make the metastore catch up at one time.
    key_lookups: Semaphore,
    /// Whether this coordinator has caught up, or heard from the other members, since it started.
    has_checked_keys: AtomicBool,
}

impl AccessService {
    pub(crate) fn new(
        metastore: Arc<Metastore>,
        peers: Arc<PeerTracker>,
        nodes: Arc<NodeTracker>,
        limits: Limits,
    ) -> Self {
        let (key_lookups, has_checked_keys) = (Semaphore::new(16), AtomicBool::new(false));
        Self { metastore, peers, nodes, limits, key_lookups, has_checked_keys }
    }

    /// Identifies the caller by its secret. A known key costs one hash, and needs no quorum.
    pub async fn authenticate(&self, secret: &[u8], key_hash: KeyHash) -> Result<Caller> {
        let find = || self.metastore.state().catalog.keys.by_hash.get(&key_hash).cloned();
        // Another coordinator may have just created the key, or revoked it while this one was unreachable.
        let is_in_doubt = || {
            if find().is_some() { self.may_have_missed_a_revocation() } else { secret.starts_with(PREFIX.as_bytes()) }
        };
        if is_in_doubt() {
            let catching_up = async {
                // Unauthenticated callers can trigger this, so its concurrency is limited.
                let _turn = self.key_lookups.acquire().await;
                self.metastore.catch_up().await
            };
            if matches!(tokio::time::timeout(CATCH_UP_TIMEOUT, catching_up).await, Ok(Ok(()))) {
                self.has_checked_keys.store(true, Ordering::Relaxed);
            } else if is_in_doubt() {
                // This coordinator has not joined yet, or has no quorum. The client should retry, here or elsewhere.
                let message = "this coordinator cannot ask the others whether the key is new, or has been revoked";
                return Err(Error::unavailable("KEY_NOT_CHECKED", message));
            }
        }
        let caller = Caller::Key(find().ok_or_else(wrong_key)?);
        caller.check_still_valid(&self.metastore.state().catalog)?;
        Ok(caller)
    }

    fn may_have_missed_a_revocation(&self) -> bool {
        let catalog = &self.metastore.state().catalog;
        if !self.has_checked_keys.load(Ordering::Relaxed) {
            let is_unknown = |&node| self.nodes.liveness(node) == Liveness::Unknown;
            if !self.peers.has_pinged_all() || catalog.nodes.keys().any(is_unknown) {
                return true;
            }
            self.has_checked_keys.store(true, Ordering::Relaxed);
        }
        self.nodes.last_revocation().max(self.peers.last_revocation()) > catalog.last_revocation
    }

    /// Fails if the cluster has API keys. A server with no admin key authenticates nobody, so it must not serve such a
    /// cluster.
    pub fn check_holds_no_keys(&self) -> Result<()> {
        if self.metastore.state().catalog.keys.by_hash.is_empty() {
            return Ok(());
        }
        let message = "this cluster has keys, and with no admin key everyone could read and change everything: \
                       give --admin-key or CULET_ADMIN_KEY. To open the cluster to everyone, revoke all keys first";
        Err(Error::new(Code::FailedPrecondition, "NO_ADMIN_KEY", message))
    }

    pub async fn create_key(&self, caller: &Caller, request: CreateKeyRequest) -> Result<CreatedKey> {
        if matches!(caller, Caller::Anyone) {
            let message = "this server has no --admin-key, so it asks nobody for a key: give it one first";
            return Err(Error::new(Code::FailedPrecondition, "NO_ADMIN_KEY", message));
        }
        self.validate_key(&request).await?;
        let CreateKeyRequest { name, access, mut collections, filter, fields, expires } = request;
        let (fields, expires) = (fields.unwrap_or_default(), expires.as_deref().map(read_expiry).transpose()?);
        collections.sort();
        collections.dedup();
        let secret = new_secret()?;
        let (key_hash, created) = (KeyHash::of(&secret), Timestamp::now().as_second());
        let key = Arc::new(KeyRecord { key_hash, name, access, collections, filter, created, fields, expires });
        self.metastore.change_catalog(CatalogChange::AddKey(key.clone())).await?;
        info!("made key {}", key.name);
        Ok(CreatedKey { key: describe(&key), secret })
    }

    async fn validate_key(&self, request: &CreateKeyRequest) -> Result<()> {
        let invalid = |message: &str| Err(Error::invalid("INVALID_GRANT", message));
        if validate_name(&request.name).is_err() {
            let name = &request.name;
            return invalid(&format!("a key's name matches [a-z0-9][a-z0-9_-]{{0,62}}, and {name:?} does not"));
        }
        if !(1..=MAX_COLLECTIONS).contains(&request.collections.len()) {
            return invalid(&format!("a key names from 1 to {MAX_COLLECTIONS} collections"));
        }
        request.collections.iter().try_for_each(|name| validate_name(name))?;
        if let Some(fields) = &request.fields {
            if request.access == Access::Write {
                return invalid("a write key cannot limit its fields, since an upsert replaces a whole document");
            }
            if fields.is_empty() || fields.iter().any(|field| field.trim().is_empty()) {
                return invalid("`fields` is empty, or has a blank name: to let the key see all fields, leave it out");
            }
            self.limits.text_bytes.check(fields.iter().map(String::len).sum(), "bytes in a key's fields")?;
        }
        let Some(filter) = &request.filter else { return Ok(()) };
        // A script sends a blank filter when its variable is unset.
        if filter.trim().is_empty() {
            return invalid("the filter is blank, and would hide nothing: to mean that, leave it out");
        }
        self.limits.text_bytes.check(filter.len(), "bytes in a key's filter")?;
        for name in &request.collections {
            let collection = self.metastore.current_collection(name).await?;
            key_filter::validate(filter, &collection.schema, &self.limits)
                .map_err(|error| error.within(format_args!("the filter, in {name}")))?;
        }
        Ok(())
    }

    pub async fn list_keys(&self) -> Result<KeyList> {
        self.metastore.catch_up_if_possible().await?;
        let mut keys: Vec<_> = self.metastore.state().catalog.keys.by_hash.values().map(|key| describe(key)).collect();
        keys.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(KeyList { keys })
    }

    pub async fn revoke_key(&self, name: &str) -> Result<()> {
        self.metastore.catch_up().await?;
        let catalog = &self.metastore.state().catalog;
        let key = catalog.key_named(name).ok_or_else(|| {
            // A user may pass the secret in place of the name, and errors are logged, so it is not echoed.
            let message = match name.starts_with(PREFIX) {
                true => "a key is revoked by its name, not by its secret: `culet admin keys` lists them".into(),
                false => {
                    let hint = did_you_mean(name, catalog.keys.by_hash.values().map(|key| key.name.as_str()));
                    format!("there is no key {name:?}{hint}")
                }
            };
            Error::new(Code::NotFound, "NO_SUCH_KEY", message)
        })?;
        self.metastore.change_catalog(CatalogChange::RevokeKey(key.key_hash)).await?;
        info!("revoked key {name}");
        Ok(())
    }

    /// Fails unless the collection exists and is in the key's scope. A key cannot learn whether other collections
    /// exist.
    pub async fn check_access(&self, caller: &Caller, collection: &str) -> Result<()> {
        let Some(key) = caller.key() else { return Ok(()) };
        if !caller.can_access(collection) {
            return Err(denied(key, &format!("is not for the collection {collection:?}")));
        }
        self.metastore.collection(collection).await.map(drop).map_err(|error| match error.code {
            // The usual "did you mean" hint would reveal other collections' names.
            Code::NotFound => Error { message: format!("there is no collection {collection:?}"), ..error },
            _ => error,
        })
    }

    /// Fails if the caller's key has expired or been revoked. A stream checks this for each batch.
    pub fn check_still_valid(&self, caller: &Caller) -> Result<()> {
        caller.check_still_valid(&self.metastore.state().catalog)
    }
}

fn read_expiry(text: &str) -> Result<i64> {
    let invalid = |fault: &str| Error::invalid("INVALID_GRANT", format!("expires: {text:?} {fault}"));
    let time = text.trim().parse::<Timestamp>().map_err(|_| invalid("is not a time such as 2027-03-01T12:00:00Z"))?;
    if time <= Timestamp::now() { Err(invalid("has passed")) } else { Ok(time.as_second()) }
}

fn new_secret() -> Result<String> {
    let mut random = [0; 24];
    SystemRandom::new().fill(&mut random).map_err(|_| Error::internal("the system gives no random bytes"))?;
    Ok(random.iter().fold(PREFIX.to_owned(), |secret, byte| format!("{secret}{byte:02x}")))
}

fn describe(key: &KeyRecord) -> KeyInfo {
    let time = |second| Timestamp::from_second(second).unwrap_or_default().to_string();
    KeyInfo {
        name: key.name.clone(),
        access: key.access,
        collections: key.collections.clone(),
        filter: key.filter.clone(),
        fields: Some(key.fields.clone()).filter(|fields| !fields.is_empty()),
        expires: key.expires.map(time),
        created: time(key.created),
    }
}
