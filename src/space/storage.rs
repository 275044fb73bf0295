//! Saved spaces.
//!
//! A file is the magic `GMSFLOW\0`, the format version (u32), the payload's length (u64), the
//! payload, and the CRC-32 of all that came before (u32); numbers are little-endian. The payload is
//! the model's fingerprint (u64) and then a [`Stored`] in the postcard encoding. Version 1 lacks the
//! `count` of a two-point space.

use super::offline::{Offline, rock};
use super::replace::replace;
use crate::error::{Error, ErrorKind, Result, fail};
use crate::model::{Location, Model};
use crate::multilevel::coarsening::aggregates::Partition;
use crate::multilevel::coarsening::selection::Functions;
use crate::multilevel::coarsening::selection::ModeCount;
use crate::multilevel::params::MAX_AGGREGATE_CELLS;
use crate::multilevel::space::CoarseSpace;
use crate::nodal::coarse_grid::CoarseGrid;
use crate::nodal::neighbourhoods::{MAX_BLOCK_SIDE, Neighbourhoods};
use crate::options::{MAX_OFFLINE, Scheme};
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

const MAGIC: &[u8; 8] = b"GMSFLOW\0";
const VERSION: u32 = 2;
const HEADER: usize = 20;
const FINGERPRINT: usize = 8;
const CHECKSUM: usize = 4;

#[derive(Serialize)]
enum Stored<'a> {
    TwoPoint {
        partition: &'a Partition,
        /// A grouping of the blocks. It is written empty, and passed over.
        unused: &'a [u32],
        functions: &'a [Functions<f32>],
        count: ModeCount,
    },
    Nodal {
        block: [u32; 2],
        functions: &'a [Functions<f64>],
    },
}

pub fn save(model: &Model, offline: &Offline, path: &Path) -> Result<()> {
    let stored = match offline {
        Offline::TwoPoint(blocks) => Stored::TwoPoint {
            partition: &blocks.partition,
            unused: &[],
            functions: &blocks.functions,
            count: blocks.count,
        },
        Offline::Nodal(nodal) => Stored::Nodal {
            block: nodal.grid.block.map(|side| side as u32),
            functions: &nodal.functions,
        },
    };
    let unwritable = |cause: postcard::Error| Error::new(ErrorKind::Internal, cause.to_string());
    let size = postcard::serialize_with_flavor(&stored, postcard::ser_flavors::Size::default());
    let payload = FINGERPRINT + size.map_err(unwritable)?;
    let mut bytes = memory::reserve(HEADER + payload + CHECKSUM)?;
    bytes.extend(MAGIC);
    bytes.extend(VERSION.to_le_bytes());
    bytes.extend((payload as u64).to_le_bytes());
    bytes.extend(model.fingerprint().to_le_bytes());
    let mut bytes = postcard::to_extend(&stored, bytes).map_err(unwritable)?;
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    replace(path, &bytes).or_else(|cause| fail!(File, "cannot write '{}': {cause}", path.display()))
}

pub fn load(model: &Model, path: &Path) -> Result<Offline> {
    let offline = read(path).and_then(|bytes| {
        decode(model, little_endian(&bytes[8..12]), &bytes[HEADER..bytes.len() - CHECKSUM])
    });
    offline.map_err(|error| {
        Error::new(error.kind(), format!("cannot load '{}': {error}", path.display()))
    })
}

