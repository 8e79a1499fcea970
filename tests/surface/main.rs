//! Every stable public item of a wrapped module is wrapped, re-exported by name, or listed in `differences.txt`.
//!
//! It reads rustdoc's pages, which also show what macros generate and which auto traits a type has.
//!
//! ```sh
//! cargo test --test surface -- --ignored
//! ```

mod page;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use page::Page;

/// Each module, and those that stand in for it.
const WRAPPED: &[(&str, &[&str])] = &[
    ("actix", &["slicing_runtime/actix"]),
    ("crossbeam_channel", &["slicing_runtime/channel"]),
    ("kameo", &["slicing_runtime/kameo"]),
    ("kameo/actor", &["slicing_runtime/kameo"]),
    ("kameo/request", &["slicing_runtime/kameo"]),
    ("ractor", &["slicing_runtime/ractor"]),
    ("ractor/actor", &["slicing_runtime/ractor"]),
    ("ractor/actor/actor_ref", &["slicing_runtime/ractor"]),
    ("ractor/actor/derived_actor", &["slicing_runtime/ractor"]),
    ("ractor/port", &["slicing_runtime/ractor"]),
    (
        "ractor/port/output",
        &[
            "slicing_runtime/ractor",
            "slicing_runtime/ractor/port/output",
        ],
    ),
    ("std/sync", &["slicing_runtime/sync"]),
    ("std/sync/mpsc", &["slicing_runtime/mpsc"]),
    ("std/thread", &["slicing_runtime/thread"]),
    ("tokio/runtime", &["slicing_tokio/runtime"]),
    ("tokio/sync", &["slicing_runtime/tokio/sync"]),
    (
        "tokio/task",
        &["slicing_tokio/task", "slicing_runtime/tokio/task"],
    ),
    (
        "tokio_stream/wrappers",
        &["slicing_runtime/tokio_stream/wrappers"],
    ),
    ("tokio_util/future", &["slicing_runtime/tokio_util/future"]),
    ("tokio_util/sync", &["slicing_runtime/tokio_util/sync"]),
    ("tokio_util/task", &["slicing_runtime/tokio_util/task"]),
];

const DOCUMENTED: &str = "actix crossbeam-channel kameo ractor tokio tokio-stream tokio-util \
                          slicing-runtime slicing-tokio slicing-tokio-stream slicing-tokio-util";

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {complaint}");
    String::from_utf8(output.stdout).unwrap()
}

/// The folders of our and the crates' pages, and of the standard library's.
fn document() -> [PathBuf; 2] {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let packages = DOCUMENTED.split_whitespace().flat_map(|name| ["-p", name]);
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["doc", "--no-deps", "--all-features", "--target-dir"]);
    output(cargo.arg(target).args(packages));
    let sysroot = output(Command::new("rustc").args(["--print", "sysroot"]));
    let standard = Path::new(sysroot.trim()).join("share/doc/rust/html");
    assert!(standard.exists(), "run `rustup component add rust-docs`");
    [target.join("doc"), standard]
}

/// Adds the paths of the items and members in `theirs` that no folder of `ours` has.
fn compare(path: &str, theirs: &Path, ours: &[PathBuf], missing: &mut BTreeSet<String>) {
    let indices = ours.iter().map(|folder| folder.join("index.html"));
    let index: String = indices.flat_map(fs::read_to_string).collect();
    for entry in fs::read_dir(theirs).unwrap().map(Result::unwrap) {
        let file = entry.file_name().into_string().unwrap();
        let name = file.split('.').nth(1).unwrap_or(&file);
        if index.contains(&format!("id=\"reexport.{name}\"")) {
            continue;
        }
        let counterparts: Vec<_> = ours.iter().map(|folder| folder.join(&file)).collect();
        if entry.path().is_dir() {
            let inner = format!("{path}::{file}");
            if !WRAPPED
                .iter()
                .any(|(module, _)| module.replace('/', "::") == inner)
            {
                compare(&inner, &entry.path(), &counterparts, missing);
            }
        } else if let Some(page) = Page::read(&entry.path()).filter(Page::is_stable) {
            let item = format!("{path}::{}", page.name());
            match counterparts.iter().find_map(|file| Page::read(file)) {
                Some(own) => missing.extend(page.beyond(&own).map(|m| format!("{item}::{m}"))),
                None => drop(missing.insert(item)),
            }
        }
    }
}

/// `a::{b, c}` is two entries, and `a::*` covers all under `a`.
fn listed() -> Vec<String> {
    let lines = include_str!("differences.txt").lines();
    let entries = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    let expand = |entry: &str| -> Vec<String> {
        let (start, ends) = entry.split_once('{').unwrap_or(("", entry));
        let ends = ends.trim_end_matches('}').split(", ");
        ends.map(|end| format!("{start}{end}")).collect()
    };
    entries.flat_map(expand).collect()
}

fn covers(entry: &str, path: &str) -> bool {
    entry == path
        || entry
            .strip_suffix('*')
            .is_some_and(|start| path.starts_with(start))
}

#[test]
#[ignore = "builds the documentation of the wrapped crates"]
fn every_item_is_wrapped_or_listed() {
    let ([crates, standard], mut missing) = (document(), BTreeSet::new());
    for (module, ours) in WRAPPED {
        let root = if module.starts_with("std/") {
            &standard
        } else {
            &crates
        };
        let ours: Vec<_> = ours.iter().map(|folder| crates.join(folder)).collect();
        compare(
            &module.replace('/', "::"),
            &root.join(module),
            &ours,
            &mut missing,
        );
    }
    let listed = listed();
    let is_listed = |path: &&String| listed.iter().any(|entry| covers(entry, path));
    let unlisted: Vec<_> = missing.iter().filter(|path| !is_listed(path)).collect();
    assert!(
        unlisted.is_empty(),
        "neither wrapped nor listed: {unlisted:#?}"
    );
    let is_needed = |entry: &&String| missing.iter().any(|path| covers(entry, path));
    let stale: Vec<_> = listed.iter().filter(|entry| !is_needed(entry)).collect();
    assert!(stale.is_empty(), "listed, but wrapped or gone: {stale:#?}");
}
