//! A level of the general cycle. Its Galerkin matrix is factored, or is a further level if that would
//! cost too much.

use super::aggregate::{self, Aggregate};
use super::ordering::Ordering;
use super::params::{FEW_POSITIVE, GROUP, SWEEPS, WORK_ANYWAY, WORK_EACH_ENTRY};
use super::smoother::{Kind, Smoother};
use super::transfer::Transfer;
use crate::error::Result;
use crate::linalg::dissection::dissect;
use crate::linalg::graph::{Lists, NONE};
use crate::linalg::lu::Lu;

use crate::linalg::sparsity::{ROWS, Sparsity};
use crate::linalg::vector;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};

pub struct Level {
    smoother: Smoother,
    /// The slot of the given matrix that each of the smoother's takes its value from.
    sources: Vec<u32>,
    transfer: Transfer,
    /// The Galerkin matrix, with a right-hand side and a solution.
    sparsity: Sparsity,
    values: Vec<f64>,
    vectors: [Vec<f64>; 2],
    /// The multiplications that a factor may cost.
    budget: f64,
    /// How a further level groups the aggregates, if one has been considered.
    groups: Option<Lists<u32>>,
    /// Absent before the first load.
    next: Option<Next>,
}

enum Next {
    Factor(Box<Lu>),
    Level(Box<Level>),
}

impl Level {
    /// For the rows and columns of a matrix that are free, each of which must be in an aggregate. If it
    /// keeps their order, its smoother runs on one thread.
    pub fn new(
        par: &Par,
        given: &Sparsity,
        aggregates: &[Aggregate],
        is_free: &(dyn Fn(usize) -> bool + Sync),
        keeps_order: bool,
    ) -> Result<Self> {
        let ordering = Ordering::new(par, given, aggregates, is_free, keeps_order)?;
        let Ordering { rows, positions, .. } = &ordering;
        let ordered = Lists::build(par, rows.len(), |row, columns| {
            let all = given.columns[given.row(rows[row] as usize)].iter();
            columns.extend(all.map(|&column| positions[column as usize]).filter(|&k| k != NONE));
            columns.sort_unstable();
        })?;
        let ordered = Sparsity::new(par, ordered)?;
        let sources = ordered
            .map(par, |row, column| given.slot(rows[row] as usize, rows[column] as usize) as u32)?;
        let smoother = Smoother::new(ordering, ordered)?;
        let transfer = Transfer::new(par, &smoother, aggregates)?;
        let sparsity = transfer.sparsity(par)?;
        Ok(Self {
            values: memory::filled(0.0, sparsity.columns.len())?,
            vectors: [memory::filled(0.0, sparsity.size())?, memory::filled(0.0, sparsity.size())?],
            budget: WORK_ANYWAY + WORK_EACH_ENTRY * sources.len() as f64,
            groups: None,
            next: None,
            smoother,
            sources,
            transfer,
            sparsity,
        })
    }

    /// Takes in the value for each row and slot of the given matrix. If this is the transpose of a level
    /// that is loaded, it follows the choices of that one.
    pub fn load(
        &mut self,
        par: &Par,
        value: &(impl Fn(usize, usize) -> f64 + Sync + ?Sized),
        original: Option<&Self>,
    ) -> Result<()> {
        let Smoother { ordering, sparsity, values, .. } = &self.smoother;
        let positive = par.sum(ranges(sparsity.size(), ROWS), |rows| {
            let shares = rows.map(|row| {
                let mut positive = 0.0;
                for slot in sparsity.row(row) {
                    let value = value(ordering.rows[row] as usize, self.sources[slot] as usize);
                    values[slot].set(value);
                    positive += value.max(0.0);
                }
                (positive / values[sparsity.diagonal(row)].get().abs() - 1.0).abs().min(1.0)
            });
            shares.sum()
        });
        let is_safe = positive <= FEW_POSITIVE * sparsity.size() as f64;
        match original {
            Some(original) => self.smoother.choose(par, &[original.smoother.kind]),
            None if is_safe => self.smoother.choose(par, &[Kind::Diagonal]),
            None => self.smoother.choose(par, &[Kind::Full, Kind::Diagonal, Kind::GaussSeidel]),
        }?;
        self.transfer.galerkin(par, &self.smoother, &self.sparsity, &mut self.values);
        if let Some(original) = original.filter(|_| self.next.is_none()) {
            self.groups.clone_from(&original.groups);
        }
        let next = self.next.take().map_or_else(|| self.plan(par), Ok)?;
        match self.next.insert(next) {
            Next::Factor(lu) => lu.factor(par, &self.sparsity, &self.values),
            Next::Level(level) => {
                let value: &(dyn Fn(usize, usize) -> f64 + Sync) = &|_, slot| self.values[slot];
                let original = original.and_then(|original| match &original.next {
                    Some(Next::Level(level)) => Some(&**level),
                    _ => None,
                });
                level.load(par, value, original)
            }
        }
    }

