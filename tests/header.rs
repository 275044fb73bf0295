//! The committed header is what cbindgen makes of the exports.

use std::path::Path;

#[test]
fn the_header_has_not_drifted() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config);
    let mut generated = Vec::new();
    builder.with_src(root.join("src/ffi/mod.rs")).generate().unwrap().write(&mut generated);

    let path = root.join("include/gmsflow.h");
    if std::env::var_os("GMSFLOW_WRITE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    let committed = std::fs::read(&path).unwrap();
    assert!(committed == generated, "include/gmsflow.h is out of date: run `make header`");
}
