//! What the C library knows of this process: its cores, its pages and its limit on address space.
//!
//! Only Linux is asked. Elsewhere threads are not pinned by inheritance, and no limit is seen.

#![allow(unsafe_code, reason = "is the boundary with the C library")]

#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(not(target_os = "linux"))]
pub use others::*;

/// A set of cores, by the system's numbers.
pub type Cores = std::collections::BTreeSet<usize>;

#[cfg(target_os = "linux")]
mod linux {
    use super::Cores;
    use std::ffi::{CStr, CString, c_char, c_int, c_void};
    use std::io::Read;

    const MAX_CORES: usize = libc::CPU_SETSIZE as usize;

    /// Thread 0 is the caller.
    fn cores_of(thread: libc::pid_t) -> Option<Cores> {
        // SAFETY: zeros are an empty set, which is passed with its size and read within it.
        unsafe {
            let mut set: libc::cpu_set_t = std::mem::zeroed();
            (libc::sched_getaffinity(thread, size_of_val(&set), &mut set) == 0)
                .then(|| (0..MAX_CORES).filter(|&core| libc::CPU_ISSET(core, &set)).collect())
        }
    }

    /// The cores of the calling thread, which the threads that it starts inherit.
    pub fn own_cores() -> Option<Cores> {
        cores_of(0)
    }

    /// Moves the calling thread, which must be one of ours. If that is refused it stays.
    pub fn run_on(cores: &Cores) {
        // SAFETY: zeros are an empty set, which is written within its size and passed with it.
        unsafe {
            let mut set: libc::cpu_set_t = std::mem::zeroed();
            cores.range(..MAX_CORES).for_each(|&core| libc::CPU_SET(core, &mut set));
            libc::sched_setaffinity(0, size_of_val(&set), &set);
        }
    }

    /// Asks for huge pages wherever whole ones fit in some memory of ours. Scattered reads of long
    /// vectors otherwise wait on the translation of their addresses.
    pub fn prefer_huge_pages(start: *mut u8, bytes: usize) {
        const HUGE_PAGE: usize = 2 << 20;
        let skipped = start.align_offset(HUGE_PAGE);
        let length = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if length > 0 {
            // SAFETY: this advice changes no contents, and a refusal changes nothing.
            unsafe {
                libc::madvise(start.wrapping_add(skipped).cast(), length, libc::MADV_HUGEPAGE)
            };
        }
    }

    /// Returns to the system the pages that glibc holds free.
    pub fn trim_heap() {
        // SAFETY: it takes no pointer, and touches no memory that is in use.
        #[cfg(target_env = "gnu")]
        unsafe {
            libc::malloc_trim(0)
        };
    }

    /// The cores that the host has taken: those of all its threads, and OpenMP's places.
    pub fn host_cores() -> Cores {
        let threads = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        let threads = threads.filter_map(|thread| thread.file_name().to_str()?.parse().ok());
        let cores = threads.chain([0]).filter_map(cores_of).flatten();
        cores.chain(openmp_places().unwrap_or_default()).collect()
    }

    /// OpenMP pins the first thread as the program loads, long before it starts the others.
    fn openmp_places() -> Option<Cores> {
        let binds = ["OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY"];
        binds.into_iter().find_map(std::env::var_os)?;
        // SAFETY: this handle stands for the program and what it links.
        unsafe { places_in(libc::RTLD_DEFAULT) }.or_else(places_in_modules)
    }

