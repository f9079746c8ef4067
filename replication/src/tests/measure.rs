//! Measurements, not checks of speed. Run them alone: `cargo test --release -p culet-replication measure -- --ignored
//! --nocapture --test-threads 1`.

use std::time::{Duration, Instant};

use super::harness::*;

/// The CPU time of this process's threads. Linux only.
fn cpu_time() -> Duration {
    let threads = std::fs::read_dir("/proc/self/task").unwrap();
    let stats = threads.filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("schedstat")).ok());
    stats.map(|stat| Duration::from_nanos(stat.split(' ').next().unwrap().parse().unwrap())).sum()
}

#[tokio::test]
#[ignore = "a measurement"]
async fn the_cost_of_200_idle_groups() {
    let members = bootstrap(3).await;
    let mut groups = Vec::new();
    for id in 100..299 {
        groups.extend(bootstrap_another(&members, id).await);
    }
    until("all have leaders", || groups.iter().all(|group| group.status().commit_index > 1)).await;
    let terms = || groups.iter().map(|group| group.status().term).sum::<u64>();
    let (terms_before, cpu_before, began) = (terms(), cpu_time(), Instant::now());
    tokio::time::sleep(Duration::from_secs(10)).await;
    let share = (cpu_time() - cpu_before).div_duration_f64(began.elapsed()) / 3.0;
    println!("each member takes {:.1}% of a core", 100.0 * share);
    assert_eq!(terms(), terms_before, "an idle group held an election");
}

#[tokio::test]
#[ignore = "a measurement"]
async fn the_pause_after_a_leader_dies() {
    let (mut members, mut pauses) = (bootstrap(3).await, Vec::new());
    for _ in 0..20 {
        agreed(&members).await;
        let dying = members.remove(leader(&members).await);
        let died = Instant::now();
        let folder = dying.kill().await;
        write(&members, "again").await;
        pauses.push(died.elapsed());
        members.push(Member::start(folder).await);
    }
    pauses.sort();
    println!("writes are back after {:.2?} at the median, and {:.2?} at worst", pauses[10], pauses[19]);
    assert!(agreed(&members).await.len() >= 20);
}
