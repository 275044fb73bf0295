//! Options: strings of `key=value` words, in any letter case and spacing.

use crate::error::{Result, fail};

const MAX_THREADS: usize = 1024;
pub const MAX_OFFLINE: usize = 32;
pub const MAX_LEVELS: usize = 32;
const DEFAULT_TOLERANCE: f64 = 0.01;

/// Every key, under the handles that take it.
const KEYS: [(&str, &[&str]); 4] = [
    ("model", &["scheme", "index_base"]),
    ("space", &["block", "offline", "threshold", "edges", "threads"]),
    (
        "solver",
        &["tolerance", "loops", "reconstruction", "max_iterations", "enrich_fraction", "threads"],
    ),
    (
        "matrix",
        &["tolerance", "max_iterations", "threads", "block", "offline", "threshold", "index_base"],
    ),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    TwoPoint,
    Nodal,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Edges {
    Oscillatory,
    Linear,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reconstruction {
    Patch,
    Element,
}

pub struct ModelOptions {
    pub scheme: Scheme,
    pub index_base: usize,
}

#[derive(Clone)]
pub struct SpaceOptions {
    /// One to three numbers, or none to let the library choose.
    pub block: Vec<usize>,
    /// Left to the eigenvalues when not given. With a threshold, it is the most.
    pub offline: Option<usize>,
    /// The eigenvalue under which a subdomain's modes are kept.
    pub threshold: Option<f64>,
    pub edges: Edges,
    pub threads: usize,
}

#[derive(Clone, Copy)]
pub struct SolverOptions {
    /// None asks for a small, fixed amount of work.
    pub tolerance: Option<f64>,
    pub cancels_loops: bool,
    pub reconstruction: Reconstruction,
    pub max_iterations: usize,
    pub enrich_fraction: f64,
    pub threads: usize,
}

#[derive(Clone)]
pub struct MatrixOptions {
    /// The relative residual.
    pub tolerance: f64,
    pub max_iterations: usize,
    pub threads: usize,
    pub index_base: usize,
    pub space: SpaceOptions,
}

impl ModelOptions {
    pub fn parse(text: &str) -> Result<Self> {
        let mut options = Self { scheme: Scheme::TwoPoint, index_base: 0 };
        for word in words(text, "model")? {
            if word.key == "scheme" {
                options.scheme =
                    word.choice(&[("two_point", Scheme::TwoPoint), ("nodal", Scheme::Nodal)])?;
            } else {
                options.index_base = word.choice(&[("0", 0), ("1", 1)])?;
            }
        }
        Ok(options)
    }
}

impl SpaceOptions {
    pub fn parse(text: &str) -> Result<Self> {
        let threads = default_threads();
        let mut options = Self {
            block: Vec::new(),
            offline: None,
            threshold: None,
            edges: Edges::Oscillatory,
            threads,
        };
        for word in words(text, "space")? {
            match word.key.as_str() {
                "block" => options.block = word.block()?,
                "offline" => options.offline = Some(word.count(1, MAX_OFFLINE)?),
                "threshold" => {
                    options.threshold = Some(word.positive(f64::MAX, "a positive number")?)
                }
                "edges" => {
                    let choices = [("oscillatory", Edges::Oscillatory), ("linear", Edges::Linear)];
                    options.edges = word.choice(&choices)?;
                }
                _ => options.threads = word.count(1, MAX_THREADS)?,
            }
        }
        Ok(options)
    }

    /// The block's cells along each axis: one number serves every axis, and a missing third is 1.
    pub fn block_shape(&self) -> Option<[usize; 3]> {
        match self.block[..] {
            [] => None,
            [side] => Some([side; 3]),
            [x, y] => Some([x, y, 1]),
            [x, y, z, ..] => Some([x, y, z]),
        }
    }
}

impl Default for SolverOptions {
    fn default() -> Self {
        Self {
            tolerance: Some(DEFAULT_TOLERANCE),
            cancels_loops: false,
            reconstruction: Reconstruction::Patch,
            max_iterations: 500,
            enrich_fraction: 1.0,
            threads: default_threads(),
        }
    }
}

impl SolverOptions {
    /// The tolerance, if a solve is to iterate.
    pub fn goal(&self) -> Option<f64> {
        self.tolerance.filter(|_| self.max_iterations > 0)
    }

    /// An adjoint has no last solution to lean on, so it always iterates.
    pub fn of_adjoint(self) -> Self {
        let tolerance = self.tolerance.or(Some(DEFAULT_TOLERANCE));
        Self { tolerance, max_iterations: self.max_iterations.max(1), ..self }
    }

    /// These options, with the keys in `text` changed.
    pub fn with(mut self, text: &str) -> Result<Self> {
        for word in words(text, "solver")? {
            match word.key.as_str() {
                "tolerance" if word.value == "none" => self.tolerance = None,
                "tolerance" => {
                    self.tolerance = Some(word.positive(f64::MAX, "a positive number or none")?)
                }
                "loops" => {
                    self.cancels_loops = word.choice(&[("keep", false), ("cancel", true)])?
                }
                "reconstruction" => {
                    let choices =
                        [("patch", Reconstruction::Patch), ("element", Reconstruction::Element)];
                    self.reconstruction = word.choice(&choices)?;
                }
                "max_iterations" => self.max_iterations = word.count(0, i32::MAX as usize)?,
                "enrich_fraction" => {
                    self.enrich_fraction = word.positive(1.0, "above 0 and at most 1")?
                }
                _ => self.threads = word.count(1, MAX_THREADS)?,
            }
        }
        Ok(self)
    }
}

impl MatrixOptions {
    pub fn parse(text: &str) -> Result<Self> {
        let (mut once, mut any_time) = ([String::new(), String::new()], String::new());
        for Word { key, value } in words(text, "matrix")? {
            let list = match key.as_str() {
                "index_base" => &mut once[0],
                "block" | "offline" | "threshold" => &mut once[1],
                _ => &mut any_time,
            };
            *list += &format!("{key}={value} ");
        }
        let (index_base, space) =
            (ModelOptions::parse(&once[0])?.index_base, SpaceOptions::parse(&once[1])?);
        Self { tolerance: 1e-8, max_iterations: 500, threads: space.threads, index_base, space }
            .with(&any_time)
    }

    /// These options, with the keys in `text` changed.
    pub fn with(&self, text: &str) -> Result<Self> {
        let mut options = self.clone();
        for word in words(text, "matrix")? {
            match word.key.as_str() {
                "tolerance" => options.tolerance = word.positive(f64::MAX, "a positive number")?,
                "max_iterations" => options.max_iterations = word.count(0, i32::MAX as usize)?,
                "threads" => options.threads = word.count(1, MAX_THREADS)?,
                key => fail!(Option, "option '{key}' can only be given to a new matrix"),
            }
        }
        Ok(options)
    }
}

fn default_threads() -> usize {
    crate::runtime::cores::default_threads().min(MAX_THREADS)
}

/// A known key with its value, whose parts are joined by commas.
struct Word {
    key: String,
    value: String,
}

fn words(text: &str, handle: &str) -> Result<Vec<Word>> {
    if text.len() > 1 << 16 {
        fail!(Limit, "the options are {} bytes long; the limit is 65536", text.len());
    }
    let spaced = text.to_lowercase().replace('=', " = ").replace([',', ';'], " ");
    let tokens: Vec<&str> = spaced.split_whitespace().collect();
    let is_key = |place: usize| tokens.get(place + 1) == Some(&"=");
    let (mut words, mut place) = (Vec::new(), 0);
    while let Some(&key) = tokens.get(place) {
        check_key(key, handle)?;
        let end = (place + 2..tokens.len()).find(|&next| is_key(next)).unwrap_or(tokens.len());
        if !is_key(place) || end == place + 2 {
            fail!(Option, "option '{key}' has no value; write {key}=value");
        }
        words.push(Word { key: key.into(), value: tokens[place + 2..end].join(",") });
        place = end;
    }
    Ok(words)
}

fn check_key(key: &str, handle: &str) -> Result<()> {
    let keys = KEYS.iter().filter(|(owner, _)| *owner == handle).flat_map(|(_, keys)| keys.iter());
    if keys.clone().any(|&known| known == key) {
        return Ok(());
    }
    if let Some((owner, _)) = KEYS.iter().find(|(_, keys)| keys.contains(&key)) {
        fail!(Option, "option '{key}' belongs to the {owner}, not to the {handle}");
    }
    fail!(
        Option,
        "unknown {handle} option '{key}'; did you mean '{}'?",
        nearest(key, keys.copied())
    )
}

/// The known name that is most like a wrong one.
pub fn nearest<'a>(wrong: &str, known: impl Iterator<Item = &'a str>) -> &'a str {
    let wrong: String = wrong.chars().take(64).collect();
    let likeness = |name: &str| strsim::jaro_winkler(&wrong, name);
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

impl Word {
    fn refuse<T>(&self, wanted: &str) -> Result<T> {
        fail!(Option, "option {} has the value '{}', but must be {wanted}", self.key, self.value)
    }

    fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        if let Some(&(_, choice)) = choices.iter().find(|(name, _)| *name == self.value) {
            return Ok(choice);
        }
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        let hint = nearest(&self.value, names.iter().copied());
        self.refuse(&format!("{}; did you mean '{hint}'?", names.join(" or ")))
    }

    fn count(&self, lowest: usize, limit: usize) -> Result<usize> {
        match self.value.parse::<u128>() {
            Ok(count) if count > limit as u128 => {
                fail!(Limit, "option {} has the value {count}; the limit is {limit}", self.key)
            }
            Ok(count) if count >= lowest as u128 => Ok(count as usize),
            _ => self.refuse(&format!("a whole number from {lowest} to {limit}")),
        }
    }

    fn positive(&self, highest: f64, wanted: &str) -> Result<f64> {
        // Fortran writes the exponent of a double with a D.
        match self.value.replace('d', "e").parse() {
            Ok(number) if number > 0.0 && number <= highest => Ok(number),
            _ => self.refuse(wanted),
        }
    }

    fn block(&self) -> Result<Vec<usize>> {
        let sides = self.value.split(',').map(|side| side.parse().ok().filter(|&side| side > 0));
        match sides.collect::<Option<Vec<usize>>>() {
            Some(sides) if sides.len() <= 3 => Ok(sides),
            _ => self.refuse("one to three positive whole numbers, such as 10,10"),
        }
    }
}
