//! What the examples of bugs share: their options, and their last line.

use std::fmt::Display;
use std::fs::File;
use std::path::{Path, PathBuf};

use slicing_runtime::trace::{Trace, shiviz};
use slicing_runtime::{Builder, Monitor, Report};

const USAGE: &str =
    "the options are --fixed, --html FILE, --svg FILE, --trace FILE and --shiviz FILE";

/// An example's command line.
#[derive(Default)]
pub struct Options {
    /// Run the program with its bug mended.
    pub fixed: bool,
    /// Where to write the report as a page.
    html: Option<PathBuf>,
    /// Where to write the first violation's diagram, if there is one.
    svg: Option<PathBuf>,
    /// Where to record the run.
    trace: Option<PathBuf>,
    /// Where to write the run as a ShiViz log.
    shiviz: Option<PathBuf>,
}

impl Options {
    /// Exits with a message on an argument that it does not know.
    pub fn from_args() -> Self {
        let mut options = Self::default();
        let mut arguments = std::env::args_os().skip(1);
        while let Some(argument) = arguments.next() {
            let mut file = || match arguments.next() {
                Some(path) if !path.to_string_lossy().starts_with("--") => PathBuf::from(path),
                _ => fail(&format!("{argument:?} needs a file name")),
            };
            match argument.to_str() {
                Some("--fixed") => options.fixed = true,
                Some("--html") => options.html = Some(file()),
                Some("--svg") => options.svg = Some(file()),
                Some("--trace") => options.trace = Some(file()),
                Some("--shiviz") => options.shiviz = Some(file()),
                _ => fail(&format!("unknown argument {argument:?}; {USAGE}")),
            }
        }
        let files: Vec<_> = [&options.html, &options.svg, &options.trace, &options.shiviz]
            .into_iter()
            .flatten()
            .collect();
        if (1..files.len()).any(|at| files[..at].contains(&files[at])) {
            fail("each option needs a file of its own");
        }
        options
    }

    /// The settings that the options ask for.
    pub fn builder(&self) -> Builder {
        let for_log = self.shiviz.as_ref().map(|_| scratch_trace());
        match self.trace.as_ref().or(for_log.as_ref()) {
            Some(path) => Monitor::builder().record_trace(or_fail(path, File::create(path))),
            None => Monitor::builder(),
        }
    }

    /// Writes the files that were asked for. Prints why the verdict is not `holds`, unless a
    /// callback has, and then the verdict.
    pub fn conclude(&self, report: &Report) {
        if let Some(path) = &self.html {
            save(path, report.to_html());
        }
        if let (Some(path), Some(violation)) = (&self.svg, report.violations().next()) {
            save(path, violation.to_svg());
        }
        if let Some(path) = &self.shiviz {
            let scratch = scratch_trace();
            let trace = or_fail(path, Trace::open(self.trace.as_ref().unwrap_or(&scratch)));
            let written = File::create(path).map(|log| shiviz::export(trace, log));
            std::fs::remove_file(scratch).ok();
            or_fail(path, or_fail(path, written));
        }
        for note in report.notes() {
            println!("note: {note}");
        }
        for outcome in report.outcomes() {
            for gap in outcome.gaps() {
                println!("{}: {gap}", outcome.name());
            }
        }
        println!("verdict: {}", report.verdict());
    }
}

/// Where the trace goes when it is only wanted as a log.
fn scratch_trace() -> PathBuf {
    std::env::temp_dir().join(format!("slicing-{}.jsonl", std::process::id()))
}

fn save(path: &Path, contents: impl AsRef<[u8]>) {
    or_fail(path, std::fs::write(path, contents));
}

fn or_fail<T>(path: &Path, written: Result<T, impl Display>) -> T {
    written.unwrap_or_else(|error| fail(&format!("cannot write {path:?}: {error}")))
}

fn fail(message: &str) -> ! {
    eprintln!("{message}");
    std::process::exit(2)
}
