//! Backups while members fail, in object storage, and from the folders of nodes.
