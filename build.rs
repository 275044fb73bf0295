//! Compiles the one C file, and says how the shared library is to be loaded.

fn main() {
    println!("cargo::rerun-if-changed=src/ffi/fp_mode.c");
    cc::Build::new().file("src/ffi/fp_mode.c").compile("gmsflow_fp_mode");
    // Thread-local destructors on the host's threads point into the library. Cargo hands the flag
    // on to the shared libraries of crates that depend on ours, which need it for the same reason.
    if std::env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("linux") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    }
}
