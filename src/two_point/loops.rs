//! Taking the false loops out of a conservative flux.
//!
//! Round a loop without heads the exact drops sum to zero, so the exact flux never follows one all
//! the way. The tree's correction may. Subtracting the smallest rate `d` round such a loop keeps every
//! balance, and changes the squared error in the energy by `sum((d^2 - 2 d rate) / T) < 0`, so the
//! error bound still holds.
//!
//! From the node of a loop with the lowest pressure, the flux leads uphill. Such nodes are few. A
//! depth-first search starts from each, the lowest first, and never goes below its start: what one
//! search has cleared then stays clear for the next.

use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::linalg::vector::CHUNK;
use crate::model::{Graph, Model};
use crate::problem::forces::{Forces, WellResult};
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use crate::runtime::simd::vectorised;
use std::sync::Mutex;

/// A solution. Its nodes are the volumes and then the wells.
pub struct Flow<'a> {
    pub model: &'a Model,
    pub graph: &'a Graph,
    pub forces: &'a Forces,
    pub pressure: &'a [f64],
    pub flux: &'a mut [f64],
    pub wells: &'a mut [WellResult],
}

/// The memory of the search. Its lists have room for the worst case, which few pages ever hold.
#[derive(Default)]
pub struct LoopSearch {
    marks: Vec<Mark>,
    /// The nodes from which the flux leads uphill.
    starts: Vec<u32>,
    /// The perforations of wells that both take and give, by their upstream nodes.
    crossflows: Vec<Crossflow>,
    /// The edges that led to each node of the path, and how many were pending then.
    path: Vec<(Edge, u32)>,
    /// The outflows of the path's nodes that are still to be followed.
    pending: Vec<Edge>,
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Unseen,
    OnPath,
    /// It leads to no loop.
    Clear,
}

/// A face or, numbered after those, a crossflow; and the node downstream of it.
#[derive(Clone, Copy)]
struct Edge {
    number: u32,
    to: u32,
}

struct Crossflow {
    from: u32,
    to: u32,
    well: usize,
    perforation: usize,
}

impl Flow<'_> {
    fn level(&self, node: u32) -> f64 {
        match (node as usize).checked_sub(self.pressure.len()) {
            None => self.pressure[node as usize],
            Some(well) => self.wells[well].pressure,
        }
    }

    /// Hands over the upstream cell of each face without a head whose flux does not lead downhill.
    #[inline(never)]
    fn find_uphill_faces(&self, par: &Par, found: impl Fn(u32) + Sync) {
        let (pressure, flux) = (self.pressure, &*self.flux);
        let check = |face: usize, from: usize, to: usize| {
            let is_uphill = is_uphill(flux[face], pressure[from], pressure[to]);
            if is_uphill && is_zero(&self.forces.head, face) {
                found(if flux[face] > 0.0 { from } else { to } as u32);
            }
        };
        let Some(dims) = self.graph.grid() else {
            let network = self.model.as_network().expect("it is no grid");
            return par.for_each(ranges(flux.len(), CHUNK), |faces| {
                for face in faces {
                    if let [Some(from), Some(to)] = network.face(face) {
                        check(face, from, to);
                    }
                }
            });
        };
        // The low faces of a row of cells. Most rows have none that leads uphill.
        let nx = dims.0[0];
        par.for_each(ranges(dims.len(), nx * CHUNK.div_ceil(nx)), |cells| {
            vectorised!(for row in cells.step_by(nx) {
                let at = dims.position(row);
                for axis in dims.axes().filter(|&axis| axis == 0 || at[axis] > 0) {
                    let skipped = usize::from(axis == 0);
                    let (face, to) = (dims.low_face(axis, at) + skipped, row + skipped);
                    let (from, count) = (to - dims.stride(axis), nx - skipped);
                    let faces =
                        flux[face..][..count].iter().zip(&pressure[from..]).zip(&pressure[to..]);
                    if faces.fold(false, |any, ((&q, &a), &b)| any | is_uphill(q, a, b)) {
                        (0..count).for_each(|i| check(face + i, from + i, to + i));
                    }
                }
            })
        });
    }

    fn rate(&mut self, edge: Edge, crossflows: &[Crossflow]) -> &mut f64 {
        match (edge.number as usize).checked_sub(self.flux.len()) {
            None => &mut self.flux[edge.number as usize],
            Some(n) => &mut self.wells[crossflows[n].well].inflow[crossflows[n].perforation],
        }
    }
}

#[inline(always)]
fn is_uphill(flux: f64, from: f64, to: f64) -> bool {
    ((flux > 0.0) & (to >= from)) | ((flux < 0.0) & (from >= to))
}

fn is_zero(heads: &[f64], place: usize) -> bool {
    heads.get(place).is_none_or(|&head| head == 0.0)
}

