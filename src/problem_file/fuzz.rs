//! Spoils the files of simulators at random. None may then cause a panic or a run without end.
//!
//! `FUZZ_CASES=1000000 cargo test --lib fuzz` makes a longer run.

use std::fs;
use std::path::{Path, PathBuf};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Options;
use crate::program::Tree;

/// What the parsers give a meaning to, and what they may stumble over.
const PIECES: &str = "\n|\r| |\t|{{|}}|{{a:|~|$|@|!|[|]|(|)|:|&|*|#|++|=|\"|'|,|-|.|e|w|l1|t9|log(|tied|\
    external|0|1e308|1e-320|nan|999|18446744073709551615|é|\u{feff}|\0|!dum!|[y1]1:9|(y2)3:99";

fn spoil(bytes: &mut Vec<u8>, random: &mut Xoshiro256PlusPlus) {
    let pieces: Vec<&str> = PIECES.split('|').collect();
    for _ in 0..random.random_range(1..4) {
        let mut span = |most: usize| {
            let start = random.random_range(0..=bytes.len());
            start..bytes.len().min(start + random.random_range(0..most))
        };
        let (old, other, end) = (span(4), span(60), bytes.len());
        match random.random_range(0..10) {
            0 => bytes.truncate(old.start.max(end / 2)),
            1 => drop(bytes.drain(other)),
            2 => drop(bytes.splice(old, bytes[other].to_vec())),
            3 => drop(bytes.splice(old, [random.random()])),
            _ => drop(bytes.splice(old, pieces[random.random_range(0..pieces.len())].bytes())),
        }
    }
}

/// Reads the problem, writes its decks at the start, and reads the reports that lie beside it.
fn exercise(problem: &Path, scratch: &Path) -> Option<Vec<f64>> {
    let mut task = super::load(problem, &Options::new()).ok()?;
    let simulator = task.black_box.as_program()?.files()?.clone();
    let (start, mut rounded) = (task.variables.start(), task.variables.start());
    simulator.inputs.round(&mut rounded);
    assert_eq!(rounded, start);
    simulator.inputs.write(&start, scratch).ok()?;
    simulator
        .outputs
        .as_ref()?
        .read(&start, problem.parent()?, &mut String::new())
        .ok()
}

#[test]
fn spoilt_files_are_read_or_refused() {
    let cases = std::env::var("FUZZ_CASES").map_or(1000, |count| count.parse().unwrap());
    let (folder, mut frozen) = (tempfile::tempdir().unwrap(), Tree::default());
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fit/frozen");
    frozen.add(&source, Path::new(""), &[]).unwrap();
    frozen.copy_into(folder.path()).unwrap();
    let path = |name: &str| -> PathBuf { folder.path().join(name) };
    fs::write(path("pest/the log.txt"), "results\n1|2 3 4 5\n").unwrap();
    fs::write(path("table.txt"), "time y\n0 1\n2 3\n4 9\n").unwrap();
    fs::write(path("log.txt"), "slack = -0.5\n").unwrap();
    let targets = [
        (
            "pest/classic.pst",
            "classic.pst,classic.pst,model.tpl,model.ins,the log.txt",
        ),
        (
            "pest/external.pst",
            "external.pst,parameters.csv,observations.txt,priors.csv",
        ),
        (
            "deck-v1.toml",
            "deck/deck.in,deck/b.tpl,deck/log.ins,table.txt,log.txt",
        ),
    ];
    let (mut random, mut read) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
    for (problem, files) in targets.into_iter().cycle().take(cases) {
        let files: Vec<&str> = files.split(',').collect();
        let file = path(problem).with_file_name(files[random.random_range(0..files.len())]);
        let original = fs::read(&file).unwrap();
        let mut bytes = original.clone();
        spoil(&mut bytes, &mut random);
        fs::write(&file, bytes).unwrap();
        read +=
            usize::from(exercise(&path(problem), tempfile::tempdir().unwrap().path()).is_some());
        fs::write(&file, original).unwrap();
    }
    // Both ends are reached.
    assert!((cases / 10..cases * 9 / 10).contains(&read), "{read}");
}
