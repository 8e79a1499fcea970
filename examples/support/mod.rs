//! What the examples of bugs share: their options, and their last line.

use slicing_runtime::{Builder, Monitor, Report};

/// An example's command line.
pub struct Options {
    /// Run the program with its bug mended.
    pub fixed: bool,
}

impl Options {
    /// Exits with a message on an argument that it does not know.
    pub fn from_args() -> Self {
        let mut options = Self { fixed: false };
        for argument in std::env::args().skip(1) {
            match argument.as_str() {
                "--fixed" => options.fixed = true,
                _ => {
                    eprintln!("unknown argument {argument:?}; the only option is --fixed");
                    std::process::exit(2);
                }
            }
        }
        options
    }

    /// The settings that the options ask for.
    pub fn builder(&self) -> Builder {
        Monitor::builder()
    }

    /// Prints why the verdict is not `holds`, unless a callback has, and then the verdict.
    pub fn conclude(&self, report: &Report) {
        for outcome in report.outcomes() {
            for gap in outcome.gaps() {
                println!("{}: {gap}", outcome.name());
            }
        }
        println!("verdict: {}", report.verdict());
    }
}
