//! Following an operation until it ends. The cluster does the work, so interrupting the command changes nothing.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use culet_shared::api::{Operation, OperationState, TaskState};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use super::connection::ConnectionFlags;
use super::signals::StopSignals;
use crate::client::Client;
use crate::print::{self, DIM, Line};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
const TEMPLATE: &str = "{prefix:28!.cyan} {bar:24.cyan/dim} {percent:>3}%  {wide_msg}";
/// More progress bars would not fit a terminal.
const MAX_BARS: usize = 16;

/// Fails unless the operation ends with all of its work done.
pub async fn follow(client: &Client, connection: &ConnectionFlags, operation: Operation) -> Result<Operation> {
    let operation = until_over(client, connection, operation).await?;
    let Operation { id, title, error, .. } = &operation;
    match operation.state {
        OperationState::Done => Ok(operation),
        OperationState::Cancelled => bail!("operation {id} ({title}) was cancelled"),
        _ => bail!("operation {id} ({title}) has failed: {}", error.as_deref().unwrap_or("no reason is known")),
    }
}

pub async fn until_over(client: &Client, connection: &ConnectionFlags, mut operation: Operation) -> Result<Operation> {
    let (id, mut stop) = (operation.id, StopSignals::listen()?);
    let commands = format!("`culet admin operations {id} --watch` follows it, and `culet admin cancel {id}` ends it");
    let goes_on = || format!("operation {id} goes on: {commands}");
    let mut bars = Bars::new()?;
    if !connection.json && !operation.state.is_over() {
        print::note([Line::new(DIM, format!("This is operation {id}. It goes on if you press Ctrl-C."))]);
    }
    while !operation.state.is_over() {
        bars.draw(&operation);
        let look = async {
            tokio::time::sleep(POLL_INTERVAL).await;
            client.operation(id.0).await
        };
        tokio::select! {
            seen = look => operation = seen.with_context(goes_on)?,
            () = stop.requested() => bail!(goes_on()),
        }
    }
    Ok(operation)
}

/// One bar for the whole, and one for each task that is under way. They are drawn only on a terminal, and a
/// bar that is dropped clears itself.
struct Bars {
    screen: MultiProgress,
    style: ProgressStyle,
    whole: ProgressBar,
    tasks: BTreeMap<usize, ProgressBar>,
}

impl Bars {
    fn new() -> Result<Self> {
        let (screen, style) = (MultiProgress::new(), ProgressStyle::with_template(TEMPLATE)?.progress_chars("━━─"));
        let whole = screen.add(ProgressBar::new(1).with_style(style.clone()));
        Ok(Self { screen, style, whole, tasks: BTreeMap::new() })
    }

    fn draw(&mut self, operation: &Operation) {
        let set = |bar: &ProgressBar, name: &str, (done, total): (u64, u64), message: String| {
            // Names come from the cluster, and `Line` escapes their control characters.
            bar.set_prefix(Line::plain(name).to_string());
            bar.set_message(Line::plain(message).to_string());
            bar.set_length(total.max(1));
            bar.set_position(done);
        };
        let sums = operation.tasks.iter().fold((0, 0), |(done, total), task| (done + task.done, total + task.total));
        set(&self.whole, &operation.title, sums, print::operation::progress(operation));

        let running = operation.tasks.iter().enumerate().filter(|(_, task)| task.state == TaskState::Running);
        let mut former = std::mem::take(&mut self.tasks);
        for (at, task) in running.take(MAX_BARS) {
            let new_bar = || self.screen.add(ProgressBar::new(1).with_style(self.style.clone()));
            let bar = former.remove(&at).unwrap_or_else(new_bar);
            let message = format!("{} {}", task.step, print::operation::amount(task));
            set(&bar, &format!("  {}", task.name), (task.done, task.total), message);
            self.tasks.insert(at, bar);
        }
    }
}
