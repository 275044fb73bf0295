//! The results as Markdown.

use crate::reference::answer::largest;
use crate::reference::flood::{PORE_VOLUMES_A_STEP, STEPS};
use crate::study::{METHODS, SPACES, Study, label};

fn row(cells: impl IntoIterator<Item = String>) -> String {
    format!("| {} |\n", cells.into_iter().collect::<Vec<_>>().join(" | "))
}

/// A head with these titles, then a column for each space.
fn head(titles: &[&str]) -> String {
    let titles = titles.iter().map(|title| title.to_string());
    let cells: Vec<_> = titles.chain(SPACES.map(label)).collect();
    row(cells.clone()) + &row(cells.iter().map(|_| "---".into()))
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

/// The rows of one field, which only the first of them names.
fn rows(study: &Study, rows: impl Iterator<Item = (Vec<String>, [f64; SPACES.len()])>) -> String {
    let names = [study.name].into_iter().chain(std::iter::repeat(""));
    (names.zip(rows))
        .map(|(name, (keys, values))| {
            row([name.into()].into_iter().chain(keys).chain(values.map(figure)))
        })
        .collect()
}

pub fn flux(studies: &[Study]) -> String {
    studies.iter().fold(head(&["Field", "Edges", "Reconstruction"]), |table, study| {
        let keys = METHODS.map(|(edges, reconstruction)| vec![edges.into(), reconstruction.into()]);
        table + &rows(study, keys.into_iter().zip(study.flux_errors))
    })
}

pub fn saturation(studies: &[Study]) -> String {
    studies.iter().fold(head(&["Field", "Pore volumes"]), |table, study| {
        let at = |step: usize| {
            let key = format!("{:.2}", step as f64 * PORE_VOLUMES_A_STEP);
            (vec![key], study.floods.each_ref().map(|flood| flood.errors[step - 1]))
        };
        let worst = study.floods.each_ref().map(|flood| largest(&flood.errors));
        let times = [STEPS / 5, STEPS / 2, STEPS].map(at);
        table + &rows(study, times.into_iter().chain([(vec!["worst step".into()], worst)]))
    })
}

pub fn imbalance(studies: &[Study]) -> String {
    let worst = largest(&studies.iter().map(|study| study.imbalance).collect::<Vec<_>>());
    format!(
        "The largest imbalance of any of these solves, computed from its fluxes, is {worst:.0e}.\n"
    )
}

/// `page` with `table` between `<!-- name -->` and `<!-- end -->`.
pub fn replace(page: &str, name: &str, table: &str) -> Option<String> {
    let marker = format!("<!-- {name} -->\n");
    let (before, rest) = page.split_once(&marker)?;
    let after = &rest[rest.find("<!-- end -->")?..];
    Some(format!("{before}{marker}\n{table}\n{after}"))
}
