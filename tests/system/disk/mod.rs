//! Full and damaged disks.

mod failures;
mod reserve;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use culet_replication::DiskSpace;

use crate::harness::{Cluster, run_script};

/// Moves a stopped member's folder to a file system of its own.
fn put_on_small_disk(folder: &Path, mebibytes: u64) {
    run_script(&format!(
        "mv {folder:?} {folder:?}.old; mkdir {folder:?}; mount -t tmpfs -o size={mebibytes}m none {folder:?}
        cp -a {folder:?}.old/. {folder:?}"
    ));
}

/// Each member has a disk of this size, a quarter of which is its reserve.
pub async fn launch_on_small_disks(coordinators: usize, nodes: usize, mebibytes: u64) -> Cluster {
    let mut cluster = Cluster::of_processes(coordinators, nodes).await;
    cluster.stop_all().await;
    cluster.members().for_each(|member| put_on_small_disk(member.folder(), mebibytes));
    cluster.start_all().await;
    cluster
}

pub fn unmount(mut cluster: Cluster) {
    cluster.members().for_each(|member| run_script(&format!("umount --lazy {:?}", member.folder())));
}

/// Fills the disk completely, as another program might. Returns the file that takes the space.
pub fn fill(folder: &Path) -> PathBuf {
    let path = folder.join("ballast");
    let mut file = File::create(&path).unwrap();
    while file.write_all(&[0; 4096]).is_ok() {}
    path
}

/// Fills the disk with one file until only `mebibytes` are free. Returns the file's path.
pub fn leave_free(folder: &Path, mebibytes: u64) -> PathBuf {
    let surplus = DiskSpace::of(folder).unwrap().free - (mebibytes << 20);
    let ballast = folder.join(format!("ballast-{mebibytes}"));
    fs::write(&ballast, vec![0; surplus as usize]).unwrap();
    ballast
}

/// The files with this extension, in order.
pub fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut files: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|found| found == extension));
    files.sort();
    files
}
