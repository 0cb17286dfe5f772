//! What a batch system, a terminal or an impatient user does to a run.

use std::io::{BufRead, BufReader, Read};
use std::process::Child;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use crate::sandbox::{ROSENBROCK, Run, Sandbox, outcome, wait_for};

fn send(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).unwrap();
}

/// A run whose evaluation 2 ends by `ending`. Evaluation `last` signals the run itself, so the
/// failure has been stored by then. With the file `calm`, nothing of this happens.
fn job(ending: &str, last: usize, signal: &str) -> String {
    format!(
        r#"echo $$ >> pids; [ -e calm ] || case $MANSAMP_EVALUATION in
            2) {ending};;
            {last}) kill -s {signal} $PPID; exec sleep 600;;
        esac; cat "$1""#
    )
}

const SOLVE: &str = "solve --x0 3,4,5 --method dms --max-evals 12 --keep-history";

#[test]
fn a_program_that_gets_the_signal_first_leaves_no_failure() {
    let cases = [
        ("kill -s TERM $$", 3, "TERM"),
        ("trap 'exit 1' TERM; kill -s TERM $$", 3, "TERM"),
        ("kill -s USR2 $$", 3, "USR2"),
        ("echo 1; exit", 3, "USR1"),
        ("exit 1", 4, "TERM"),
    ];
    for (ending, last, signal) in cases {
        let (sandbox, script) = (Sandbox::new(), job(ending, last, signal));
        let words = format!("{SOLVE} --journal log");
        let result = sandbox.run(&format!("{words} --json"), &script).json(130);
        let counts = json!([result["evaluations"], result["failed_evaluations"]]);
        assert_eq!(counts, json!([last - 2, 0]), "{ending}");
        assert_eq!(result["history"].as_array().unwrap().len(), last - 2);
        assert!(
            !sandbox.lines("log").concat().contains("failure"),
            "{ending}"
        );
        sandbox.assert_nothing_is_left();
        sandbox.write("calm", "");
        let resumed = outcome(sandbox.json(&words, &script));
        assert_eq!(resumed, outcome(sandbox.json(SOLVE, &script)), "{ending}");
    }
}

#[test]
fn a_true_failure_before_a_signal_costs_one_evaluation_and_not_the_path() {
    let sandbox = Sandbox::new();
    let script = format!(
        "[ $MANSAMP_EVALUATION != 2 ] || exit 1; {}",
        job(":", 4, "TERM")
    );
    let words = format!("{SOLVE} --journal log");
    assert_eq!(sandbox.run(&words, &script).code, 130);
    sandbox.write("calm", "");
    let resumed = sandbox.json(&words, &script);
    assert_eq!(resumed["reused_evaluations"], 2);
    assert_eq!(outcome(resumed), outcome(sandbox.json(SOLVE, &script)));
}

#[test]
fn stored_failures_are_tried_again_on_request() {
    let (sandbox, script) = (Sandbox::new(), job("exit 1", 99, "TERM"));
    let failures = |flags: &str| {
        let result = sandbox.json(&format!("{SOLVE} --journal log {flags}"), &script);
        result["failed_evaluations"].clone()
    };
    assert_eq!(failures(""), 1);
    sandbox.write("calm", "");
    assert_eq!(
        json!([failures(""), failures("--retry-failed"), failures("")]),
        json!([1, 0, 0])
    );
}

