//! What the attribute costs the compiler, on a large generated actor.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::measure::{ratio, wall_time};

const METHODS: usize = 400;

const ACTOR: &str = "
    use std::collections::{BTreeMap, VecDeque};
    use slicing_runtime::{Probe, channel::Sender};

    pub enum Frame { Ack(u64), Data { stream: u64, bytes: Vec<u8> }, Close }
    pub struct Limits { pub window: u64, pub retries: u32 }

    ATTRIBUTE
    pub struct Connection {
        pub probe: Probe,
        WATCH pub acked: u64,
        WATCH pub is_closed: bool,
        pub limits: Limits,
        pub streams: BTreeMap<u64, Vec<u8>>,
        pub pending: VecDeque<u64>,
        pub out: Sender<String>,
    }";

/// A handler, and the getter and the calculation that go with it.
const METHOD: &str = r#"
    pub fn window_N(&self) -> u64 {
        self.limits.window.saturating_sub(self.acked)
    }

    pub fn backoff_N(attempt: u32, base: u64) -> u64 {
        let factor = 1_u64 << attempt.min(16);
        let jitter = (0..attempt).map(|step| u64::from(step) * N).sum::<u64>() % 7;
        base.saturating_mul(factor) + jitter
    }

    pub fn handle_N(&mut self, frame: Frame, now: u64) -> Result<u64, String> {
        let deadline = now + Self::backoff_N(self.limits.retries, 10);
        match frame {
            Frame::Ack(number) if number > self.limits.window => {
                return Err(format!("ack {number} is beyond the window at {now}"));
            }
            Frame::Ack(number) => self.acked = number,
            Frame::Data { stream, bytes } => {
                let checksum = bytes.iter().fold(0_u64, |sum, byte| sum * 31 + u64::from(*byte));
                if checksum % 251 == 0 || bytes.len() as u64 > self.window_N() {
                    return Err(format!("bad data on stream {stream}: {checksum:x}"));
                }
                self.streams.insert(stream, bytes);
                self.pending.push_back(deadline);
            }
            Frame::Close => {
                self.is_closed = true;
                self.out.send(format!("closed at {now}")).map_err(|error| error.to_string())?;
            }
        }
        Ok(deadline)
    }"#;

/// Writes a package with the actor, with or without the attribute.
fn package(name: &str, is_annotated: bool) -> PathBuf {
    let (attribute, watch) = match is_annotated {
        true => ("#[slicing_runtime::monitored]", "#[watch]"),
        false => ("", ""),
    };
    let mut source = ACTOR
        .replace("ATTRIBUTE", attribute)
        .replace("WATCH", watch);
    write!(source, "\n{attribute} impl Connection {{").unwrap();
    for number in 0..METHODS / 3 {
        source += &METHOD
            .replace("_N", &format!("_{number}"))
            .replace("* N", &format!("* {number}"));
    }
    let (root, runtime) = (
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(name),
        env!("CARGO_MANIFEST_DIR"),
    );
    let manifest = format!(
        "package = {{ name = {name:?}, edition = \"2024\" }}\nworkspace = {{}}\n\
         dependencies.slicing-runtime.path = {runtime:?}\n"
    );
    std::fs::create_dir_all(root.join("src")).unwrap();
    std::fs::write(root.join("Cargo.toml"), manifest).unwrap();
    std::fs::write(root.join("src/lib.rs"), source + "}").unwrap();
    root
}

/// Checks the package afresh, and returns what the compiler printed.
fn check(package: &Path, flags: &[&str]) -> String {
    let source = std::fs::File::options()
        .write(true)
        .open(package.join("src/lib.rs"));
    source
        .unwrap()
        .set_modified(std::time::SystemTime::now())
        .unwrap();
    let output = Command::new(env!("CARGO"))
        .args([
            "rustc",
            "--quiet",
            "--profile=check",
            "--target-dir=../checked",
            "--",
        ])
        .args(flags)
        .envs([("CARGO_INCREMENTAL", "0"), ("RUSTC_BOOTSTRAP", "1")])
        .current_dir(package)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

pub fn check_time_vs_plain() -> f64 {
    let (annotated, plain) = (package("annotated", true), package("plain", false));
    let time = |package| move || wall_time(|| _ = check(package, &[]));
    time(&annotated)();
    ratio(5, 1, time(&annotated), time(&plain))
}

/// In characters other than white space.
pub fn expanded_size_vs_plain() -> f64 {
    let size = |name, is_annotated| {
        let code = check(&package(name, is_annotated), &["-Zunpretty=expanded"]);
        code.split_whitespace().map(str::len).sum::<usize>() as f64
    };
    let (annotated, plain) = (size("annotated", true), size("plain", false));
    eprintln!("  {annotated} against {plain}");
    annotated / plain
}