impl LoopSearch {
    /// Takes all the memory that [`Self::cancel`] may need.
    pub fn make_room(&mut self, volumes: usize, faces: usize, forces: &Forces) -> Result<()> {
        let nodes = volumes + forces.wells.len();
        memory::resize(&mut self.marks, nodes, Mark::Unseen)?;
        memory::make_room(&mut self.starts, faces + forces.perforations)?;
        memory::make_room(&mut self.crossflows, forces.perforations)?;
        memory::make_room(&mut self.path, nodes)?;
        memory::make_room(&mut self.pending, faces + forces.perforations)
    }

    /// Cancels every loop that passes no head.
    pub fn cancel(&mut self, par: &Par, mut flow: Flow) {
        self.starts.clear();
        let starts = Mutex::new(&mut self.starts);
        flow.find_uphill_faces(par, |cell| starts.lock().expect("a push does not fail").push(cell));
        self.list_crossflows(&flow);
        let order = |&a: &u32, &b: &u32| flow.level(a).total_cmp(&flow.level(b)).then(a.cmp(&b));
        self.starts.sort_unstable_by(order);
        self.marks.fill(Mark::Unseen);
        for place in 0..self.starts.len() {
            self.search(&mut flow, self.starts[place]);
        }
    }

    fn list_crossflows(&mut self, flow: &Flow) {
        self.crossflows.clear();
        for (well, (given, result)) in flow.forces.wells.iter().zip(&*flow.wells).enumerate() {
            let rates = || result.inflow.iter().copied();
            if !(rates().any(|rate| rate > 0.0) && rates().any(|rate| rate < 0.0)) {
                continue;
            }
            let node = (flow.pressure.len() + well) as u32;
            for (perforation, rate) in rates().enumerate() {
                if rate != 0.0 && is_zero(&given.head, perforation) {
                    let volume = given.volumes[perforation] as u32;
                    let (from, to) = if rate > 0.0 { (node, volume) } else { (volume, node) };
                    self.crossflows.push(Crossflow { from, to, well, perforation });
                    if flow.level(to) >= flow.level(from) {
                        self.starts.push(from);
                    }
                }
            }
        }
        self.crossflows.sort_unstable_by_key(|crossflow| crossflow.from);
    }

    #[inline(never)]
    fn search(&mut self, flow: &mut Flow, start: u32) {
        let floor = flow.level(start);
        self.pending.push(Edge { number: NONE, to: start });
        loop {
            while let Some((edge, _)) =
                self.path.pop_if(|step| step.1 as usize == self.pending.len())
            {
                self.marks[edge.to as usize] = Mark::Clear;
            }
            let Some(edge) = self.pending.pop() else { return };
            match self.marks[edge.to as usize] {
                Mark::Clear => {}
                Mark::OnPath => self.close(flow, edge),
                Mark::Unseen => self.enter(flow, edge, floor),
            }
        }
    }

    fn enter(&mut self, flow: &Flow, edge: Edge, floor: f64) {
        let node = edge.to;
        self.marks[node as usize] = Mark::OnPath;
        self.path.push((edge, self.pending.len() as u32));
        if (node as usize) < flow.pressure.len() {
            flow.graph.visit(node as usize, |other, face| {
                let leaves = face.orient(flow.flux[face.index()]) > 0.0;
                if leaves
                    && flow.pressure[other] >= floor
                    && is_zero(&flow.forces.head, face.index())
                {
                    self.pending.push(Edge { number: face.index() as u32, to: other as u32 });
                }
            });
        }
        let first = self.crossflows.partition_point(|crossflow| crossflow.from < node);
        let leaving = self.crossflows[first..].iter().take_while(|next| next.from == node);
        for (number, next) in ((flow.flux.len() + first) as u32..).zip(leaving) {
            if flow.wells[next.well].inflow[next.perforation] != 0.0 && flow.level(next.to) >= floor
            {
                self.pending.push(Edge { number, to: next.to });
            }
        }
    }

    /// Cancels the loop that an edge closes, and goes back along the path to where it still flows.
    fn close(&mut self, flow: &mut Flow, closing: Edge) {
        let Self { marks, crossflows, path, pending, .. } = self;
        let first = 1 + path.iter().rposition(|step| step.0.to == closing.to).expect("it is there");
        let edges = || path[first..].iter().map(|step| step.0).chain([closing]);
        let least = edges().map(|edge| flow.rate(edge, crossflows).abs()).fold(f64::MAX, f64::min);
        for edge in edges() {
            let rate = flow.rate(edge, crossflows);
            *rate -= least.copysign(*rate);
        }
        if let Some(dry) = (first..path.len()).find(|&k| *flow.rate(path[k].0, crossflows) == 0.0) {
            pending.truncate(path[dry].1 as usize);
            path.drain(dry..).for_each(|(edge, _)| marks[edge.to as usize] = Mark::Unseen);
        }
    }
}
