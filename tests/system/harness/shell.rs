//! Running the `culet` command as a user runs it.

use std::fs;
use std::io::Write;
use std::process::{Child, Command, Stdio};

use culet_shared::api::search::SearchResponse;
use serde_json::Value as Json;
use tempfile::TempDir;

use super::assert_says;

/// A folder to run commands in, which is also where they keep temporary files.
pub struct Shell {
    folder: TempDir,
    url: String,
}

/// The exit status and the output of one run of `culet`.
#[derive(Debug)]
pub struct CommandResult {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Shell {
    pub fn new(url: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("tmp")).unwrap();
        Self { folder, url: url.into() }
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    pub fn temporary_files(&self) -> usize {
        fs::read_dir(self.folder.path().join("tmp")).unwrap().count()
    }

    /// Arguments are cut at spaces, except between single quotes.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_culet"));
        for (index, part) in line.split('\'').enumerate() {
            if index % 2 == 1 {
                command.arg(part)
            } else {
                command.args(part.split_whitespace())
            };
        }
        command.current_dir(self.folder.path()).env_clear();
        command.env("CULET_URL", &self.url).env("CULET_RETRY_SECONDS", "120").env("TMPDIR", "tmp");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn start(&self, line: &str) -> Child {
        self.command(line).spawn().unwrap()
    }

    pub fn run(&self, line: &str) -> CommandResult {
        CommandResult::from(self.start(line))
    }

    pub fn pipe(&self, input: &str, line: &str) -> CommandResult {
        let mut child = self.start(line);
        // A command that fails stops reading.
        _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        child.into()
    }
}

impl From<Child> for CommandResult {
    fn from(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), stdout, stderr }
    }
}

impl CommandResult {
    /// Runs a command with no input, while the test's other tasks go on.
    pub async fn of(mut command: Command) -> Self {
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        tokio::task::spawn_blocking(move || command.spawn().unwrap().into()).await.unwrap()
    }

    /// Checks whether the command succeeded, and that standard error has each of `words`.
    #[track_caller]
    pub fn expect(self, succeeded: bool, words: &[&str]) -> Self {
        assert_eq!(self.status == Some(0), succeeded, "{self:#?}");
        assert_says(&self.stderr, words);
        self
    }

    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{self:#?}");
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> Json {
        serde_json::from_str(&self.ok()).unwrap()
    }

    #[track_caller]
    pub fn answer(self) -> SearchResponse {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Checks that the command succeeded, and printed each of these phrases, ignoring padding.
    #[track_caller]
    pub fn prints(self, phrases: &[&str]) {
        let stdout = self.ok();
        let squeezed = stdout.split_whitespace().collect::<Vec<_>>().join(" ");
        phrases.iter().for_each(|phrase| assert!(squeezed.contains(phrase), "no {phrase:?} in\n{stdout}"));
    }

    /// Checks that the command succeeded, and wrote each of these phrases to standard error.
    #[track_caller]
    pub fn notes(self, phrases: &[&str]) {
        self.fails(0, phrases);
    }

    #[track_caller]
    pub fn fails(self, status: i32, phrases: &[&str]) {
        assert_eq!(self.status, Some(status), "{self:#?}");
        assert_says(&self.stderr, phrases);
    }
}
