//! Errors of a replica's local storage.

use std::io;

use culet_shared::Error;
use culet_shared::codec::version::NEWER_FORMAT;
use culet_shared::protocol::reason;
use tantivy::TantivyError;
use tantivy::directory::error::{OpenDirectoryError, OpenReadError, OpenWriteError};

pub(crate) type Result<T, E = StorageError> = std::result::Result<T, E>;

/// A failure of one replica's files. A rejected log entry is rejected by every replica, but this error is local, and
/// the other replicas continue.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum StorageError {
    #[error("{0}")]
    Damaged(String),
    /// Kept distinct from `Damaged`, since damaged data is replaced.
    #[error("{0}")]
    NewerFormat(String),
    #[error("the disk is full")]
    DiskFull,
    /// The replica is reopening its last commit after an earlier error.
    #[error("the replica is recovering")]
    Closed,
    #[error("{0}")]
    Other(String),
}

impl From<&io::Error> for StorageError {
    fn from(cause: &io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull,
            _ => Self::Other(cause.to_string()),
        }
    }
}

impl From<io::Error> for StorageError {
    fn from(cause: io::Error) -> Self {
        Self::from(&cause)
    }
}

impl From<TantivyError> for StorageError {
    fn from(cause: TantivyError) -> Self {
        match cause {
            TantivyError::IoError(io_error)
            | TantivyError::OpenWriteError(OpenWriteError::IoError { io_error, .. }) => Self::from(&*io_error),
            TantivyError::DataCorruption(_) => Self::Damaged(cause.to_string()),
            _ => Self::Other(cause.to_string()),
        }
    }
}

macro_rules! through_tantivy {
    ($($error:ty),*) => {$(
        impl From<$error> for StorageError {
            fn from(cause: $error) -> Self {
                TantivyError::from(cause).into()
            }
        }
    )*};
}

through_tantivy!(OpenDirectoryError, OpenReadError, OpenWriteError);

impl From<Error> for StorageError {
    fn from(cause: Error) -> Self {
        if cause.reason == NEWER_FORMAT { Self::NewerFormat(cause.message) } else { Self::Other(cause.message) }
    }
}

/// Every storage error is retryable: another replica, or this one a little later, may succeed.
impl From<StorageError> for Error {
    fn from(error: StorageError) -> Self {
        let reason = match error {
            StorageError::NewerFormat(_) => NEWER_FORMAT,
            StorageError::DiskFull => reason::DISK_FULL,
            StorageError::Damaged(_) => "DAMAGED_REPLICA",
            StorageError::Closed | StorageError::Other(_) => reason::NOT_READY,
        };
        Self::unavailable(reason, error.to_string())
    }
}