#[test]
fn a_hangup_ends_the_run_unless_it_is_ignored() {
    let script = r#"[ $MANSAMP_EVALUATION != 3 ] || { kill -s HUP $PPID; $WAIT; }; cat "$1""#;
    let run = |preparation: &str| {
        let sandbox = Sandbox::new();
        let mut shell = sandbox.command("sh");
        let line = format!(r#"{preparation}; exec "$0" {SOLVE} --json -- sh -c "$1" sh"#);
        shell.args(["-c", &line, env!("CARGO_BIN_EXE_mansamp"), script]);
        Run::from(shell.output().unwrap())
    };
    assert_eq!(run("trap '' HUP").json(0)["evaluations"], 12);
    // These tests may themselves run under nohup, which no shell can undo.
    let probe = Sandbox::new()
        .command("sh")
        .args(["-c", "kill -s HUP $$"])
        .status();
    if !probe.unwrap().success() {
        assert_eq!(run("export WAIT='sleep 600'").json(130)["evaluations"], 2);
    }
}

#[test]
fn a_second_signal_exits_whatever_the_run_is_doing() {
    let sandbox = Sandbox::new();
    // Nobody reads the result, which is larger than a pipe.
    let script = "seq 300000";
    let mut child = sandbox.spawn("eval --x 1 --json", script);
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    send(&child, Signal::INT);
    let mut notice = String::new();
    let mut errors = BufReader::new(child.stderr.take().unwrap());
    errors.read_line(&mut notice).unwrap();
    assert!(notice.contains("a second signal"), "{notice}");
    send(&child, Signal::TERM);
    wait_for("the exit", || child.try_wait().unwrap().is_some());
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn a_program_that_wants_the_terminal_is_told_of_and_blames_no_point() {
    for signal in ["TTIN", "TTOU"] {
        let sandbox = Sandbox::new();
        // This is what the system does to a group in the background that uses the terminal.
        let script = job(&format!("kill -s {signal} -- -$$"), 99, "TERM");
        let words = format!("{SOLVE} --json --journal log --timeout 60");
        let result = sandbox.run(&words, &script).json(1);
        assert!(
            result["message"].as_str().unwrap().contains("terminal"),
            "{result}"
        );
        assert_eq!(sandbox.lines("log").len(), 2);
        sandbox.assert_nothing_is_left();
    }
}

/// Works until its sixth evaluation, from which on the file `refusing` makes it fail at once.
const LAUNCHER: &str = r#"[ $MANSAMP_EVALUATION -lt 6 ] || [ ! -e refusing ] || {
    echo >> refusals; [ $(wc -l < refusals) != "$ENDS_AFTER" ] || rm refusing
    echo "unable to create step" >&2; exit 1; }"#;

#[test]
fn a_burst_of_instant_failures_blames_no_point() {
    let (sandbox, script) = (Sandbox::new(), format!("{LAUNCHER}; {ROSENBROCK}"));
    let words = "solve --x0 -1.2,1 --max-evals 20 --json";
    let whole = sandbox.run(words, &script).json(0);
    sandbox.write("refusing", "");
    let words = format!("{words} --journal log");
    let cut = sandbox.run(&words, &script).json(1);
    assert!(
        cut["message"]
            .as_str()
            .unwrap()
            .contains("unable to create step"),
        "{cut}"
    );
    assert_eq!(
        json!([cut["evaluations"], cut["failed_evaluations"]]),
        json!([5, 0])
    );
    // A resumed run knows from its journal that the program has worked. A signal ends its wait.
    sandbox.write("refusals", "");
    let child = sandbox.spawn(&words, &script);
    wait_for("the wait", || sandbox.lines("refusals").len() > 4);
    send(&child, Signal::TERM);
    assert_eq!(
        Run::from(child.wait_with_output().unwrap()).json(130)["evaluations"],
        5
    );
    assert_eq!(sandbox.lines("log").len(), 1 + 5);
    std::fs::remove_file(sandbox.path("refusing")).unwrap();
    assert_eq!(
        outcome(sandbox.run(&words, &script).json(0)),
        outcome(whole)
    );
}

#[test]
fn a_run_outlasts_a_short_outage_and_keeps_the_failures_of_points() {
    let sandbox = Sandbox::new();
    sandbox.write("refusing", "");
    let script = format!("ENDS_AFTER=7; {LAUNCHER}; {ROSENBROCK}");
    let result = sandbox.json("solve --x0 -1.2,1", &script);
    assert_eq!(
        json!([result["status"], result["failed_evaluations"]]),
        json!(["converged", 0])
    );
    let only_the_start = r#"grep -qx '1.0 1.0 1.0 1.0' "$1" && echo 1"#;
    let result = sandbox.json("solve --x0 1,1,1,1 --max-evals 9", only_the_start);
    assert_eq!(result["failed_evaluations"], 8);
}
