//! A build reports how far it is, and stops when asked.

use std::ops::ControlFlow;
use std::thread;

use gmsflow::{ErrorKind, Space};

use crate::check::assert_refused;
use crate::reference::fields;
use crate::reference::grid::SCHEMES;
use crate::reference::problem::Problem;
use crate::repeats::simulate;

/// The result of a build that is cancelled at report number `stop`, and all its reports.
fn build(problem: &Problem, options: &str, stop: usize) -> (gmsflow::Result<Space>, Vec<f64>) {
    let (caller, mut reports) = (thread::current().id(), Vec::new());
    let result = Space::build_with(&problem.grid.model().unwrap(), None, options, |fraction| {
        assert_eq!(thread::current().id(), caller);
        reports.push(fraction);
        if reports.len() == stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    (result, reports)
}

#[test]
fn a_build_reports_progress_and_can_be_cancelled_at_any_report() {
    for scheme in SCHEMES {
        let problem = Problem::along(0, scheme, fields::channels([300, 200, 1], 1e3));
        for options in ["block=6,6 threads=1", "block=6,6 threads=2"] {
            let (space, reports) = build(&problem, options, usize::MAX);
            assert!(reports.is_sorted() && reports[0] >= 0.0, "{reports:?}");
            assert!(reports.iter().any(|f| (0.1..0.9).contains(f)), "{reports:?}");
            assert_eq!(reports.last(), Some(&1.0));

            for stop in [1, reports.len() / 2, reports.len() - 1] {
                let (result, reports) = build(&problem, options, stop);
                assert_refused(result, ErrorKind::Cancelled, &["cancel"]);
                assert_eq!(reports.len(), stop);
            }
            let [watched, unwatched] =
                [space.unwrap(), problem.space(options)].map(|s| simulate(&problem, &s, ""));
            assert!(watched == unwatched);
        }
    }
}