    fn plan(&mut self, par: &Par) -> Result<Next> {
        let Transfer { graph, first, essential, .. } = &self.transfer;
        // The dissection works in many short lists, none of which can report a failure.
        let room =
            memory::ensure(64 * graph.entries().len() + 256 * graph.len(), "the coarse system")?;
        let lu = Lu::new(graph, first, &dissect(par, graph, &[])?)?;
        drop(room);
        if lu.work() <= self.budget {
            return Ok(Next::Factor(lu.into()));
        }
        // A group's functions are the sum of its members' constants, and their other essential ones.
        let groups = self.groups.take().map_or_else(|| self.group(par), Ok)?;
        let (groups, mut rows, mut modes) =
            (self.groups.insert(groups), Lists::default(), Lists::default());
        let (mut constants, mut counts) = (memory::filled(0.0, self.sparsity.size())?, Vec::new());
        first[..graph.len()].iter().for_each(|&unknown| constants[unknown as usize] = 1.0);
        for members in groups.iter() {
            let unknowns = members.iter().flat_map(|&k| first[k as usize]..first[k as usize + 1]);
            let kept = members
                .iter()
                .flat_map(|&k| (1..essential[k as usize]).map(move |j| first[k as usize] + j));
            rows.push(unknowns.clone())?;
            let constant = unknowns.clone().map(|unknown| constants[unknown as usize]);
            let units = kept.clone().flat_map(|k| unknowns.clone().map(move |j| f32::from(j == k)));
            modes.push(constant.chain(units))?;
            memory::push(&mut counts, 1 + kept.count())?;
        }
        if 4 * counts.iter().sum::<usize>() > 3 * self.sparsity.size() {
            return Ok(Next::Factor(lu.into()));
        }
        let parts = rows.iter().zip(modes.iter()).zip(counts);
        let aggregates = memory::collect(parts.map(|((rows, values), count)| Aggregate {
            rows,
            count,
            essential: 1,
            values,
        }))?;
        let level = Self::new(par, &self.sparsity, &aggregates, &|_| true, false)?;
        Ok(Next::Level(Self { budget: self.budget, ..level }.into()))
    }

    /// Groups the aggregates along the couplings of their constants.
    fn group(&self, par: &Par) -> Result<Lists<u32>> {
        let Transfer { graph, first, .. } = &self.transfer;
        let entry = |a: usize, b: usize| {
            self.values[self.sparsity.slot(first[a] as usize, first[b] as usize)]
        };
        let (labels, count) =
            aggregate::join(par, graph, |a, b| -(entry(a, b) + entry(b, a)), |_| 1, GROUP)?;
        Lists::group(count, || labels.iter().map(|&label| label as usize).zip(0..))
    }

    /// Runs a cycle on a right-hand side, and sets `out` in the free rows to the result. It is zero in
    /// the others.
    pub fn apply(&mut self, par: &Par, rhs: &[f64], out: &mut [f64]) {
        let Self { smoother, transfer, vectors: [coarse_rhs, solution], next, .. } = self;
        let Smoother { ordering, b, z, .. } = &*smoother;
        par.for_each(ordering.rows.chunks(ROWS).zip(b.chunks(ROWS)), |(rows, b)| {
            rows.iter().zip(b).for_each(|(&row, b)| b.set(rhs[row as usize]))
        });
        (0..SWEEPS).for_each(|sweep| smoother.sweep(par, sweep == 0));
        transfer.restrict(par, smoother, coarse_rhs);
        match next.as_mut().expect("it has been loaded") {
            Next::Factor(lu) => lu.solve(coarse_rhs, solution),
            Next::Level(level) => level.apply(par, coarse_rhs, solution),
        }
        transfer.prolong(par, solution, smoother);
        (0..SWEEPS).for_each(|_| smoother.sweep(par, false));
        vector::update(par, out, |row, _| {
            z.get(ordering.positions[row] as usize).map_or(0.0, |z| z.get())
        });
    }
}
