//! A cluster's members and shards.

use culet_shared::api::{
    ClusterStatus, CollectionStatus, MemberState, ReplicaStatus, Role, ShardVerification, Verification,
};

use super::number::{self, bytes, count};
use super::{BAD, BOLD, DIM, GOOD, Line, PLAIN, Table, WARNING, operation};

pub fn status(status: &ClusterStatus, with_shards: bool, width: usize) -> Vec<Line> {
    let health = match status.problems.len() {
        0 => Line::new(GOOD, "healthy"),
        problems => Line::new(BAD, number::counted(problems as u64, "problem")),
    };
    let mut heading = vec![Line::new(BOLD, format!("Cluster {}", status.cluster)).with(DIM, " · ").then(health)];
    let versions = format!("format version {} · index version {}", status.format_version, status.index_version);
    // Culet 0.1 reports no format version.
    heading.extend((status.format_version > 0).then(|| Line::new(DIM, versions)));
    for problem in &status.problems {
        let lines = Line::wrap(WARNING, problem, width - 2).into_iter().enumerate();
        heading.extend(lines.map(|(index, line)| Line::new(WARNING, if index == 0 { "! " } else { "  " }).then(line)));
    }

    let mut coordinators = Table::new(["coordinator", "state", "role", "version", "id"]);
    for member in &status.coordinators {
        coordinators.row([
            Line::plain(&member.address),
            state(member.state),
            role(member.role),
            version(&member.version, member.max_format_version),
            Line::new(DIM, &member.id),
        ]);
    }
    let mut nodes =
        Table::new(["node", "state", "address", "zone", "replicas", "leads", "documents", "size", "version"])
            .numeric(4..8);
    for node in &status.nodes {
        let figures =
            [count(node.replicas.into()), count(node.leaders.into()), count(node.documents), bytes(node.bytes)];
        let rest =
            [node.address.clone(), node.zone.clone().unwrap_or_default()].into_iter().chain(figures).map(Line::plain);
        let state = state(node.state).with(WARNING, if node.drained { ", drained" } else { "" });
        let version = version(&node.version, node.max_format_version);
        nodes.row([Line::plain(&node.name), state].into_iter().chain(rest).chain([version]));
    }
    let mut collections =
        Table::new(["collection", "shards", "replicas", "documents", "labels", "size", "lag"]).numeric(1..7);
    for CollectionStatus { name, shards, replicas, documents, labels, bytes: size, .. } in &status.collections {
        let figures = [shards.len() as u64, (*replicas).into(), *documents, *labels].map(count);
        let lag = shards.iter().flat_map(|shard| &shard.replicas).map(|replica| replica.lag).max().unwrap_or(0);
        collections.row([name.clone()].into_iter().chain(figures).chain([bytes(*size), count(lag)]).map(Line::plain));
    }

    let mut sections = vec![heading];
    sections.extend((!status.operations.is_empty()).then(|| operation::list(&status.operations, width)));
    sections.extend([coordinators.draw(width), nodes.draw(width)]);
    if !status.collections.is_empty() {
        sections.push(collections.draw(width));
        sections.extend(with_shards.then(|| shards(&status.collections).draw(width)));
    }
    sections.join(&Line::default())
}

/// A member's release, and the newest format version that it reads.
fn version(release: &str, format: u32) -> Line {
    Line::plain(if release.is_empty() { String::new() } else { format!("{release} (format {format})") })
}

fn shards(collections: &[CollectionStatus]) -> Table {
    let mut table = Table::new(["shard", "documents", "size", "replicas"]).numeric([1, 2]);
    for collection in collections {
        for shard in &collection.shards {
            let replicas = shard.replicas.iter().map(replica).reduce(|line, next| line.with(DIM, ", ").then(next));
            let cells = [format!("{}/{}", collection.name, shard.shard), count(shard.documents), bytes(shard.bytes)];
            table.row(cells.map(Line::plain).into_iter().chain(replicas));
        }
    }
    table
}

fn replica(replica: &ReplicaStatus) -> Line {
    let name = Line::plain(&replica.node);
    match (replica.state, replica.role, replica.lag) {
        (MemberState::Down, ..) => name.with(BAD, " (down)"),
        (_, Role::Leader, _) => name.with(GOOD, " (leader)"),
        (_, Role::Learner, _) => name.with(WARNING, " (catching up)"),
        (_, _, 0) => name,
        (_, _, lag) => name.with(DIM, format!(" ({} behind)", count(lag))),
    }
}

fn state(state: MemberState) -> Line {
    match state {
        MemberState::Up => Line::new(GOOD, "up"),
        MemberState::Down => Line::new(BAD, "down"),
    }
}

fn role(role: Role) -> Line {
    match role {
        Role::Leader => Line::plain("leader"),
        Role::Follower => Line::new(DIM, "follower"),
        Role::Learner => Line::new(WARNING, "learner"),
    }
}

/// A line for each shard whose replicas agree, and one for each replica of the others.
pub fn verification(verification: &Verification, width: usize) -> Vec<Line> {
    let mut table = Table::new(["shard", "replicas", "index", "documents", "digest"]).numeric([2, 3]);
    for ShardVerification { collection, shard, ok, index, replicas } in &verification.shards {
        let mark = if *ok { Line::new(GOOD, "✓ ") } else { Line::new(BAD, "✗ ") };
        let name = mark.with(PLAIN, format!("{collection}/{shard}"));
        for alike in replicas.chunks(if *ok { replicas.len().max(1) } else { 1 }) {
            let nodes: Vec<_> = alike.iter().map(|replica| replica.node.as_str()).collect();
            let found = match &alike[0].error {
                None => [Line::plain(count(alike[0].documents)), Line::new(DIM, &alike[0].digest)],
                Some(error) => [Line::default(), Line::new(BAD, error)],
            };
            let [nodes, index] = [nodes.join(", "), count(*index)].map(Line::plain);
            table.row([name.clone(), nodes, index].into_iter().chain(found));
        }
    }
    let agreeing = verification.shards.iter().filter(|shard| shard.ok).count() as u64;
    let shards = number::counted(verification.shards.len() as u64, "shard");
    let verdict = format!("The replicas agree in {} of {shards}.", count(agreeing));
    let verdict = Line::new(if verification.ok { GOOD } else { BAD }, verdict);
    [table.draw(width), vec![Line::default(), verdict]].concat()
}
