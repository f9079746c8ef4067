//! Transfers a snapshot, which is a folder of files, as a stream of chunks with a checksum for each file.

use std::io;
use std::path::Path;
use std::time::Duration;

use bytes::BytesMut;
use culet_proto::internal::raft_service_client::RaftServiceClient;
use culet_proto::internal::snapshot_chunk::{Chunk, FileEnd, Header};
use culet_proto::internal::{RaftMessage, SnapshotChunk};
use futures::{Stream, StreamExt};
use tokio::fs::{self, File};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::AddressBook;
use super::rate_limiter::TransferMeter;
use crate::{GroupId, MemberId};

/// A transfer is aborted if the sender is silent for this long.
const STALL: Duration = Duration::from_secs(60);
/// The temporary name of a file until its checksum is verified.
const UNCHECKED: &str = ".unchecked";

pub async fn send(peers: &AddressBook, to: MemberId, message: RaftMessage, folder: &Path) -> Result<(), Status> {
    let (route, channel) = peers.route(to).zip(peers.channel(to)).ok_or_else(|| Status::not_found("no address"))?;
    let (chunks, body) = mpsc::channel(2);
    let body = ReceiverStream::new(body).map(|chunk| SnapshotChunk { chunk: Some(chunk) });
    let mut client = RaftServiceClient::new(channel);
    let feed = async move {
        let meter = peers.rate_limiter.meter(GroupId(message.group));
        let header = Chunk::Header(Header { route: Some(route), message: Some(message) });
        match read_folder(header, folder, meter, &chunks).await {
            // The call has ended, and reports its own error.
            Err(_) if chunks.is_closed() => Ok(()),
            read => read.map_err(Status::from),
        }
    };
    tokio::try_join!(client.install_snapshot(body), feed).map(drop)
}

async fn read_folder(
    header: Chunk,
    folder: &Path,
    mut meter: TransferMeter<'_>,
    chunks: &mpsc::Sender<Chunk>,
) -> io::Result<()> {
    let send = async |chunk| chunks.send(chunk).await.map_err(|_| io::Error::from(io::ErrorKind::BrokenPipe));
    send(header).await?;
    let (mut entries, mut files) = (fs::read_dir(folder).await?, 0);
    while let Some(entry) = entries.next_entry().await? {
        let name =
            entry.file_name().into_string().map_err(|name| io::Error::other(format!("{name:?} is not UTF-8")))?;
        let (mut file, mut checksum) = (File::open(entry.path()).await?, crc32fast::Hasher::new());
        loop {
            let mut data = BytesMut::with_capacity(meter.chunk_bytes());
            if file.read_buf(&mut data).await? == 0 {
                break;
            }
            checksum.update(&data);
            meter.admit(data.len()).await;
            send(Chunk::Data(data.freeze())).await?;
        }
        send(Chunk::FileEnd(FileEnd { name, checksum: checksum.finalize() })).await?;
        files += 1;
    }
    send(Chunk::Files(files)).await
}

/// An incoming stream of snapshot chunks.
pub trait Chunks: Stream<Item = Result<SnapshotChunk, Status>> + Unpin {}

impl<S: Stream<Item = Result<SnapshotChunk, Status>> + Unpin> Chunks for S {}

async fn next(chunks: &mut impl Chunks) -> Result<Chunk, Status> {
    let chunk = tokio::time::timeout(STALL, chunks.next()).await.ok().flatten().transpose()?;
    chunk.and_then(|chunk| chunk.chunk).ok_or_else(|| Status::aborted("the snapshot was cut off"))
}

pub async fn receive_header(chunks: &mut impl Chunks) -> Result<Header, Status> {
    match next(chunks).await? {
        Chunk::Header(header) => Ok(header),
        _ => Err(Status::invalid_argument("a snapshot must begin with its header")),
    }
}

/// Receives, writes and syncs the files. Succeeds only if all files arrived intact.
pub async fn receive_files(
    chunks: &mut impl Chunks,
    folder: &Path,
    is_disk_full: impl Fn() -> bool,
) -> Result<(), Status> {
    let unchecked = folder.join(UNCHECKED);
    let (mut file, mut checksum, mut files) = (File::create(&unchecked).await?, crc32fast::Hasher::new(), 0);
    loop {
        match next(chunks).await? {
            Chunk::Data(_) if is_disk_full() => return Err(Status::resource_exhausted("the disk is full")),
            Chunk::Data(data) => {
                checksum.update(&data);
                file.write_all(&data).await?;
            }
            Chunk::FileEnd(FileEnd { name, checksum: expected }) => {
                if Path::new(&name).file_name() != Some(name.as_ref()) || name == UNCHECKED {
                    return Err(Status::invalid_argument(format!("{name:?} is no name for a snapshot's file")));
                }
                if std::mem::take(&mut checksum).finalize() != expected {
                    return Err(Status::data_loss(format!("the snapshot's file {name:?} fails its checksum")));
                }
                // Only `flush` reports a write that failed in the background.
                file.flush().await?;
                file.sync_all().await?;
                fs::rename(&unchecked, folder.join(name)).await?;
                file = File::create(&unchecked).await?;
                files += 1;
            }
            Chunk::Files(sent) if sent == files => return Ok(fs::remove_file(&unchecked).await?),
            Chunk::Files(_) | Chunk::Header(_) => return Err(Status::data_loss("the snapshot's pieces do not add up")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::rate_limiter::{MAX_CHUNK_BYTES, RateLimiter};

    /// Sends a folder of two files, and lets `alter` change the chunks in transit.
    async fn transfer(alter: impl FnOnce(&mut Vec<Chunk>)) -> Result<Vec<Vec<u8>>, Status> {
        let (from, to) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        std::fs::write(from.path().join("large"), vec![7; MAX_CHUNK_BYTES + 1]).unwrap();
        std::fs::write(from.path().join("empty"), []).unwrap();
        let (sender, receiver) = mpsc::channel(64);
        let (header, rate_limiter) = (Chunk::Header(Header::default()), RateLimiter::default());
        read_folder(header, from.path(), rate_limiter.meter(GroupId(1)), &sender).await.unwrap();
        drop(sender);
        let mut chunks = ReceiverStream::new(receiver).collect().await;
        alter(&mut chunks);
        let mut chunks = futures::stream::iter(chunks).map(|chunk| Ok(SnapshotChunk { chunk: Some(chunk) }));
        receive_header(&mut chunks).await?;
        receive_files(&mut chunks, to.path(), || false).await?;
        assert_eq!(std::fs::read_dir(&to).unwrap().count(), 2);
        Ok(["large", "empty"].map(|name| std::fs::read(to.path().join(name)).unwrap()).into())
    }

    #[tokio::test]
    async fn files_arrive_whole_or_not_at_all() {
        assert_eq!(transfer(|_| {}).await.unwrap(), [vec![7; MAX_CHUNK_BYTES + 1], vec![]]);

        let cut_off = transfer(|chunks| drop(chunks.pop())).await;
        assert!(cut_off.unwrap_err().message().contains("cut off"));

        let lose_data =
            |chunks: &mut Vec<Chunk>| chunks.retain(|chunk| !matches!(chunk, Chunk::Data(data) if data.len() == 1));
        assert!(transfer(lose_data).await.unwrap_err().message().contains("\"large\" fails its checksum"));
    }

    #[tokio::test]
    async fn a_name_with_a_folder_is_refused() {
        let end = Chunk::FileEnd(FileEnd { name: "inner/file".into(), checksum: 0 });
        assert!(transfer(|chunks| chunks.insert(1, end)).await.unwrap_err().message().contains("is no name"));
    }
}
