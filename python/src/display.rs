//! What `progress=True` and `verbose=True` print, through Python's own streams.

use manifold_sampling::frontend::progress::Tracker;
use manifold_sampling::frontend::summary::{cost, ending};
use manifold_sampling::frontend::wording::number;
use manifold_sampling::{Progress, Solution};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Its keyword among the options. The value is a `Screen` of `_screen.py`.
pub const KEYWORD: &str = "screen";

/// A notebook chokes on thousands of updates. Unlike a least interval, an allowance still shows the
/// last of several evaluations that end together after a long wait.
const DRAWS_AT_ONCE: f64 = 20.0;
const DRAWS_PER_SECOND: f64 = 10.0;

pub struct Display {
    screen: Py<PyAny>,
    has_line: bool,
    is_live: bool,
    is_verbose: bool,
    tracker: Tracker,
    draws: f64,
    iterations: usize,
}

impl Display {
    /// `None` unless the options ask for output.
    pub fn of(options: &Bound<PyDict>) -> PyResult<Option<Self>> {
        let Some(screen) = options.get_item(KEYWORD)? else {
            return Ok(None);
        };
        let switch = |name| screen.getattr(name)?.is_truthy();
        Ok(Some(Self {
            has_line: switch("progress")?,
            is_live: switch("is_live")?,
            is_verbose: switch("verbose")?,
            screen: screen.unbind(),
            tracker: Tracker::new(true),
            draws: 0.0,
            iterations: 0,
        }))
    }

    pub fn start(&mut self) -> PyResult<()> {
        if self.is_verbose {
            self.say(row([
                "iteration",
                "evaluations",
                "failed",
                "best f",
                "radius",
            ]
            .map(String::from)))?;
        }
        if self.has_line && self.is_live {
            self.call("draw", self.tracker.line())?;
        }
        Ok(())
    }

    pub fn show(&mut self, progress: &Progress) -> PyResult<()> {
        let remarks = self.tracker.take(progress);
        if self.is_verbose {
            remarks
                .into_iter()
                .try_for_each(|remark| self.say(remark))?;
            self.narrate(progress)?;
        }
        let allowed = DRAWS_AT_ONCE + DRAWS_PER_SECOND * self.tracker.elapsed().as_secs_f64();
        let is_due = match self.is_live {
            true => self.draws < allowed,
            false => self.tracker.is_log_due(),
        };
        if self.has_line && is_due {
            self.draw()?;
        }
        Ok(())
    }

    pub fn finish(&mut self, solution: Option<&Solution>) -> PyResult<()> {
        if self.has_line {
            self.draw()?;
        }
        Python::attach(|py| self.screen.call_method0(py, "close"))?;
        match solution.filter(|_| self.is_verbose) {
            Some(solution) => self.say(format!("{}\n{}", ending(solution), cost(solution))),
            None => Ok(()),
        }
    }

    fn narrate(&mut self, progress: &Progress) -> PyResult<()> {
        let is_new_iteration = progress.iterations > self.iterations;
        self.iterations = progress.iterations;
        if is_new_iteration && !progress.is_reused {
            let violation = progress
                .best_violation
                .map(|v| format!("  violation {}", number(v, 2)));
            self.say(
                row([
                    progress.iterations.to_string(),
                    progress.evaluations.to_string(),
                    progress.failed_evaluations.to_string(),
                    number(progress.best_f, 10),
                    number(progress.radius, 2),
                ]) + &violation.unwrap_or_default(),
            )?;
        }
        Ok(())
    }

    fn draw(&mut self) -> PyResult<()> {
        self.draws += 1.0;
        let line = self.tracker.new_line();
        line.map_or(Ok(()), |line| self.call("draw", line))
    }

    fn say(&self, line: String) -> PyResult<()> {
        self.call("say", line)
    }

    fn call(&self, method: &str, text: String) -> PyResult<()> {
        Python::attach(|py| self.screen.call_method1(py, method, (text,)).map(drop))
    }
}

fn row([iteration, evaluations, failed, f, radius]: [String; 5]) -> String {
    format!("{iteration:>9}  {evaluations:>11}  {failed:>6}  {f:>17}  {radius:>8}")
}
