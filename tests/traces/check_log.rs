//! The `check_log` example, from its arguments to its output.

#[allow(dead_code, reason = "its `main`")]
#[path = "../../examples/check_log.rs"]
mod program;

const TRACE: &str = "tests/traces/fixtures/version_1.jsonl";
const LOG: &str = "tests/traces/fixtures/two_runs.log";

fn run(arguments: &[&str]) -> String {
    let mut out = Vec::new();
    match program::run(arguments.iter().map(Into::into), &mut out) {
        Ok(()) => String::from_utf8(out).unwrap(),
        Err(error) => format!("error: {error}"),
    }
}

#[test]
fn it_prints_what_it_read() {
    assert_eq!(
        run(&[TRACE]),
        "hosts: 2\nevents: 12\n  back door: 6\n  zoë: 6\n"
    );
}

#[test]
fn the_last_line_has_the_worst_verdict_of_all_executions() {
    let out = run(&[
        LOG,
        "--when",
        "id=1=state=leader",
        "--when",
        "id=2=state=leader",
    ]);
    let (ordered, raced) = out.split_once("execution 2: \"raced\"").unwrap();
    assert!(!ordered.contains("least cut"), "{out}");
    assert!(raced.contains("least cut: [id=1: 1, id=2: 1]"), "{out}");
    assert!(out.ends_with("verdict: violated\n"), "{out}");
    assert!(run(&[LOG, "--when", "id=1=crashed"]).ends_with("verdict: holds\n"));
}

#[test]
fn mistakes_are_named() {
    let cases: [(&[&str], &str); 6] = [
        (&[], "usage"),
        (&[LOG, "--when"], "needs a value"),
        (&[LOG, "--wen"], "unexpected argument"),
        (&[LOG, "--when", "id=3=x"], r#"["id=1", "id=2"]"#),
        (
            &[LOG, "--regex", "(?<host>x)(?<clock>y)(?<event>z)"],
            "matches no event",
        ),
        (&["no/such/file"], "cannot open"),
    ];
    for (arguments, cause) in cases {
        let out = run(arguments);
        assert!(out.starts_with("error: ") && out.contains(cause), "{out}");
    }
}
