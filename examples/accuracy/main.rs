//! The paper's accuracy study of the nodal scheme; run it with `make accuracy`.
//!
//! Usage: `accuracy FOLDER`. It prints its tables, puts them between the markers of
//! FOLDER/accuracy.md, and draws the generated fields in FOLDER/figures.

mod chart;
mod picture;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/suite/reference/mod.rs"]
mod reference;
mod study;
mod tables;

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, fs};

use reference::{data, fields};
use study::Study;

fn run() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(env::args_os().nth(1).ok_or("usage: accuracy FOLDER")?);
    let (page, figures) = (folder.join("accuracy.md"), folder.join("figures"));
    let mut text = fs::read_to_string(&page).map_err(|e| format!("{}: {e}", page.display()))?;
    fs::create_dir_all(&figures)?;

    let public = data::study_fields().into_iter().flatten();
    let mut studies: Vec<_> = public.map(Study::run).collect();
    let generated = [
        ("fractures", 0, fields::fractures()),
        ("channels", 0, fields::channels([100, 100, 1], 1e4)),
    ]
    .map(Study::run);
    for study in &generated {
        picture::draw(study, &figures.join(format!("accuracy-{}.png", study.name)))?;
    }
    fs::write(figures.join("accuracy-saturation.svg"), chart::draw(&generated))?;
    studies.extend(generated);

    for (name, table) in [
        ("flux error", tables::flux(&studies)),
        ("saturation error", tables::saturation(&studies)),
        ("imbalance", tables::imbalance(&studies)),
    ] {
        println!("\n{name}\n\n{table}");
        text = tables::replace(&text, name, &table)
            .ok_or_else(|| format!("{} has no markers for {name}", page.display()))?;
    }
    fs::write(&page, text)?;
    println!("The page and its figures are in {}", folder.display());
    Ok(())
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("accuracy: {error}");
            ExitCode::FAILURE
        }
    }
}
