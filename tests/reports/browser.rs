//! The page in a real browser. Needs Chromium: `cargo test --test reports -- --ignored`.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::runs;

#[test]
#[ignore = "needs Chromium and Node.js; .ci/run runs it"]
fn pages_work_in_chromium() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("pages");
    fs::create_dir_all(&folder).unwrap();
    let reports = [
        ("small", runs::early_release()),
        ("large", runs::gossiping_ring(20, 500)),
        ("holds", runs::correct_handover()),
        ("hostile", runs::named(runs::HOSTILE)),
        ("script", runs::named(runs::SCRIPT)),
    ];
    for (name, report) in reports {
        let file = folder.join(name);
        fs::write(file.with_extension("html"), report.to_html()).unwrap();
        if let Some(violation) = report.violations().next() {
            fs::write(file.with_extension("svg"), violation.to_svg()).unwrap();
        }
    }
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/reports/browser/check.mjs");
    let status = Command::new("node").arg(script).arg(&folder).status();
    assert!(status.expect("node should be on the PATH").success());
}
