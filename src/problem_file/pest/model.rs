//! The model of a control file: its command, and the files that go into it and come out of it.

use std::collections::{BTreeSet, HashMap};
use std::path::{Component, Path, PathBuf};

use super::sections::{Columns, Row, Sections, path_of, words};
use crate::Options;
use crate::deck::{Fill, Format, Parameter, Plan, Style, file};
use crate::error::{Error, Result};
use crate::input::wording::excerpt;

const COLUMNS: Columns = &[&["pest_file"], &["model_file"]];

pub struct Model {
    pub plan: Plan,
    /// The index of each value that the instruction files read, by its name.
    pub read: HashMap<String, usize>,
}

/// The words that run the command. PEST gives it to a shell, which on Windows looks into the
/// current folder too.
pub fn command(sections: &Sections) -> Result<[String; 3]> {
    let Some(&line) = sections.lines("model command line").first() else {
        return Err(Error::input(
            "there is no command under '* model command line'",
        ));
    };
    // Quotes may stand around the whole command.
    let line = match &words(line)[..] {
        [whole] if !sections.folder().join(whole).is_file() => whole.clone(),
        _ => line.into(),
    };
    Ok(["sh".into(), "-c".into(), format!("PATH=$PATH:.; {line}")])
}

impl Model {
    pub fn read(
        sections: &Sections,
        parameters: Vec<Parameter>,
        options: &Options,
    ) -> Result<Self> {
        let mut pairs = Vec::new();
        for title in ["model input", "model output", "model input/output"] {
            pairs.extend(sections.rows(title, COLUMNS, words)?);
        }
        let plan = plan_of_copies(sections, &pairs, parameters, options)?;
        let mut model = Self {
            plan,
            read: HashMap::new(),
        };
        for row in &pairs {
            let (source, target) = (
                path_of(row.text("pest_file")?),
                path_of(row.text("model_file")?),
            );
            let added = model.add(sections, &sections.folder().join(source), &target);
            added.map_err(|error| row.locate(error))?;
        }
        model.plan.check_all_are_used().map(|()| model)
    }

    /// A file's first line says what it is. The counts of the control data can be wrong.
    fn add(&mut self, sections: &Sections, source: &Path, target: &Path) -> Result<()> {
        let bytes = file::read(source)?;
        let starts_with = |words| !matches!(file::pest_header(&bytes, words, b""), Ok(None));
        if starts_with(["ptf", "jtf"]) {
            let is_on = |name| super::is_on(sections, name);
            let format = Format {
                style: if is_on("tpl_force_decimal") {
                    Style::DECIMAL
                } else {
                    Style::Full
                },
                fill: if is_on("fill_tpl_zeros") {
                    Fill::Zeros
                } else {
                    Fill::BlanksBefore
                },
                ..Format::default()
            };
            return self.plan.template(source, target, format);
        }
        if !starts_with(["pif", "jif"]) {
            let reason =
                "a template starts with a line such as 'ptf ~', and instructions with 'pif ~'";
            return Err(file::error_at(source, (1, reason.into())));
        }
        let delimiters = sections
            .options
            .get("additional_ins_delimiters")
            .map_or("", String::as_str);
        self.plan.hash.update(delimiters.as_bytes());
        for (name, line) in self.plan.instructions(source, target, delimiters)? {
            if self.read.contains_key(&name) {
                let reason = format!("'{}' is read a second time", excerpt(&name));
                return Err(file::error_at(source, (line, reason)));
            }
            self.read.insert(name, self.read.len());
        }
        Ok(())
    }
}

/// Each evaluation gets a copy of the control file's folder, as an agent of PEST does. What the
/// command and the model's files reach through `..` is copied too, and lies where it did.
fn plan_of_copies(
    sections: &Sections,
    pairs: &[Row],
    parameters: Vec<Parameter>,
    options: &Options,
) -> Result<Plan> {
    let folder = sections.folder().join(".").canonicalize();
    let folder = folder.map_err(|error| Error::input(error.to_string()))?;
    let command = sections
        .lines("model command line")
        .first()
        .map(|line| line.replace([';', '<', '>', '&', '|'], " "));
    let command = words(&command.unwrap_or_default());
    let files = pairs.iter().filter_map(|row| row.get("model_file"));
    let paths = files.chain(command.iter().map(String::as_str));
    let outside: BTreeSet<_> = paths
        .filter_map(|text| first_step_outside(&path_of(text)))
        .collect();
    let depth = outside.iter().map(|(climbs, _)| *climbs).max().unwrap_or(0);
    let top = folder.ancestors().take(depth + 1).last().unwrap_or(&folder);
    let working = folder.strip_prefix(top).unwrap_or(Path::new(""));
    let mut plan = Plan::new(parameters, working.into(), options)?;
    plan.copy(&folder, Path::new(""))?;
    for (_, path) in outside
        .iter()
        .filter(|(_, path)| folder.join(path).exists())
    {
        plan.copy(&folder.join(path), path)?;
    }
    Ok(plan)
}

/// `../../bin` of `../../bin/model`, with the number of its `..`.
fn first_step_outside(path: &Path) -> Option<(usize, PathBuf)> {
    let parts = || path.components().filter(|part| *part != Component::CurDir);
    let climbs = parts()
        .take_while(|part| *part == Component::ParentDir)
        .count();
    (climbs > 0).then(|| (climbs, parts().take(climbs + 1).collect()))
}
