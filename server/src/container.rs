//! The memory limit of the process's control group, and the defaults that follow from it.
//!
//! Threads need nothing here: `std::thread::available_parallelism`, by which every pool is sized, heeds a CPU quota.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use culet_shared::Limits;

/// With less memory than this, the default memory limits are scaled down in proportion.
const AMPLE_BYTES: u64 = 2 << 30;
/// A process with less memory than this gets the same default limits as one with this much, because the largest
/// document must still fit.
const LEAST_BYTES: u64 = 256 << 20;
/// Version 1 of cgroups writes "no limit" as a number near 2⁶³.
const NO_LIMIT: u64 = 1 << 60;

pub fn memory_limit() -> Option<u64> {
    static LIMIT: LazyLock<Option<u64>> =
        LazyLock::new(|| lowest_limit(&fs::read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup")));
    *LIMIT
}

/// Scales a default amount of memory down in proportion if the process has little.
pub fn fit(bytes: usize) -> usize {
    fit_into(memory_limit(), bytes)
}

/// The default limits of this process.
pub fn limits() -> Limits {
    let mut limits = Limits::default();
    limits.body_bytes.max = fit(limits.body_bytes.max);
    limits.query_memory_bytes.max = fit(limits.query_memory_bytes.max);
    limits.search_memory_bytes.max = fit(limits.search_memory_bytes.max);
    limits
}

fn fit_into(limit: Option<u64>, bytes: usize) -> usize {
    let memory = limit.unwrap_or(AMPLE_BYTES).clamp(LEAST_BYTES, AMPLE_BYTES);
    (((bytes as u64 >> 20) * memory / AMPLE_BYTES) << 20) as usize
}

/// `groups` is the text of `/proc/self/cgroup`. The limits of all ancestor groups apply too. A container often sees its
/// own group at the root, whatever the path says, and walking up finds that as well.
fn lowest_limit(groups: &str, root: &Path) -> Option<u64> {
    let files = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        Some(Path::new(group.trim_start_matches('/')).ancestors().map(move |group| mount.join(group).join(file)))
    });
    let limits = files.flatten().filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok());
    limits.filter(|&limit| limit < NO_LIMIT).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(groups: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, text)).unwrap();
        }
        lowest_limit(groups, root.path())
    }

    #[test]
    fn the_lowest_limit_on_the_way_up_binds() {
        let pod = [("pods/memory.max", "9000\n"), ("pods/a/memory.max", "4000\n"), ("pods/a/c/memory.max", "max\n")];
        assert_eq!(limit("0::/pods/a/c\n", &pod), Some(4000));
        assert_eq!(limit("0::/\n", &[("memory.max", "max\n")]), None);

        let first_version = "5:cpu,cpuacct:/docker/c\n4:memory:/docker/c\n0::/\n";
        assert_eq!(limit(first_version, &[("memory/memory.limit_in_bytes", "5000\n")]), Some(5000));
        assert_eq!(limit(first_version, &[("memory/memory.limit_in_bytes", "9223372036854771712\n")]), None);
    }

    #[test]
    fn defaults_shrink_with_the_memory_and_never_grow() {
        let fitted = |limit: Option<u64>| fit_into(limit.map(|mebibytes| mebibytes << 20), 256 << 20) >> 20;
        assert_eq!([None, Some(65_536), Some(1024), Some(300), Some(16)].map(fitted), [256, 256, 128, 37, 32]);
    }
}