    /// A library that came with a module, as in Python, shows its symbols only to its own handle.
    fn places_in_modules() -> Option<Cores> {
        let maps = std::fs::read("/proc/self/maps").ok()?;
        let paths = maps
            .split(|&byte| byte == b'\n')
            .filter_map(|line| Some(&line[line.iter().position(|&byte| byte == b'/')?..]));
        let mut runtimes = paths.filter(|path| {
            let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
            ["libgomp", "libomp", "libiomp"].iter().any(|stem| name.starts_with(stem.as_bytes()))
        });
        // SAFETY: POSIX fixes the type of dlopen, which is looked up because a static link warns of
        // it. With RTLD_NOLOAD it loads nothing, and each handle is closed once, after its use.
        unsafe {
            type Open = unsafe extern "C" fn(*const c_char, c_int) -> *mut c_void;
            let open =
                std::mem::transmute::<*mut c_void, Open>(symbol(libc::RTLD_DEFAULT, c"dlopen")?);
            runtimes.find_map(|path| {
                let handle =
                    open(CString::new(path).ok()?.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
                if handle.is_null() {
                    return None;
                }
                let places = places_in(handle);
                libc::dlclose(handle);
                places
            })
        }
    }

    /// # Safety
    /// `library` is a handle that dlsym takes.
    unsafe fn symbol(library: *mut c_void, name: &CStr) -> Option<*mut c_void> {
        // SAFETY: passed on from the caller, and the name ends in a zero byte.
        Some(unsafe { libc::dlsym(library, name.as_ptr()) }).filter(|at| !at.is_null())
    }

    /// # Safety
    /// As for [`symbol`].
    unsafe fn places_in(library: *mut c_void) -> Option<Cores> {
        // SAFETY: the OpenMP standard fixes the functions' types, and each list is as long as the
        // runtime has said.
        unsafe {
            let find = |name| symbol(library, name);
            type Count = unsafe extern "C" fn() -> c_int;
            type Size = unsafe extern "C" fn(c_int) -> c_int;
            type List = unsafe extern "C" fn(c_int, *mut c_int);
            let count = std::mem::transmute::<*mut c_void, Count>(find(c"omp_get_num_places")?);
            let size = std::mem::transmute::<*mut c_void, Size>(find(c"omp_get_place_num_procs")?);
            let list = std::mem::transmute::<*mut c_void, List>(find(c"omp_get_place_proc_ids")?);
            let place = |place| {
                let mut cores = vec![0; size(place).max(0) as usize];
                list(place, cores.as_mut_ptr());
                cores
            };
            Some((0..count()).flat_map(place).map(|core| core as usize).collect())
        }
    }

    /// The cores of the machine, or of the job or container, however this process is pinned.
    pub fn machine_cores() -> Option<usize> {
        unpinned(|| Some(own_cores()?.len()))
    }

    /// As many of those as a cgroup's quota of processor time can keep busy.
    pub fn usable_cores() -> Option<usize> {
        unpinned(|| Some(std::thread::available_parallelism().ok()?.get()))
    }

    /// Counts on a thread that has asked for every core.
    fn unpinned(count: fn() -> Option<usize>) -> Option<usize> {
        let asker = std::thread::Builder::new().stack_size(128 << 10).spawn(move || {
            run_on(&(0..MAX_CORES).collect());
            count()
        });
        asker.ok()?.join().ok()?
    }

    /// The bytes that are mapped and the limit on them, if there is one. It allocates nothing.
    pub fn address_space() -> Option<(usize, usize)> {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the pointer is to the structure that it fills.
        unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
        if limit.rlim_cur == libc::RLIM_INFINITY {
            return None;
        }
        let mut text = [0; 32];
        let length = std::fs::File::open("/proc/self/statm").ok()?.read(&mut text).ok()?;
        let pages: usize = str::from_utf8(&text[..length]).ok()?.split(' ').next()?.parse().ok()?;
        // SAFETY: it takes no pointer.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
        Some((pages * page as usize, limit.rlim_cur.try_into().ok()?))
    }

    /// Whether glibc found no room for this thread's arena, and so maps a page for each byte.
    pub fn lacks_arena() -> bool {
        // SAFETY: the block is measured and freed once. Both functions accept NULL.
        unsafe {
            let block = std::hint::black_box(libc::malloc(1));
            let size = libc::malloc_usable_size(block);
            libc::free(block);
            !(1..1024).contains(&size)
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod others {
    use super::Cores;

    pub fn own_cores() -> Option<Cores> {
        None
    }

    pub fn run_on(_: &Cores) {}

    pub fn prefer_huge_pages(_: *mut u8, _: usize) {}

    pub fn trim_heap() {}

    pub fn host_cores() -> Cores {
        Cores::new()
    }

    pub fn machine_cores() -> Option<usize> {
        None
    }

    pub fn usable_cores() -> Option<usize> {
        None
    }

    pub fn address_space() -> Option<(usize, usize)> {
        None
    }

    pub fn lacks_arena() -> bool {
        false
    }
}
