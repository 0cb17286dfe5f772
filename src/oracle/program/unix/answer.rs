//! Gives a process its point, and waits for the answer.

use std::fs::File;
use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::process::{Process, TICK};
use crate::program::Protocol;
use crate::program::setup::Setup;
use crate::program::text::{MOST_OUTPUT, excerpt, line_of, parse_values, printable};
use crate::{Failure, Outcome, Request};

/// How long output may still come after the program has exited, from children that share its pipe.
const TIME_FOR_STRAGGLERS: Duration = Duration::from_millis(100);
/// How long a stream has to wind up after its input or its output closes.
pub(super) const TIME_TO_WIND_UP: Duration = Duration::from_secs(2);
/// How long to wait for a signal of our own after one has ended the program.
const TIME_FOR_OUR_SIGNAL: Duration = Duration::from_secs(1);
const SHOWN_ERROR_LINES: usize = 10;
const WANTS_THE_TERMINAL: &str = "has stopped to use the terminal, as ssh and sudo do to ask for a \
    password, but an evaluation cannot have the terminal; let it run without a question, as with \
    a key and ssh -o BatchMode=yes";

pub(super) fn exchange_line(process: &mut Process, setup: &Setup, request: &Request) -> Outcome {
    refuse_surplus(process)?;
    process.errors.clear();
    process.send(line_of(request.x()).into_bytes(), false);
    let mut searched = 0;
    let has_line = |process: &Process| {
        let news = &process.output[std::mem::replace(&mut searched, process.output.len())..];
        news.contains(&b'\n')
    };
    wait_for_answer(process, setup, request, has_line)?;
    let end = match process.output.iter().position(|&byte| byte == b'\n') {
        Some(end) => end + 1,
        None => {
            check_exit(process, request)?;
            process.output.len()
        }
    };
    if end == 0 {
        return fail("exited with status 0 before it had answered".into());
    }
    let values = parse_values(&process.output[..end]).map_err(bad_output)?;
    process.output.drain(..end);
    refuse_surplus(process)?;
    if process.has_unsent_input() {
        return fail("answered before it had read its input".into());
    }
    Ok(values)
}

pub(super) fn run_once(
    process: &mut Process,
    scratch: &Path,
    setup: &Setup,
    request: &Request,
    account: &mut String,
) -> Outcome {
    if setup.protocol == Protocol::Stdin {
        process.send(line_of(request.x()).into_bytes(), true);
    }
    wait_for_answer(process, setup, request, |_| false)?;
    check_exit(process, request)?;
    if let (Some(outputs), Some(folder)) = (setup.outputs(), setup.own_folder(scratch)) {
        let values = outputs.read(request.x(), &folder, account);
        return values.or_else(|reason| fail(format!("exited with status 0, but {reason}")));
    }
    let Some(name) = &setup.values_file else {
        return parse_values(&process.output).map_err(bad_output);
    };
    let values = read_values(&scratch.join(name));
    values.or_else(|reason| {
        let name = name.display();
        fail(format!(
            "exited with status 0, but its values file {name} is unusable: {reason}"
        ))
    })
}

