//! API keys. The catalog stores only their hashes.

use std::collections::BTreeMap;
use std::sync::Arc;

use culet_shared::api::Access;
use culet_shared::codec::{FromProto, ToProto, storage};
use culet_shared::protocol::CatalogVersion;
use culet_shared::{Code, Error, Result};

use super::Catalog;

/// Keys are limited because every change to the catalog copies and stores all of it.
const MAX_KEYS: usize = 10_000;

/// The SHA-256 of a secret. Secrets are random, so a slow hash would add nothing. Comparison need not take constant
/// time: timing reveals something of the hash, and so nothing of the secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(test, derive(Default))]
pub struct KeyHash([u8; 32]);

culet_shared::proto_newtype!(KeyHash(bytes::Bytes));

impl KeyHash {
    pub fn of(secret: impl AsRef<[u8]>) -> Self {
        let digest = ring::digest::digest(&ring::digest::SHA256, secret.as_ref());
        Self(digest.as_ref().try_into().expect("SHA-256 gives 32 bytes"))
    }

    pub fn to_hex(self) -> String {
        self.0.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

/// An API key and what it may access.
#[derive(Debug, PartialEq, Eq)]
#[cfg_attr(test, derive(Default))]
pub struct KeyRecord {
    pub key_hash: KeyHash,
    pub name: String,
    pub access: Access,
    pub collections: Vec<String>,
    pub filter: Option<String>,
    /// In seconds since 1970.
    pub created: i64,
    /// The JSON keys and field names that the key may see. Empty if it may see all.
    pub fields: Vec<String>,
    /// In seconds since 1970.
    pub expires: Option<i64>,
}

/// The cluster's API keys. They are stored as a list.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ApiKeys {
    pub by_hash: BTreeMap<KeyHash, Arc<KeyRecord>>,
}

impl ToProto<Vec<storage::KeyRecord>> for ApiKeys {
    fn to_proto(&self) -> Vec<storage::KeyRecord> {
        self.by_hash.values().map(ToProto::to_proto).collect()
    }
}

impl FromProto<Vec<storage::KeyRecord>> for ApiKeys {
    fn from_proto(stored: Vec<storage::KeyRecord>) -> Result<Self> {
        let keys = Vec::<Arc<KeyRecord>>::from_proto(stored)?;
        Ok(Self { by_hash: keys.into_iter().map(|key| (key.key_hash, key)).collect() })
    }
}

impl Catalog {
    pub fn key_named(&self, name: &str) -> Option<&Arc<KeyRecord>> {
        self.keys.by_hash.values().find(|key| key.name == name)
    }

    pub(super) fn revoke_key(&mut self, key_hash: KeyHash) {
        if self.keys.by_hash.remove(&key_hash).is_some() {
            self.last_revocation = CatalogVersion(self.version.0 + 1);
        }
    }

    pub(super) fn add_key(&mut self, key: Arc<KeyRecord>) -> Result<()> {
        match self.key_named(&key.name) {
            Some(namesake) if namesake.key_hash == key.key_hash => {}
            Some(_) => {
                let message = format!("there is a key {:?} already; if its secret is lost, revoke it first", key.name);
                return Err(Error::new(Code::AlreadyExists, "KEY_EXISTS", message));
            }
            None if self.keys.by_hash.len() >= MAX_KEYS => {
                let message = format!("a cluster holds {MAX_KEYS} keys at most: revoke some");
                return Err(Error::new(Code::FailedPrecondition, "TOO_MANY_KEYS", message));
            }
            None => _ = self.keys.by_hash.insert(key.key_hash, key),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalog::CatalogChange;
    use crate::catalog::examples::{add_key, apply};

    #[test]
    fn a_late_copy_of_a_revocation_spares_the_next_key_of_that_name() {
        let (mut catalog, revoke) = (Catalog::default(), CatalogChange::RevokeKey(KeyHash::of("first")));
        apply(&mut catalog, [add_key("web", "first")]);
        assert_eq!(catalog.after(add_key("web", "second")).unwrap_err().reason, "KEY_EXISTS");
        apply(&mut catalog, [revoke.clone(), add_key("web", "second")]);
        assert_eq!(catalog.after(revoke), Ok(None));
    }
}
