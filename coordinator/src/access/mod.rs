//! Authorization: who may do what.
//!
//! A request's API key identifies a [`Caller`]. Each endpoint requires a [`Permission`], which is checked before the
//! body is read. A request about one collection then checks that the key's scope includes it.
//!
//! A key can also have a filter and a list of fields. Reads apply them through [`restrict`] and `redact`. Writes take
//! the caller, and check each document against its filter.

mod document_labels;
pub mod fields;
pub mod key_filter;
mod keys;
mod redact;

use std::sync::Arc;

use culet_shared::api::Access;
use culet_shared::{Code, Error, Result};

pub use self::keys::AccessService;
pub use self::redact::{redact, restrict};
use crate::catalog::{Catalog, KeyRecord};

/// Who sent a request.
#[derive(Clone, Debug)]
pub enum Caller {
    /// Any client of a server that has no admin key.
    Anyone,
    Admin,
    Key(Arc<KeyRecord>),
}

/// The access that an endpoint requires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    Search,
    Read,
    /// A read that reveals something about all documents and fields, so a key with a filter or with `fields` is
    /// refused.
    ReadAll,
    Write,
    /// A write that reveals something about all documents.
    WriteAll,
    Admin,
}

impl Caller {
    pub fn check(&self, permission: Permission) -> Result<()> {
        let Self::Key(key) = self else { return Ok(()) };
        match (permission, key.access) {
            (Permission::Admin, _) => Err(denied(key, "is not the admin key")),
            (Permission::Read | Permission::ReadAll | Permission::Write | Permission::WriteAll, Access::Search) => {
                Err(denied(key, "may only search"))
            }
            (Permission::Write | Permission::WriteAll, Access::Read) => Err(denied(key, "may only read")),
            (Permission::ReadAll | Permission::WriteAll, _) => self.check_sees_all(),
            (Permission::Search | Permission::Read | Permission::Write, _) => Ok(()),
        }
    }

    pub(crate) fn check_sees_all(&self) -> Result<()> {
        match self.key() {
            Some(key) if key.filter.is_some() => Err(denied(key, "has a filter, and this would see past it")),
            Some(key) if !key.fields.is_empty() => {
                Err(denied(key, "sees only some fields, and this would show others"))
            }
            _ => Ok(()),
        }
    }

    /// Fails if its key has expired or been revoked. A stream checks this for each batch.
    pub(crate) fn check_still_valid(&self, catalog: &Catalog) -> Result<()> {
        match self.key() {
            Some(key) if !catalog.keys.by_hash.contains_key(&key.key_hash) => Err(wrong_key()),
            Some(key) if key.expires.is_some_and(|expires| expires <= jiff::Timestamp::now().as_second()) => {
                Err(Error::new(Code::Unauthenticated, "KEY_EXPIRED", format!("the key {:?} has expired", key.name)))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn can_access(&self, collection: &str) -> bool {
        self.key().is_none_or(|key| key.collections.iter().any(|name| name == collection))
    }

    pub fn key(&self) -> Option<&KeyRecord> {
        if let Self::Key(key) = self { Some(key) } else { None }
    }

    pub(crate) fn filter(&self) -> Option<&str> {
        self.key()?.filter.as_deref()
    }

    pub(crate) fn fields(&self) -> Option<&[String]> {
        Some(&*self.key()?.fields).filter(|fields| !fields.is_empty())
    }
}

pub fn wrong_key() -> Error {
    Error::new(Code::Unauthenticated, "WRONG_KEY", "this is no key of this server, or it has been revoked")
}

fn denied(key: &KeyRecord, why: &str) -> Error {
    Error::new(Code::PermissionDenied, "KEY_OUT_OF_REACH", format!("the key {:?} {why}", key.name))
}
