//! The layout of the smoother: the subdomains, and the pattern of the faces in each.
//!
//! The kernels of a subdomain's shape follow its *inner* faces. Any other is an *interface* face.

use super::interface::{self, Interface};
use super::kernels::Kernels;
use super::lattice::{Boxes, Rows};
use super::tiles::{self, Slices};
use crate::error::Result;
use crate::multilevel::params::SUBDOMAIN_SLOTS;
use crate::operator::laplacian::Faces;
use crate::operator::subdomains::Subdomains;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{Halves, LANES, Pack, Real};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub struct Layout {
    pub subdomains: Arc<Subdomains>,
    pub patterns: Vec<Pattern>,
}

pub struct Pattern {
    /// Where it lies in a vector over all subdomains.
    pub packs: Range<usize>,
    /// The inner face at each place that the kernels have for a weight, or `NONE`.
    pub faces: Vec<u32>,
    pub interface: Interface,
    pub shape: Shape,
}

pub enum Shape {
    Lattice(Rows),
    Tile(Slices),
}

macro_rules! by_shape {
    ($name:ident($($argument:ident: $type:ty),*)) => {
        fn $name<T: Real>(&self, $($argument: $type),*) {
            match self {
                Self::Lattice(rows) => rows.$name($($argument),*),
                Self::Tile(slices) => slices.$name($($argument),*),
            }
        }
    };
}

impl Kernels for Shape {
    by_shape!(sum(weights: &[Halves<T>], sums: &mut [Pack<T>]));
    by_shape!(factor(weights: &[Halves<T>], pivots: &mut [Pack<T>]));
    by_shape!(defect(weights: &[Halves<T>], b_and_z: [&[Pack<T>]; 2], x: &mut [Pack<T>]));
    by_shape!(sweep(weights: &[Halves<T>], pivots_and_b: [&[Pack<T>]; 2], step: (T, bool), z_and_x: [&mut [Pack<T>]; 2]));
}

impl Layout {
    /// A lattice where the graph has one and fills it well, and else tiles.
    pub fn new(par: &Par, faces: Faces) -> Result<Self> {
        let active = faces.graph.active.iter().filter(|&&is_active| is_active).count();
        let size = |cells: usize| (cells / 16).clamp(SUBDOMAIN_SLOTS[0], SUBDOMAIN_SLOTS[1]);
        let (subdomains, drafts) = match Boxes::new(faces, size(faces.graph.volumes()), active)? {
            Some(boxes) => {
                let (subdomains, drafts) = boxes.cut(par, faces.graph)?;
                (
                    subdomains,
                    drafts
                        .into_iter()
                        .map(|(rows, faces, rest)| ((Shape::Lattice(rows), faces), rest))
                        .collect::<Vec<_>>(),
                )
            }
            None => {
                let (subdomains, drafts) = tiles::cut(par, faces, size(active))?;
                (
                    subdomains,
                    drafts
                        .into_iter()
                        .map(|(slices, faces, rest)| ((Shape::Tile(slices), faces), rest))
                        .collect(),
                )
            }
        };
        let (shapes, rest): (Vec<_>, _) = drafts.into_iter().unzip();
        let interfaces = interface::pair(par, rest, |volume| subdomains.locate(volume as usize))?;
        let patterns = shapes.into_iter().zip(interfaces).enumerate().map(
            |(subdomain, ((shape, faces), interface))| {
                let slots = subdomains.volumes.range(subdomain);
                Pattern { packs: slots.start / LANES..slots.end / LANES, faces, interface, shape }
            },
        );
        Ok(Self { patterns: patterns.collect(), subdomains: subdomains.into() })
    }

    /// The length of each subdomain's halo.
    pub fn halos(&self) -> impl Iterator<Item = usize> {
        self.patterns.iter().map(|pattern| pattern.interface.len())
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_lattice = matches!(self.patterns[0].shape, Shape::Lattice(_));
        write!(
            formatter,
            "{} {}",
            self.patterns.len(),
            if is_lattice { "boxes of a lattice" } else { "tiles" }
        )
    }
}
