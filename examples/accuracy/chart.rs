//! Saturation error against time as an SVG, with a row of panels for each field, one for each method.

use crate::reference::flood::PORE_VOLUMES_A_STEP;
use crate::study::{METHODS, Run, SPACES, Study, label};

const PANEL: [f64; 2] = [410.0, 300.0];
/// The plot within a panel.
const LEFT: f64 = 70.0;
const TOP: f64 = 30.0;
const SIZE: [f64; 2] = [290.0, 220.0];
/// The axis runs from 1 down this many decades.
const DECADES: i32 = 3;
const COLOURS: [&str; SPACES.len()] =
    ["#000000", "#999999", "#cc79a7", "#e69f00", "#d55e00", "#0072b2", "#009e73"];

fn x(pore_volumes: f64) -> f64 {
    LEFT + SIZE[0] * pore_volumes / 0.5
}

fn y(error: f64) -> f64 {
    TOP + SIZE[1] * (-error.log10() / f64::from(DECADES)).clamp(0.0, 1.0)
}

fn text([x, y]: [f64; 2], attributes: &str, words: &str) -> String {
    format!(r#"<text x="{x:.0}" y="{y:.0}" {attributes}>{words}</text>"#)
}

fn line(points: impl IntoIterator<Item = [f64; 2]>, colour: &str, width: u8) -> String {
    let points: Vec<_> = points.into_iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
    let points = points.join(" ");
    format!(r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}"/>"#)
}

fn panel(title: &str, runs: &[Run]) -> Vec<String> {
    const MIDDLE: &str = r#"text-anchor="middle""#;
    let (centre, bottom) = (x(0.25), TOP + SIZE[1]);
    let upright = format!(r#"{MIDDLE} transform="rotate(-90)""#);
    let mut parts = vec![
        text([centre, TOP - 10.0], MIDDLE, title),
        text([centre, bottom + 38.0], MIDDLE, "pore volumes injected"),
        text([-TOP - SIZE[1] / 2.0, 16.0], &upright, "saturation error"),
    ];
    for error in (0..=DECADES).map(|decade| 1.0 / 10_f64.powi(decade)) {
        parts.push(line([[x(0.0), y(error)], [x(0.5), y(error)]], "#dddddd", 1));
        parts.push(text([LEFT - 6.0, y(error) + 4.0], r#"text-anchor="end""#, &error.to_string()));
    }
    for time in (0..=5).map(|tenth| f64::from(tenth) / 10.0) {
        parts.push(line([[x(time), TOP], [x(time), bottom]], "#dddddd", 1));
        parts.push(text([x(time), bottom + 18.0], MIDDLE, &time.to_string()));
    }
    for (n, run) in runs.iter().enumerate() {
        let times = (1..).map(|step| f64::from(step) * PORE_VOLUMES_A_STEP);
        parts.push(line(
            times.zip(&run.saturation_errors).map(|(t, &e)| [x(t), y(e)]),
            COLOURS[n],
            2,
        ));
        let place = [x(0.5) + 8.0, TOP + 12.0 + 18.0 * n as f64];
        let style = format!(r#"fill="{}" font-weight="bold""#, COLOURS[n]);
        parts.push(text(place, &style, &label(SPACES[n])));
    }
    parts
}

pub fn draw(studies: &[Study]) -> String {
    let (width, height) = (PANEL[0] * METHODS.len() as f64, PANEL[1] * studies.len() as f64);
    let mut parts = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}""#),
        r#" font-family="sans-serif" font-size="12">"#.into(),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
    ];
    for (row, study) in studies.iter().enumerate() {
        for (column, (method, runs)) in METHODS.iter().zip(&study.runs).enumerate() {
            let (x, y) = (PANEL[0] * column as f64, PANEL[1] * row as f64);
            parts.push(format!(r#"<g transform="translate({x} {y})">"#));
            parts.extend(panel(&format!("{}, {} method", study.field.name, method.name), runs));
            parts.push("</g>".into());
        }
    }
    parts.join("\n") + "\n</svg>\n"
}
