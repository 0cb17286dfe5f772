//! Flags for the options that the library declares.

use std::marker::PhantomData;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use manifold_sampling::Options;
use manifold_sampling::frontend::{About, Kind, Topic, Value};
use manifold_sampling::outer::Spec;

/// Says which of the library's options are flags of a command.
pub trait Offer {
    fn has(about: &About) -> bool;
}

/// The outer function and its parameters.
#[derive(Debug)]
pub struct OfOuter;

impl Offer for OfOuter {
    fn has(about: &About) -> bool {
        about.topic == Topic::Outer
    }
}

/// The flags that `O` offers, to be flattened into a command's arguments.
#[derive(Debug)]
pub struct Flags<O> {
    pub options: Options,
    offer: PhantomData<O>,
}

fn offered<O: Offer>() -> impl Iterator<Item = &'static About> {
    Options::declared().filter(|about| O::has(about))
}

impl<O: Offer> clap::Args for Flags<O> {
    fn augment_args(command: Command) -> Command {
        command.args(offered::<O>().map(argument))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<O: Offer> clap::FromArgMatches for Flags<O> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut options = Options::new();
        for about in offered::<O>() {
            let Some(value) = value_of(about, matches) else {
                continue;
            };
            options.insert(about, value).map_err(|error| {
                clap::Error::raw(ErrorKind::InvalidValue, with_flags(&error.to_string()))
            })?;
        }
        let offer = PhantomData;
        Ok(Self { options, offer })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.options = Self::from_arg_matches(matches)?.options.or(&self.options);
        Ok(())
    }
}

/// A message of the library, with each option called by its flag.
pub fn with_flags(message: &str) -> String {
    Options::respell(message, |about| Some(format!("--{}", flag(about))))
}

fn flag(about: &About) -> String {
    match about.name {
        "fixed" => "fix".into(),
        "constraints" => "constraint".into(),
        _ => about.key(),
    }
}

fn argument(about: &'static About) -> Arg {
    let argument = Arg::new(about.name)
        .long(flag(about))
        .help(help(about))
        .help_heading(heading(about.topic));
    let valued = argument.clone().value_name(about.value_name);
    match about.kind {
        Kind::Switch => argument.action(ArgAction::SetTrue),
        Kind::Count => valued.allow_negative_numbers(true),
        Kind::Number | Kind::Numbers => valued.allow_hyphen_values(true),
        Kind::Text => valued,
        Kind::Choice(words) => valued.value_parser(PossibleValuesParser::new(words)),
        Kind::Path | Kind::Evaluations => valued.value_parser(value_parser!(PathBuf)),
        Kind::Texts => valued.action(ArgAction::Append).allow_hyphen_values(true),
        Kind::Selection => valued.action(ArgAction::Append),
    }
}

fn value_of(about: &About, matches: &ArgMatches) -> Option<Value> {
    match about.kind {
        Kind::Switch => matches.get_flag(about.name).then_some(Value::Switch(true)),
        Kind::Path | Kind::Evaluations => matches.get_one(about.name).cloned().map(Value::Path),
        kind => {
            let uses: Vec<String> = matches.get_many(about.name)?.cloned().collect();
            Some(kind.parse(&uses.join(if kind == Kind::Texts { ";" } else { "," })))
        }
    }
}

/// In the form of clap's own: with no full stop at the end, and then the default in brackets.
fn help(about: &About) -> String {
    let help = about.help();
    let (mut sentences, mut default) = (Vec::new(), String::new());
    for sentence in help.trim_end_matches('.').split(". ") {
        match sentence.strip_prefix("Default: ") {
            Some(value) => default = format!(" [default: {value}]"),
            None => sentences.push(sentence),
        }
    }
    let choices = match about.name {
        "method" => "; `mansamp list` shows them".into(),
        "outer" => {
            let names: Vec<_> = Spec::NAMES.iter().map(|(name, _)| *name).collect();
            format!(": {}", names.join(", "))
        }
        _ => String::new(),
    };
    sentences.join(". ") + &choices + &default
}

fn heading(topic: Topic) -> &'static str {
    match topic {
        Topic::Variables => "Variables",
        Topic::Outer => "Outer function h, for f(x) = h(F(x))",
        Topic::Constraints => "Constraints",
        Topic::Program => "Program",
        Topic::Data => "Data",
        Topic::Starts => "Starts",
        Topic::Uncertainty => "Uncertainty",
        Topic::Method => "Method",
        Topic::Limits => "Limits",
        Topic::Evaluations => "Evaluations",
        Topic::Sampling => "Gradient sampling",
    }
}
