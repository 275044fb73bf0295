//! The paper's accuracy study of the nodal scheme; run it with `make accuracy`.
//!
//! Usage: `accuracy FOLDER`. It prints its tables, puts them between the markers of
//! FOLDER/accuracy.md, and draws in FOLDER/figures.

mod chart;
mod picture;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/suite/reference/mod.rs"]
mod reference;
mod study;
mod survey;
mod tables;

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, fs};

use study::Study;
use survey::Survey;

fn run() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(env::args_os().nth(1).ok_or("usage: accuracy FOLDER")?);
    let (page, figures) = (folder.join("accuracy.md"), folder.join("figures"));
    let mut text = fs::read_to_string(&page).map_err(|e| format!("{}: {e}", page.display()))?;
    fs::create_dir_all(&figures)?;

    let studies: Vec<_> = study::paper_fields().into_iter().map(Study::run).collect();
    for study in &studies {
        let name = study.field.name.replace(' ', "-");
        picture::flood(study, &figures.join(format!("flood-{name}.png")))?;
        if study.field.published.is_some() {
            picture::velocity(study, &figures.join(format!("velocity-{name}.png")))?;
        }
    }
    fs::write(figures.join("saturation-error.svg"), chart::draw(&studies))?;

    let mean = |errors: &[f64]| errors.iter().sum::<f64>() / errors.len() as f64;
    for (name, table) in [
        ("velocity error", tables::velocity(&studies)),
        ("flux error", tables::by_space(&studies, |run| run.flux_error)),
        ("saturation error", tables::by_space(&studies, |run| mean(&run.saturation_errors))),
        ("survey", tables::survey(&Survey::run())),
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
