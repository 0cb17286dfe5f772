//! A folder to run `mansamp` in.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// Prints Rosenbrock's residuals, for x in the file `$1` or else on standard input.
pub const ROSENBROCK: &str =
    r#"awk '{ printf "%.17g %.17g\n", 10 * ($2 - $1 * $1), 1 - $1 }' "$@""#;

pub struct Sandbox(TempDir);

pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(TempDir::with_prefix("a folder ").unwrap());
        fs::create_dir(sandbox.path("tmp")).unwrap();
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// Empty if there is no such file.
    pub fn lines(&self, name: &str) -> Vec<String> {
        let text = fs::read_to_string(self.path(name)).unwrap_or_default();
        text.lines().map(String::from).collect()
    }

    /// A command that runs in the sandbox, and has its temporary files there.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env("TMPDIR", self.path("tmp"));
        command.env("LC_ALL", "C").stdin(Stdio::null());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// `mansamp` with these words, and with a shell script as its program unless that is empty.
    pub fn mansamp(&self, words: &str, script: &str) -> Command {
        let mut command = self.command(env!("CARGO_BIN_EXE_mansamp"));
        command.args(words.split_whitespace());
        if !script.is_empty() {
            command.args(["--", "sh", "-c", script, "sh"]);
        }
        command
    }

    pub fn run(&self, words: &str, script: &str) -> Run {
        self.mansamp(words, script).output().unwrap().into()
    }

    pub fn spawn(&self, words: &str, script: &str) -> Child {
        self.mansamp(words, script).spawn().unwrap()
    }

    /// The result of a command that must succeed.
    pub fn json(&self, words: &str, script: &str) -> Value {
        self.run(&format!("{words} --json"), script).json(0)
    }

    /// Waits until the processes listed in the file `pids` are dead, and the scratch files gone.
    pub fn assert_nothing_is_left(&self) {
        let pids = self.lines("pids");
        assert!(!pids.is_empty());
        wait_for("the end of all children", || {
            !pids.iter().any(|pid| is_alive(pid))
        });
        let is_clean = || fs::read_dir(self.path("tmp")).unwrap().next().is_none();
        wait_for("the removal of the scratch files", is_clean);
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let signal = output.status.signal().map(|signal| -signal);
        Self {
            code: output.status.code().or(signal).unwrap(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Run {
    /// Standard output, which must be one JSON object, after the exit status `code`.
    #[track_caller]
    pub fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, code, "{}{}", self.stdout, self.stderr);
        serde_json::from_str(&self.stdout).unwrap()
    }

    #[track_caller]
    pub fn assert_error(&self, code: i32, cause: &str) {
        assert!(
            self.stderr.contains(cause),
            "'{}' lacks '{cause}'",
            self.stderr
        );
        assert_eq!(self.code, code, "{}", self.stderr);
    }
}

pub fn numbers(value: &Value) -> Vec<f64> {
    serde_json::from_value(value.clone()).unwrap()
}

/// A result without what differs between a run and its repetition.
pub fn outcome(mut result: Value) -> Value {
    result["solver_seconds"].take();
    result["reused_evaluations"].take();
    result
}

/// The deadline only keeps a broken build from hanging.
pub fn wait_for(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// An orphan stays a zombie in a container whose first process collects none.
fn is_alive(pid: &str) -> bool {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
    let pid = rustix::process::Pid::from_raw(pid.parse().unwrap()).unwrap();
    rustix::process::test_kill_process(pid).is_ok() && !stat.contains(") Z ")
}
