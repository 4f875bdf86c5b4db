//! Moves the wall clock of one process, by changing its own copy of the vDSO.
//!
//! The vDSO is code that the kernel maps into every process, and that libc and Go's runtime call
//! for the time. An ancestor may write to it through `/proc/PID/mem`, as a debugger does to set a
//! breakpoint. A stub goes into its unused end, and each function then begins with a jump there.
//! A fork inherits the change, and an exec loses it.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use elf::ElfBytes;
use elf::abi::{EM_X86_64, PT_LOAD};
use elf::endian::LittleEndian;
use nix::libc::{AT_BASE, AT_EXECFN};
use procfs::process::{MMapPath, Process};

use crate::schedule::Skew;

// Where things are in the stub: first its settings, then its code.
const IS_WRONG: u64 = 0;
const OFFSET_NS: u64 = 8;
const FLICKER_NS: u64 = 16;
/// The address at which it leaves the last wrong time that it told.
const READING_AT: u64 = 24;
const TIME: u64 = 32;
const GETTIMEOFDAY: u64 = 64;
const CLOCK_GETTIME: u64 = 112;
const SIZE: usize = 256;

const FUNCTIONS: [(&str, u64); 3] = [
    ("__vdso_time", TIME),
    ("__vdso_gettimeofday", GETTIMEOFDAY),
    ("__vdso_clock_gettime", CLOCK_GETTIME),
];
/// The first of the five bytes of a relative jump.
const JUMP: u8 = 0xe9;

#[cfg(target_arch = "x86_64")]
std::arch::global_asm!(
    include_str!("stub.s"),
    is_wrong = const IS_WRONG,
    offset_ns = const OFFSET_NS,
    flicker_ns = const FLICKER_NS,
    reading_at = const READING_AT,
    time = const TIME,
    gettimeofday = const GETTIMEOFDAY,
    clock_gettime = const CLOCK_GETTIME,
    size = const SIZE,
);

#[cfg(target_arch = "x86_64")]
fn stub() -> io::Result<[u8; SIZE]> {
    // SAFETY: `stub.s` defines it as `SIZE` constant bytes.
    unsafe extern "C" {
        safe static QUORATE_CLOCK_STUB: [u8; SIZE];
    }
    Ok(QUORATE_CLOCK_STUB)
}

#[cfg(not(target_arch = "x86_64"))]
fn stub() -> io::Result<[u8; SIZE]> {
    Err(unsupported("the processor is not x86-64"))
}

/// The vDSO of one process, until that ends or execs.
pub(super) struct Vdso {
    process: Process,
    memory: File,
    range: Range<u64>,
    stack: Option<Range<u64>>,
}

impl Vdso {
    pub(super) fn of(pid: i32) -> io::Result<Vdso> {
        // First, since it stays bound to this program. If an exec follows, nothing can be written.
        let memory = File::options().read(true).write(true).open(format!("/proc/{pid}/mem"))?;
        let process = Process::new(pid).map_err(io::Error::other)?;
        let maps = process.maps().map_err(io::Error::other)?;
        let find = |name| {
            maps.iter().find(|map| map.pathname == name).map(|map| map.address.0..map.address.1)
        };
        let range = find(MMapPath::Vdso).ok_or_else(|| io::Error::other("it has no vDSO"))?;
        Ok(Vdso { stack: find(MMapPath::Stack), process, memory, range })
    }

    pub(super) fn has_stub(&self) -> bool {
        let (mut found, code) = ([0; SIZE], TIME as usize..);
        self.memory.read_exact_at(&mut found, self.stub_at()).is_ok()
            && stub().is_ok_and(|stub| stub[code.clone()] == found[code])
    }

    /// The process must be stopped. This fails if a thread stopped in the code that would change.
    pub(super) fn install_stub(&self) -> io::Result<()> {
        let mut stub = stub()?;
        let mut image = vec![0; (self.range.end - self.range.start) as usize];
        self.memory.read_exact_at(&mut image, self.range.start)?;
        let entries =
            entries(&image).ok_or_else(|| unsupported("its vDSO is of an unknown kind"))?;
        stub[READING_AT as usize..][..8].copy_from_slice(&self.spare_word()?.to_ne_bytes());
        self.check_not_in_use()?;
        self.memory.write_all_at(&stub, self.stub_at())?;
        for (entry, (_, target)) in entries.into_iter().zip(FUNCTIONS) {
            let entry = self.range.start + entry;
            let distance = (self.stub_at() + target - (entry + 5)) as u32;
            self.memory.write_all_at(&[&[JUMP], &distance.to_le_bytes()[..]].concat(), entry)?;
        }
        Ok(())
    }

