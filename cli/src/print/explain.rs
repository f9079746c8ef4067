//! How a search was answered: the coordinator's decisions, then each round as a tree of shards and their steps.

use culet_shared::api::search::{Explain, RoundReport, ShardReport, StepReport};

use super::{ACCENT, BOLD, DIM, Line, PLAIN, Table, number};

const BAR_WIDTH: usize = 12;

pub fn draw(explain: &Explain, width: usize) -> Vec<Line> {
    let mut lines = vec![Line::new(BOLD, "Decisions")];
    let indent = explain.decisions.iter().map(|decision| Line::plain(&decision.about).width()).fold(0, usize::max) + 4;
    let indent = indent.min(width / 2);
    for decision in &explain.decisions {
        let about = Line::plain("  ").with(PLAIN, &decision.about).left(indent);
        lines.push(about.with(ACCENT, &decision.choice).clip(width));
        let why = Line::wrap(DIM, &decision.why, width - indent).into_iter().filter(|line| line.width() > 0);
        lines.extend(why.map(|line| Line::default().left(indent).then(line)));
    }
    // One scale for all bars, so that the slow step stands out wherever it is.
    let slowest = explain.rounds.iter().flat_map(|round| &round.shards).map(|shard| shard.ms).fold(0.0, f64::max);
    for (index, round) in explain.rounds.iter().enumerate() {
        lines.push(Line::default());
        lines.push(Line::new(BOLD, format!("Round {}", index + 1)).with(DIM, traffic(round)).clip(width));
        let mut table = Table::new(["", "asked for", "strategy", "matches", "time", ""]).numeric([3, 4]);
        round.shards.iter().for_each(|shard| add_shard(&mut table, shard, slowest));
        lines.extend(table.draw(width));
    }
    lines
}

fn traffic(round: &RoundReport) -> String {
    let (sent, received) = (number::bytes(round.bytes_sent), number::bytes(round.bytes_received));
    format!(" · {} · sent {sent}, received {received}", number::milliseconds(round.ms))
}

fn add_shard(table: &mut Table, shard: &ShardReport, slowest: f64) {
    let time = |ms: f64, style| {
        [Line::plain(number::milliseconds(ms)), Line::new(style, number::bar(ms / slowest, BAR_WIDTH))]
    };
    let name = Line::plain(format!("  shard {}", shard.shard)).with(DIM, format!(" on {}", shard.node));
    let held = format!("{}, {}", number::counted(shard.segments.into(), "segment"), number::bytes(shard.memory_bytes));
    let cells = [name, Line::new(DIM, held), Line::new(DIM, &shard.kernel), Line::default()];
    table.row(cells.into_iter().chain(time(shard.ms, ACCENT)));

    let connector = |last| Line::new(DIM, if last { "  └─ " } else { "  ├─ " });
    let matching =
        [connector(shard.steps.is_empty()).with(DIM, "matching"), Line::default(), Line::default(), Line::default()];
    table.row(matching.into_iter().chain(time(shard.match_ms, DIM)));
    for (index, step) in shard.steps.iter().enumerate() {
        let about = connector(index + 1 == shard.steps.len()).with(PLAIN, &step.about);
        let cells = [about, Line::plain(&step.ask), strategy(step), Line::plain(number::count(step.matches))];
        table.row(cells.into_iter().chain(time(step.ms, DIM)));
    }
}

fn strategy(step: &StepReport) -> Line {
    let mut line = Line::new(ACCENT, &step.strategy);
    if !step.layouts.is_empty() {
        line.push(DIM, format!(" ({})", step.layouts.join(", ")));
    }
    if step.times > 1 {
        line.push(DIM, format!(" ×{}", step.times));
    }
    if step.partitions > 1 {
        line.push(DIM, format!(" in {} partitions", step.partitions));
    }
    line
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::print::plain;

    #[test]
    fn a_strategy_is_followed_by_its_layouts() {
        let step = json!({"strategy": "scan", "layouts": ["columns", "row store"], "times": 2});
        assert_eq!(plain(&[strategy(&serde_json::from_value(step).unwrap())]), "scan (columns, row store) ×2\n");
    }

    #[test]
    fn a_round_is_a_tree_of_shards_and_steps() {
        let step =
            json!({"about": "color", "ask": "top values", "strategy": "scan", "times": 2, "matches": 4120, "ms": 1.0});
        let shard = json!({"shard": 3, "node": "n1", "segments": 2, "kernel": "avx2", "ms": 2.0,
            "match_ms": 0.5, "steps": [step]});
        let explain = json!({
            "decisions": [{"about": "sampling", "choice": "off", "why": "not asked for"}],
            "rounds": [{"ms": 2.5, "bytes_sent": 100, "bytes_received": 2048, "shards": [shard]}]});
        let expected = "\
Decisions
  sampling  off
            not asked for

Round 1 · 2.5 ms · sent 100 B, received 2.0 KiB
                 asked for        strategy  matches     time
  shard 3 on n1  2 segments, 0 B  avx2                2.0 ms  ████████████
  ├─ matching                                        0.50 ms  ███
  └─ color       top values       scan ×2     4,120   1.0 ms  ██████
";
        assert_eq!(plain(&draw(&serde_json::from_value(explain).unwrap(), 80)), expected);
    }
}