/// Serves the process until it has answered, or has exited and said all.
fn wait_for_answer(
    process: &mut Process,
    setup: &Setup,
    request: &Request,
    mut has_answered: impl FnMut(&Process) -> bool,
) -> Result<(), Failure> {
    let began = Instant::now();
    let (mut exited, mut last_news) = (None, None);
    loop {
        let before = process.output.len();
        let left = setup
            .timeout
            .map(|limit| limit.saturating_sub(began.elapsed()));
        process.serve(left.map_or(TICK, |left| left.min(TICK)));
        if process.output.len() > MOST_OUTPUT {
            return fail(format!("printed more than {} MiB", MOST_OUTPUT >> 20));
        }
        if has_answered(process) {
            return Ok(());
        }
        if process.status.is_some() {
            if process.output.len() > before {
                last_news = None;
            }
            let silence = last_news.get_or_insert_with(Instant::now).elapsed();
            if !process.is_output_open() || silence > TIME_FOR_STRAGGLERS {
                return Ok(());
            }
            // A finished evaluation is not given up while its output is still in the pipe.
            if exited.get_or_insert_with(Instant::now).elapsed() <= TIME_FOR_STRAGGLERS {
                continue;
            }
        } else if setup.protocol == Protocol::Stream && !process.is_output_open() {
            process.wait_until(Instant::now() + TIME_TO_WIND_UP);
            if process.status.is_none() {
                return fail("closed its standard output".into());
            }
        }
        if request.should_stop() {
            return Err(Failure::Cancelled);
        }
        if process.status.is_none() && process.wants_the_terminal() {
            let command = quoted(setup);
            return Err(Failure::Abort(
                format!("{command} {WANTS_THE_TERMINAL}").into(),
            ));
        }
        if left.is_some_and(|left| left.is_zero()) {
            let seconds = setup.timeout.unwrap_or_default().as_secs_f64();
            let advice = match setup.protocol {
                Protocol::Stream => " (a stream must flush its output after each line)",
                _ => "",
            };
            return fail(format!("timed out after {seconds} s{advice}"));
        }
    }
}

fn refuse_surplus(process: &mut Process) -> Result<(), Failure> {
    if !process.output.trim_ascii().is_empty() {
        let surplus = excerpt(&process.output, 80);
        return fail(format!(
            "printed more than one line for a point: '{surplus}'; print log lines to standard error"
        ));
    }
    process.output.clear();
    Ok(())
}

fn check_exit(process: &Process, request: &Request) -> Result<(), Failure> {
    let status = process.status.unwrap_or_default();
    // A scheduler signals a job's processes one by one. If our turn is next, x is not to blame.
    let signal = status.signal().or(status.code().map(|code| code - 128));
    let endings = [
        Signal::HUP,
        Signal::INT,
        Signal::KILL,
        Signal::TERM,
        Signal::USR1,
        Signal::USR2,
    ];
    if endings.iter().any(|ending| signal == Some(ending.as_raw())) {
        let began = Instant::now();
        while !request.should_stop() && began.elapsed() < TIME_FOR_OUR_SIGNAL {
            std::thread::sleep(TICK);
        }
    }
    match status.code() {
        Some(0) => Ok(()),
        Some(code) => fail(format!("exited with status {code}")),
        None => fail(format!("was ended by {status}")),
    }
}

fn read_values(path: &Path) -> Result<Vec<f64>, String> {
    if !path.is_file() {
        let reason = "there is no such file; write it to $MANSAMP_VALUES, or run the program in \
                      its scratch folder with the option 'in_scratch'";
        return Err(reason.into());
    }
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MOST_OUTPUT as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    if bytes.len() > MOST_OUTPUT {
        return Err(format!("it is larger than {} MiB", MOST_OUTPUT >> 20));
    }
    parse_values(&bytes)
}

fn fail<T>(what: String) -> Result<T, Failure> {
    Err(Failure::Failed(what))
}

fn bad_output(reason: String) -> Failure {
    Failure::Failed(format!("gave output that is unusable: {reason}"))
}

pub(super) fn quoted(setup: &Setup) -> String {
    format!("`{}`", excerpt(setup.command_line().as_bytes(), 300))
}

/// The end of its standard error as further lines of a message, or nothing.
pub(super) fn last_words(process: &mut Process) -> String {
    process.drain_errors();
    let (errors, mut words) = (process.errors.trim_ascii(), String::new());
    if !errors.is_empty() {
        words += "\nits standard error ends with:";
        let lines: Vec<_> = errors.split(|&byte| byte == b'\n').collect();
        for line in &lines[lines.len().saturating_sub(SHOWN_ERROR_LINES)..] {
            words += "\n  ";
            words += printable(line).trim_end();
        }
    }
    words
}