    /// The numbers change only while one byte turns them off, so no thread sees half of one.
    pub(super) fn set(&self, skew: Option<Skew>) -> io::Result<()> {
        let write = |at, bytes: &[u8]| self.memory.write_all_at(bytes, self.stub_at() + at);
        write(IS_WRONG, &[0])?;
        let Some(Skew { offset_ms, flicker_ms }) = skew else { return Ok(()) };
        write(OFFSET_NS, &offset_ms.saturating_mul(1_000_000).to_ne_bytes())?;
        write(FLICKER_NS, &flicker_ms.unwrap_or(0).saturating_mul(1_000_000).to_ne_bytes())?;
        self.memory.write_all_at(&[0; 8], self.word(self.stub_at() + READING_AT)?)?;
        write(IS_WRONG, &[1])
    }

    /// The last wrong time that the process was told, in nanoseconds since 1970.
    pub(super) fn reading(&self) -> Option<u64> {
        self.word(self.word(self.stub_at() + READING_AT).ok()?).ok().filter(|&it| it != 0)
    }

    /// Whether the program has no dynamic loader.
    pub(super) fn is_static(&self) -> bool {
        self.process.auxv().is_ok_and(|values| values.get(&(AT_BASE as _)) == Some(&0))
    }

    fn stub_at(&self) -> u64 {
        self.range.end - SIZE as u64
    }

    fn word(&self, address: u64) -> io::Result<u64> {
        let mut bytes = [0; 8];
        self.memory.read_exact_at(&mut bytes, address).map(|()| u64::from_ne_bytes(bytes))
    }

    /// The stub cannot write to its own page. But an exec leaves one word unused, at the very top
    /// of the stack, above the program's path.
    fn spare_word(&self) -> io::Result<u64> {
        let values = self.process.auxv().map_err(io::Error::other)?;
        let path = values.get(&(AT_EXECFN as _));
        match self.stack.as_ref().filter(|stack| path.is_some_and(|path| stack.contains(path))) {
            Some(stack) if self.word(stack.end - 8)? == 0 => Ok(stack.end - 8),
            _ => Err(io::Error::other("it has rearranged its first stack")),
        }
    }

    fn check_not_in_use(&self) -> io::Result<()> {
        for thread in fs::read_dir(format!("/proc/{}/task", self.process.pid))? {
            // Its last field is the instruction pointer, unless the thread runs.
            let registers = fs::read_to_string(thread?.path().join("syscall"))?;
            let at = registers.trim_end().rsplit_once("0x").map(|(_, digits)| digits);
            let at = at.and_then(|digits| u64::from_str_radix(digits, 16).ok());
            if at.is_none_or(|at| self.range.contains(&at)) {
                return Err(io::ErrorKind::ResourceBusy.into());
            }
        }
        Ok(())
    }
}

/// Where each of [`FUNCTIONS`] begins, if there is room for the jumps and the stub.
fn entries(image: &[u8]) -> Option<Vec<u64>> {
    let elf = ElfBytes::<LittleEndian>::minimal_parse(image).ok()?;
    let mut loaded = elf.segments()?.iter().filter(|segment| segment.p_type == PT_LOAD);
    let has_room = loaded.all(|it| it.p_vaddr + it.p_memsz + SIZE as u64 <= image.len() as u64);
    (elf.ehdr.e_machine == EM_X86_64 && has_room).then_some(())?;
    let (symbols, names) = elf.dynamic_symbol_table().ok()??;
    let entry = |(name, _): &(&str, _)| {
        let symbol = symbols.iter().find(|it| names.get(it.st_name as usize).ok() == Some(name))?;
        (symbol.st_size >= 5).then_some(symbol.st_value)
    };
    FUNCTIONS.iter().map(entry).collect()
}

fn unsupported(why: &str) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, why)
}
