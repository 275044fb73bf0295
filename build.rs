//! Compiles the one C file, and keeps the shared library mapped once it is loaded.

fn main() {
    println!("cargo::rerun-if-changed=src/ffi/fp_mode.c");
    cc::Build::new().file("src/ffi/fp_mode.c").compile("gmsflow_fp_mode");
    // Thread-local destructors on the host's threads point into the library.
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    }
}
