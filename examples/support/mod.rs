//! What the examples of bugs share: their options, and their last line.

use std::path::{Path, PathBuf};

use slicing_runtime::{Builder, Monitor, Report};

const USAGE: &str = "the options are --fixed, --html FILE and --svg FILE";

/// An example's command line.
#[derive(Default)]
pub struct Options {
    /// Run the program with its bug mended.
    pub fixed: bool,
    /// Where to write the report as a page.
    html: Option<PathBuf>,
    /// Where to write the first violation's diagram, if there is one.
    svg: Option<PathBuf>,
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
                _ => fail(&format!("unknown argument {argument:?}; {USAGE}")),
            }
        }
        options
    }

    /// The settings that the options ask for.
    pub fn builder(&self) -> Builder {
        Monitor::builder()
    }

    /// Writes the files that were asked for. Prints why the verdict is not `holds`, unless a
    /// callback has, and then the verdict.
    pub fn conclude(&self, report: &Report) {
        if let Some(path) = &self.html {
            save(path, &report.to_html());
        }
        if let (Some(path), Some(violation)) = (&self.svg, report.violations().next()) {
            save(path, &violation.to_svg());
        }
        for outcome in report.outcomes() {
            for gap in outcome.gaps() {
                println!("{}: {gap}", outcome.name());
            }
        }
        println!("verdict: {}", report.verdict());
    }
}

fn save(path: &Path, contents: &str) {
    let written = std::fs::write(path, contents);
    written.unwrap_or_else(|error| fail(&format!("cannot write {path:?}: {error}")));
}

fn fail(message: &str) -> ! {
    eprintln!("{message}");
    std::process::exit(2)
}
