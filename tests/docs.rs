//! The manual's code is taken from files that tests run, and its links lead somewhere.

use std::fs;
use std::path::{Path, PathBuf};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    let read = |path: PathBuf| (path.clone(), fs::read_to_string(path).unwrap());
    pages.chain([root().join("README.md")]).map(read).collect()
}

#[test]
fn every_snippet_is_part_of_the_file_that_it_names() {
    let mut checked = 0;
    for (page, text) in pages() {
        let (mut lines, mut before) = (text.lines().map(str::trim), "");
        while let Some(line) = lines.next() {
            if let Some(language) = line.strip_prefix("```") {
                let code: Vec<&str> = lines.by_ref().take_while(|&line| line != "```").collect();
                if language != "text" {
                    let file = before.strip_prefix("<!-- snippet: ");
                    let file = file.and_then(|rest| rest.strip_suffix(" -->"));
                    let file = file.unwrap_or_else(|| panic!("{page:?}: no source for {code:?}"));
                    let source = fs::read_to_string(root().join(file)).expect(file);
                    let source: Vec<&str> = source.lines().map(str::trim).collect();
                    let is_there = source.windows(code.len()).any(|part| part == code);
                    assert!(is_there, "{page:?}: {file} does not hold {code:#?}");
                    checked += 1;
                }
            }
            before = line;
        }
    }
    assert!(checked > 0);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|&letter| letter.is_alphanumeric() || "-_".contains(letter)).collect()
    };
    for (page, text) in pages() {
        let prose: String = text.split("```").step_by(2).collect();
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{page:?} links to {link}");
            if !wanted.is_empty() {
                let text = fs::read_to_string(target).unwrap();
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                assert!(headings.any(|line| anchor(line) == wanted), "{page:?} links to {link}");
            }
        }
    }
}

/// Each source file under a folder, without its unit tests.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match path.is_dir() {
        true => sources(&path),
        false => {
            let text = fs::read_to_string(&path).unwrap();
            vec![(path, text.split("#[cfg(test)]\nmod tests {").next().unwrap().into())]
        }
    };
    paths.filter(|path| !path.ends_with("tests.rs")).flat_map(read).collect()
}

#[test]
fn each_folder_uses_only_those_above_it() {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let rows = page.lines().filter(|line| line.starts_with("| `src/"));
    let names = rows.flat_map(|row| row.split('|').nth(1).unwrap().split("`src/").skip(1));
    let folders: Vec<&str> = names.map(|name| name.split('`').next().unwrap()).collect();
    let present = fs::read_dir(root().join("src")).unwrap();
    assert_eq!(
        folders.len(),
        present.filter(|entry| entry.as_ref().unwrap().path().is_dir()).count()
    );
    let peers = ["two_point", "nodal", "matrix"];
    for (rank, folder) in folders.iter().enumerate() {
        let others = peers.iter().filter(|peer| peers.contains(folder) && peer != &folder);
        for (path, text) in sources(&root().join("src").join(folder)) {
            for below in folders[rank + 1..].iter().chain(others.clone()) {
                assert!(!text.contains(&format!("crate::{below}::")), "{path:?} uses {below}");
            }
        }
    }
}
