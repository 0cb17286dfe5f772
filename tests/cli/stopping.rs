//! Signals, time limits, a full disk, and SIGKILL at any moment.

use std::collections::HashSet;
use std::process::Child;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::sandbox::{Run, Sandbox, outcome, wait_for};

/// F(x) = x at the start (3, 4). Anywhere else it hangs, in a child.
const HANGING: &str = r#"while read -r x; do
    if [ "$x" = '3.0 4.0' ]; then echo $x; else sleep 600 & echo $! >> pids; wait; fi; done"#;

fn hang(sandbox: &Sandbox, protocol: &str) -> Child {
    let words = format!("solve --json --x0 3,4 --workers 3 --journal log --protocol {protocol}");
    let child = sandbox.spawn(&words, HANGING);
    wait_for("x0 and the two points beside it", || {
        sandbox.lines("log").len() == 2 && sandbox.lines("pids").len() == 2
    });
    child
}

fn assert_only_the_start_counts(result: &Value, status: &str) {
    let found = ["status", "f", "evaluations", "failed_evaluations"].map(|name| &result[name]);
    assert_eq!(json!(found), json!([status, 7.0, 1, 0]));
}

#[test]
fn a_signal_reports_the_best_point_and_leaves_no_child() {
    for (signal, protocol) in [(Signal::INT, "stdin"), (Signal::TERM, "stream")] {
        let sandbox = Sandbox::new();
        let child = hang(&sandbox, protocol);
        kill_process(Pid::from_child(&child), signal).unwrap();
        let result = Run::from(child.wait_with_output().unwrap()).json(130);
        assert_only_the_start_counts(&result, "interrupted");
        assert_eq!(sandbox.lines("log").len(), 2);
        sandbox.assert_nothing_is_left();
    }
}

#[test]
fn children_do_not_outlive_sigkill() {
    for protocol in ["stdin", "stream"] {
        let sandbox = Sandbox::new();
        let mut child = hang(&sandbox, protocol);
        // The watchdog learns of a process just after it has started.
        std::thread::sleep(Duration::from_millis(300));
        child.kill().unwrap();
        child.wait().unwrap();
        sandbox.assert_nothing_is_left();
    }
}

#[test]
fn a_signal_during_the_first_evaluation_leaves_no_point() {
    let sandbox = Sandbox::new();
    for command in ["solve", "eval", "psi"] {
        let script = "echo $$ >> pids; kill -s TERM $PPID; sleep 600";
        let result = sandbox
            .run(&format!("{command} --json --x0 1"), script)
            .json(130);
        assert_eq!(
            (&result["status"], &result["x"]),
            (&json!("interrupted"), &Value::Null)
        );
    }
    sandbox.assert_nothing_is_left();
}

#[test]
fn the_time_limit_holds_during_an_evaluation() {
    let sandbox = Sandbox::new();
    let result = sandbox.json("solve --x0 3,4 --protocol stdin --max-time 2", HANGING);
    assert_only_the_start_counts(&result, "time-limit");
    sandbox.assert_nothing_is_left();
}

#[test]
fn a_full_disk_stops_the_run_with_its_best_point_and_it_can_be_resumed() {
    let sandbox = Sandbox::new();
    let words = "solve --problem mw-7 --method dms --max-evals 60";
    let mut limited = sandbox.command("sh");
    let script = format!(r#"ulimit -f 2; exec "$0" {words} --json --journal log"#);
    limited.args(["-c", &script, env!("CARGO_BIN_EXE_mansamp")]);
    let result = Run::from(limited.output().unwrap()).json(1);
    assert!(
        result["message"]
            .as_str()
            .unwrap()
            .contains("cannot write the journal")
    );
    assert!(result["f"].as_f64().unwrap() < 6.6);
    let resumed = sandbox.json(&format!("{words} --journal log"), "");
    assert_eq!(
        resumed["reused_evaluations"],
        result["evaluations"].as_u64().unwrap() - 1
    );
    assert_eq!(outcome(resumed), outcome(sandbox.json(words, "")));
}

/// Rosenbrock, with its Jacobian if `$1` is 1. It notes each point, and fails at some.
const LOGGING: &str = r#"read -r x || exit; echo "$x" >> calls; echo "$x" | awk -v jacobian=$1 '
    $1 != -1.2 && int($1 * 1e6) % 7 == 0 { exit 1 }
    { printf "%.17g %.17g\n", 10 * ($2 - $1 * $1), 1 - $1 }
    jacobian { printf "%.17g 10 -1 0\n", -20 * $1 }'"#;

#[test]
fn a_run_that_is_killed_again_and_again_ends_as_an_unbroken_one() {
    let cases = [
        ("--method qms", 0, 1),
        ("--method qms", 0, 3),
        ("--method sms", 0, 2),
        ("--method gyy", 0, 1),
        ("--method bfgs-gs --returns jacobian", 1, 1),
        ("--method gs --returns jacobian", 1, 3),
    ];
    for (seed, (flags, jacobian, workers)) in (0..).zip(cases) {
        let words = format!("solve --x0 -1.2,1 --protocol stdin --max-evals 50 {flags}");
        let words = format!("{words} --workers {workers}");
        let script = format!("set -- {jacobian}; {LOGGING}");
        let unbroken = Sandbox::new().json(&words, &script);
        let (sandbox, words) = (Sandbox::new(), format!("{words} --journal log --quiet"));
        let (mut random, mut kills) = (Xoshiro256PlusPlus::seed_from_u64(seed), 0);
        loop {
            let calls = sandbox.lines("calls").len() + random.random_range(0..6);
            let mut child = sandbox.spawn(&words, &script);
            let mut has_ended = || child.try_wait().unwrap().is_some();
            wait_for("progress", || {
                sandbox.lines("calls").len() >= calls || has_ended()
            });
            std::thread::sleep(Duration::from_micros(random.random_range(0..3000)));
            child.kill().unwrap();
            if child.wait().unwrap().code().is_some() {
                break;
            }
            kills += 1;
        }
        let resumed = sandbox.json(&words, &script);
        assert_eq!(
            resumed["reused_evaluations"], unbroken["evaluations"],
            "{flags}"
        );
        assert_eq!(outcome(resumed), outcome(unbroken), "{flags}");
        // Only an evaluation that was under way is made again.
        let calls = sandbox.lines("calls");
        let distinct = calls.iter().collect::<HashSet<_>>().len();
        assert_eq!(distinct + 1, sandbox.lines("log").len(), "{flags}");
        assert!(
            kills > 0 && calls.len() - distinct <= kills * (workers + 1),
            "{flags}"
        );
    }
}
