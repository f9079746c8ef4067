//! Identifiers, each with a type of its own.

use std::fmt;

use serde::{Deserialize, Serialize};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub u64);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id! {
    /// The identity of one data folder, and its id in every group. A member that loses its folder is a new member.
    MemberId
}
id! {
    /// A Raft group. The caller chooses the number, and never uses it for another group.
    GroupId
}
id! {
    /// Drawn when a cluster is founded. Members of different clusters refuse each other's messages.
    ClusterId
}

impl MemberId {
    pub(crate) fn random() -> Self {
        Self(random_id())
    }
}

impl ClusterId {
    pub fn random() -> Self {
        Self(random_id())
    }
}

/// Never 0, which Raft reads as "nobody", and below 2^53, so that any reader of JSON keeps it exact.
fn random_id() -> u64 {
    rand::random_range(1..1 << 53)
}
