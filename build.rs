//! Compiles the one C file, and says how the shared library is to be loaded.

fn main() {
    println!("cargo::rerun-if-changed=src/ffi/fp_mode.c");
    cc::Build::new().file("src/ffi/fp_mode.c").compile("gmsflow_fp_mode");
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        // Thread-local destructors on the host's threads point into the library.
        Ok("linux") => println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete"),
        // Or programs would look for it in cargo's folder, wherever it is installed.
        Ok("macos") => {
            println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libgmsflow.dylib")
        }
        _ => {}
    }
}
