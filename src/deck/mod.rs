//! The files of a simulator: templates become its decks, and its reports give the values of F.
//! Problem files and PEST's control files both describe them through a [`Plan`].

mod column;
mod decks;
pub mod file;
mod format;
mod instructions;
mod reports;
mod template;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3;

pub use column::{Column, Times};
pub use decks::{Decks, Parameter};
pub use format::{Fill, Format, Style};
pub use reports::Reports;

use crate::error::{Error, Result};
use crate::input::wording::{excerpt, listed, nearest};
use crate::program::{Outputs, Simulator, Tree};
use crate::{Options, Variables};
use decks::Deck;
use instructions::Instructions;
use reports::Report;
use template::Template;

/// Collects the files of a simulator, and finds their mistakes before any run. The paths of decks,
/// copies and reports start where the simulator runs.
pub struct Plan {
    decks: Decks,
    reports: Reports,
    /// The index of each parameter by its name, and by its name in lower case.
    indices: [HashMap<String, usize>; 2],
    /// The decks and the reports, from the top of the evaluation's folder.
    written: HashSet<PathBuf>,
    /// The run's own files, which are not copied.
    skipped: Vec<PathBuf>,
    /// Journals store it, so what goes into it must not change.
    pub hash: Xxh3,
}

impl Plan {
    /// The simulator runs in the folder `working` within the evaluation's.
    pub fn new(parameters: Vec<Parameter>, working: PathBuf, options: &Options) -> Result<Self> {
        let names = || parameters.iter().map(|p| p.name.clone());
        let indices = [
            names().zip(0..).collect(),
            names().map(|name| name.to_lowercase()).zip(0..).collect(),
        ];
        let own = ["journal", "keep", "scratch"].map(|name| options.get(name).transpose());
        Ok(Self {
            decks: Decks {
                working,
                copies: Tree::default(),
                decks: Vec::new(),
                formats: vec![Vec::new(); parameters.len()],
                parameters,
            },
            reports: Reports::default(),
            indices,
            written: HashSet::new(),
            skipped: own.into_iter().flatten().collect::<Result<_>>()?,
            hash: Xxh3::new(),
        })
    }

    /// Adds the template at `source`. A field of a PEST template is written as `of_pest` says.
    pub fn template(&mut self, source: &Path, target: &Path, of_pest: Format) -> Result<()> {
        let place = self.place(target)?;
        if !self.written.insert(place) {
            return Err(Error::input(format!(
                "{} is written twice",
                target.display()
            )));
        }
        let bytes = self.read(source)?;
        let template = Template::parse(&bytes, &|name, folds| self.index(name, folds), of_pest);
        let template = template.map_err(|place| file::error_at(source, place))?;
        for field in &template.fields {
            let formats = &mut self.decks.formats[field.parameter];
            if let Err(rank) = formats.binary_search(&field.format) {
                formats.insert(rank, field.format);
            }
        }
        self.decks.decks.push(Deck {
            template,
            source: source.into(),
            target: target.into(),
        });
        Ok(())
    }

    /// Adds a file or a folder that each evaluation gets a copy of.
    pub fn copy(&mut self, original: &Path, copy: &Path) -> Result<()> {
        let copy = self.place(copy)?;
        let added = self.decks.copies.add(original, &copy, &self.skipped);
        added.map_err(|error| Error::input(format!("cannot copy {}: {error}", original.display())))
    }

    /// Adds the values of a column in the file `report`.
    pub fn column(&mut self, report: &Path, column: Column) -> Result<()> {
        let along = column.along.as_ref().map_or("", |(name, _)| name);
        self.hash
            .update(format!("{}\n{along}\n", column.name).as_bytes());
        self.report(report, Report::Column(column))
    }

    /// Adds the values that the instruction file at `source` finds. Returns the name of each, and
    /// the line that it has there.
    pub fn instructions(
        &mut self,
        source: &Path,
        report: &Path,
        delimiters: &str,
    ) -> Result<Vec<(String, usize)>> {
        let instructions = Instructions::parse(&self.read(source)?, delimiters);
        let instructions = instructions.map_err(|place| file::error_at(source, place))?;
        let names = instructions.names().map(|(name, line)| (name.into(), line));
        let names = names.collect();
        self.report(report, Report::Instructions(instructions))?;
        Ok(names)
    }

    /// Refuses a parameter that would have no effect.
    pub fn check_all_are_used(&self) -> Result<()> {
        let each = self.decks.parameters.iter().zip(&self.decks.formats);
        let unused = each.filter(|(_, formats)| formats.is_empty());
        match listed(unused.map(|(p, _)| format!("'{}'", p.name))) {
            names if names.is_empty() => Ok(()),
            names => Err(Error::input(format!(
                "unused: no template has a field for {names}"
            ))),
        }
    }

    /// The simulator, and the variables as its fields can hold them. `outputs` makes F of the
    /// values of the reports, if there are any.
    pub fn finish(
        mut self,
        variables: Variables,
        outputs: impl FnOnce(Reports, Arc<Decks>) -> Box<dyn Outputs>,
    ) -> Result<(Simulator, Variables)> {
        for (report, _) in &self.reports.0 {
            let place = self.place(report)?;
            if self.written.contains(&place) {
                let report = report.display();
                return Err(Error::input(format!(
                    "{report} is both a deck and a report"
                )));
            }
            // A report of an earlier run must not pass for a new one.
            self.decks.copies.remove(&place);
        }
        let variables = self.decks.fit_in(variables)?;
        let (decks, has_reports) = (Arc::new(self.decks), !self.reports.0.is_empty());
        let simulator = Simulator {
            working: decks.working.clone(),
            outputs: has_reports.then(|| outputs(self.reports, decks.clone())),
            inputs: decks,
            hash: self.hash.digest(),
        };
        Ok((simulator, variables))
    }

    fn report(&mut self, path: &Path, report: Report) -> Result<()> {
        self.place(path)?;
        self.hash.update(path.to_string_lossy().as_bytes());
        self.reports.0.push((path.into(), report));
        Ok(())
    }

    fn read(&mut self, path: &Path) -> Result<Vec<u8>> {
        let bytes = file::read(path)?;
        // A checkout on Windows changes the line ends, but not the problem.
        for part in bytes.split(|&byte| byte == b'\r') {
            self.hash.update(part);
        }
        Ok(bytes)
    }

    /// A path from the top of the evaluation's folder.
    fn place(&self, path: &Path) -> Result<PathBuf> {
        file::inside(&self.decks.working.join(path)).ok_or_else(|| {
            Error::input(format!(
                "{} is outside the evaluation's folder, where other evaluations would share it; \
                 give a path within the folder that the program runs in",
                path.display()
            ))
        })
    }

    fn index(&self, name: &str, ignores_case: bool) -> Result<usize, String> {
        let [exact, lower] = &self.indices;
        let folded = || lower.get(&name.to_lowercase()).filter(|_| ignores_case);
        if let Some(&index) = exact.get(name).or_else(folded) {
            return Ok(index);
        }
        let names = || self.decks.parameters.iter().map(|p| p.name.as_str());
        let near = nearest(name, names()).unwrap_or_default().0;
        let (name, near) = (excerpt(name), excerpt(near));
        Err(format!(
            "unknown name '{name}'; the nearest variable is '{near}'"
        ))
    }
}
