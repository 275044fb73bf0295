//! The results as Markdown.

use crate::study::{METHODS, Run, SPACES, Study, TABLED, label};
use crate::survey::{MIXES, Survey};

fn row(keys: &[&str], values: impl IntoIterator<Item = String>) -> String {
    let cells: Vec<_> = keys.iter().map(|key| key.to_string()).chain(values).collect();
    format!("| {} |\n", cells.join(" | "))
}

fn head(keys: &[&str], titles: &[String]) -> String {
    row(keys, titles.to_vec()) + &row(&vec!["---"; keys.len() + titles.len()], None)
}

/// Two significant digits.
fn figure(value: f64) -> String {
    let scientific = format!("{value:.1e}");
    let rounded: f64 = scientific.parse().unwrap();
    if rounded < 1e-4 {
        return scientific;
    }
    let decimals = (1.0 - rounded.log10().floor()).max(0.0) as usize;
    format!("{rounded:.decimals$}")
}

pub fn velocity(studies: &[Study]) -> String {
    let mut table = head(&["Field", "Method"], &TABLED.map(|space| label(SPACES[space])));
    let mut floors = Vec::new();
    for Study { field, runs, velocity_floor, .. } in studies {
        let Some(published) = field.published else { continue };
        table += &row(
            &[field.name, "as published, on its field"],
            published.map(|error| format!("{error:.2}")),
        );
        for (method, runs) in METHODS.iter().zip(runs) {
            table +=
                &row(&["", method.name], TABLED.map(|space| figure(runs[space].velocity_error)));
        }
        floors.push(format!("{} on the {}", figure(*velocity_floor), field.name));
    }
    table + &format!("\nThe exact flux scores {}.\n", floors.join(" and "))
}

/// One measure, for every field, method and space.
pub fn by_space(studies: &[Study], measure: impl Fn(&Run) -> f64) -> String {
    let mut table = head(&["Field", "Method"], &SPACES.map(label));
    for study in studies {
        for ((name, method), runs) in [study.field.name, ""].iter().zip(METHODS).zip(&study.runs) {
            table += &row(&[name, method.name], runs.iter().map(|run| figure(measure(run))));
        }
    }
    table
}

pub fn survey(Survey { families, imbalances: [fine, coarse], sensitivity }: &Survey) -> String {
    let titles = MIXES.map(|mix| format!("`{}`, `{}`", mix.edges, mix.reconstruction));
    let mut table = head(&["Field"], &titles);
    for (name, errors) in families {
        let cell = |errors: &Vec<f64>| match errors[..] {
            [_, .., worst] => format!("{}, {}", figure(errors[errors.len() / 2]), figure(worst)),
            _ => figure(errors[0]),
        };
        table += &row(&[name], errors.iter().map(cell));
    }
    format!(
        "{table}\nIn these solves the largest imbalance is {fine:.0e} on a fine volume and {coarse:.0e} on a coarse one.\n\
         A random change of 1e-12 in the permeability moves an error of the first column by at most {sensitivity:.0e} of itself.\n"
    )
}

/// `page` with `table` between `<!-- name -->` and `<!-- end -->`.
pub fn replace(page: &str, name: &str, table: &str) -> Option<String> {
    let marker = format!("<!-- {name} -->\n");
    let (before, rest) = page.split_once(&marker)?;
    let after = &rest[rest.find("<!-- end -->")?..];
    Some(format!("{before}{marker}\n{table}\n{after}"))
}