/// The bytes of a whole file of our format.
fn read(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |cause: io::Error| Error::new(ErrorKind::File, cause.to_string());
    // Opening a pipe would wait for a writer.
    if !fs::metadata(path).map_err(unreadable)?.is_file() {
        fail!(File, "it is not a regular file");
    }
    let mut file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    let mut header = [0; HEADER];
    let present = size.min(HEADER as u64) as usize;
    file.read_exact(&mut header[..present]).map_err(unreadable)?;
    if !MAGIC.starts_with(&header[..present.min(MAGIC.len())]) {
        fail!(File, "it is not a saved gmsflow space");
    }
    if present < HEADER {
        fail!(File, "it is truncated: {size} bytes do not hold a header");
    }
    match little_endian(&header[8..12]) {
        0 => fail!(File, "it is corrupt: there is no format version 0"),
        version if version <= VERSION.into() => {}
        version => fail!(
            File,
            "its format version {version} is newer than this library, which reads {VERSION}"
        ),
    }
    let expected = little_endian(&header[12..]).saturating_add((HEADER + CHECKSUM) as u64);
    if size != expected {
        let state = if size < expected { "truncated" } else { "corrupt" };
        fail!(File, "it is {state}: it has {size} bytes, and its header says {expected}");
    }
    let mut bytes = memory::reserve(usize::try_from(size).unwrap_or(usize::MAX))?;
    bytes.extend(header);
    bytes.resize(size as usize, 0);
    file.read_exact(&mut bytes[HEADER..]).map_err(unreadable)?;
    let (covered, checksum) = bytes.split_at(bytes.len() - CHECKSUM);
    if little_endian(checksum) != u64::from(crc32fast::hash(covered)) {
        fail!(File, "it is corrupt: its checksum does not match");
    }
    Ok(bytes)
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn decode(model: &Model, version: u64, payload: &[u8]) -> Result<Offline> {
    let Some((fingerprint, payload)) = payload.split_at_checked(FINGERPRINT) else {
        fail!(File, "it is corrupt: it has no fingerprint");
    };
    if little_endian(fingerprint) != model.fingerprint() {
        fail!(
            File,
            "it was saved for a different model: the grid, the rock or the scheme does not match"
        );
    }
    let mut reader = Reader(payload);
    let offline = match (reader.number::<u32>()?, model.scheme) {
        (0, Scheme::TwoPoint) => {
            let mut list = || reader.list(Reader::number);
            let partition = Partition { cells: list()?, aggregate_sizes: list()? };
            list()?;
            let functions = reader.list(Reader::functions)?;
            let count =
                if version == 1 { count_of(&partition, &functions) } else { reader.number()? };
            let is_sound = are_blocks(model, &partition, &functions)?
                && count.limit().is_none_or(|most| (1..=MAX_OFFLINE).contains(&most));
            let blocks = is_sound.then(|| {
                let (graph, weights) = rock(&Par::serial(), model)?;
                CoarseSpace::of_parts(
                    &Par::serial(),
                    (&graph, &weights),
                    partition,
                    count,
                    functions,
                )
            });
            blocks.transpose()?.map(|blocks| Offline::TwoPoint(blocks.into()))
        }
        (1, Scheme::Nodal) => {
            let block = reader.number::<[u32; 2]>()?.map(|side| side as usize);
            neighbourhoods(model, block, reader.list(Reader::functions)?)
        }
        _ => None,
    };
    offline.filter(|_| reader.0.is_empty()).ok_or_else(misfit)
}

fn misfit() -> Error {
    Error::new(ErrorKind::File, "it is corrupt: its contents do not fit the model")
}

/// Reads the parts of a [`Stored`] in turn. Serde's own lists would abort when memory runs out.
struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn number<T: DeserializeOwned>(&mut self) -> Result<T> {
        let number;
        (number, self.0) = postcard::take_from_bytes(self.0).map_err(|_| misfit())?;
        Ok(number)
    }

    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let length: usize = self.number()?;
        if length > self.0.len() {
            return Err(misfit());
        }
        let mut items = memory::reserve(length)?;
        for _ in 0..length {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn functions<T: DeserializeOwned>(&mut self) -> Result<Functions<T>> {
        let (count, essential) = self.number()?;
        Ok(Functions { count, essential, values: self.list(Self::number)? })
    }
}

/// What a file of version 1 was built with. Left to itself, that gave a block 3 functions or 7.
fn count_of(partition: &Partition, functions: &[Functions<f32>]) -> ModeCount {
    let mut counts =
        functions.iter().map(|functions| functions.count).zip(&partition.aggregate_sizes);
    if counts
        .all(|(count, &size)| [3, 7].contains(&count) || (count < 7 && u32::from(count) == size))
    {
        return ModeCount::Adaptive;
    }
    ModeCount::Fixed(functions.iter().map(|functions| functions.count).max().unwrap_or(1))
}

fn are_blocks(model: &Model, partition: &Partition, functions: &[Functions<f32>]) -> Result<bool> {
    let cells = 0..model.count(Location::Cells);
    let mut is_missing = memory::collect(cells.map(|cell| model.is_active(cell)))?;
    let mut take = |&cell: &u32| is_missing.get_mut(cell as usize).is_some_and(std::mem::take);
    let covers_cells = partition.cells.iter().all(&mut take) && !is_missing.contains(&true);
    let sizes = partition.aggregate_sizes.iter().map(|&size| size as usize);
    let is_whole = covers_cells
        && sizes.clone().all(|size| size <= MAX_AGGREGATE_CELLS)
        && sizes.clone().sum::<usize>() == partition.cells.len();
    Ok(is_whole && are_sound(functions, sizes, 1))
}

fn neighbourhoods(
    model: &Model,
    block: [usize; 2],
    functions: Vec<Functions<f64>>,
) -> Option<Offline> {
    let [nx, ny, _] = model.grid()?.cells.0;
    let grid = block
        .iter()
        .all(|side| (1..=MAX_BLOCK_SIDE).contains(side))
        .then(|| CoarseGrid::new([nx, ny], block))?;
    let sizes = grid.nodes().points().map(|node| grid.neighbourhood(node).len());
    are_sound(&functions, sizes, 0)
        .then(|| Offline::Nodal(Neighbourhoods { grid, functions }.into()))
}

/// Whether there are functions of a sane size for subdomains of these sizes, less the `implied`.
fn are_sound<T: Copy + Into<f64>>(
    functions: &[Functions<T>],
    sizes: impl Iterator<Item = usize> + Clone,
    implied: usize,
) -> bool {
    let is_sound = |(functions, size): (&Functions<T>, usize)| {
        let count = usize::from(functions.count);
        let has_counts = size > 0
            && count <= MAX_OFFLINE
            && (1..=functions.count).contains(&functions.essential);
        has_counts
            && functions.values.len() == (count - implied) * size
            && functions.values.iter().all(|&value| value.into().abs() < 1e3)
    };
    sizes.clone().count() == functions.len() && functions.iter().zip(sizes).all(is_sound)
}
