use slicing_runtime::cluster::async_nats::{self, ConnectOptions};
use slicing_runtime::cluster::{Broker, Cluster, JoinError, Node};
use slicing_runtime::{Monitor, Verdict, any_one, any_two};

use crate::ring::{AGES, Ring, SHORT, cluster, exclusion};
use crate::server::Server;
use crate::together::together;

type Declare = fn(&Monitor);

fn pair() -> Cluster {
    Cluster::new("run", ["a", "b"]).join_timeout(AGES)
}

fn node(cluster: &Cluster, name: &str, process: &str, declare: Declare) -> Node {
    let node = cluster.node(name, Monitor::builder()).unwrap();
    declare(node.monitor());
    node.monitor().process(process, false).unwrap();
    node
}

fn usual(monitor: &Monitor) {
    exclusion(monitor);
}

/// What the usual node "a" is told when it meets `odd`, which is refused as well.
fn refusal(server: &Server, odd: Node) -> String {
    let nodes = [node(&pair(), "a", "p", usual), odd];
    let errors = together(&nodes, |node| node.join(server.url()).unwrap_err());
    assert!(matches!(&errors[1], JoinError::Refused { node, .. } if node == "a"));
    let report = nodes[0].monitor().finish();
    assert_eq!(report.verdict(), Verdict::Inconclusive);
    assert!(report.to_string().contains(&errors[0].to_string()));
    assert_eq!(server.streams(), 0);
    errors[0].to_string()
}

#[test]
fn a_node_that_differs_is_refused_by_name() {
    let server = Server::start();
    let differs = "declares the property \"two inside\" differently, or in another order";
    let declarations: [(Declare, &str); 5] = [
        (|_| (), "lacks the property \"two inside\""),
        (
            |m| drop((exclusion(m), m.never("more", any_one(|b: &bool| *b)))),
            "has the extra property \"more\"",
        ),
        (
            |m| drop(m.never("two inside", any_one(|b: &bool| *b))),
            differs,
        ),
        (
            |m| drop(m.sometimes("two inside", any_two(|b: &bool| *b))),
            differs,
        ),
        (|m| drop(exclusion(m).every_occurrence(1)), differs),
    ];
    let other_members = Cluster::new("run", ["a", "b", "c"]);
    let mut cases = vec![
        (
            node(&pair(), "b", "p", usual),
            "also has a process named \"p\"",
        ),
        (
            node(&pair().version("2"), "b", "q", usual),
            "has the version \"2\", not \"\"",
        ),
        (
            node(&other_members, "b", "q", usual),
            r#"has the members ["a", "b", "c"], not ["a", "b"]"#,
        ),
    ];
    cases.extend(declarations.map(|(declare, cause)| (node(&pair(), "b", "q", declare), cause)));
    for (odd, cause) in cases {
        assert_eq!(refusal(&server, odd), format!("the node \"b\" {cause}"));
    }
}

#[test]
fn an_absent_node_is_named() {
    let server = Server::start();
    let node = node(&cluster("run").join_timeout(SHORT), "b", "p", usual);
    let absent = JoinError::Absent(vec!["a".to_owned(), "c".to_owned()]);
    assert_eq!(node.join(server.url()), Err(absent));
    assert!(matches!(node.join(server.url()), Err(JoinError::Misuse(_))));
    assert_eq!(server.streams(), 0);
}

#[test]
fn a_broker_that_is_away_is_an_error() {
    let mut server = Server::start();
    server.kill();
    let node = node(&pair().join_timeout(SHORT / 10), "a", "p", usual);
    assert!(matches!(node.join(server.url()), Err(JoinError::Broker(_))));
    assert_eq!(node.monitor().finish().verdict(), Verdict::Inconclusive);
}

#[test]
fn a_wrong_description_is_refused_at_once() {
    let error = |cluster: Cluster| cluster.node("a", Monitor::builder()).unwrap_err();
    let error = |nodes: Vec<String>| error(Cluster::new("run", nodes)).to_string();
    assert_eq!(error(vec![]), "the node \"a\" is not among []");
    assert_eq!(error(vec!["a".into(); 2]), "the node \"a\" is listed twice");
    let crowd = (0..257).map(|number| number.to_string());
    assert_eq!(error(crowd.collect()), "a cluster has at most 256 nodes");
}

#[test]
fn a_node_that_never_joins_does_not_hold() {
    let mut ring = Ring::unjoined(&cluster("run"));
    ring.pass(3);
    ring.nodes[0].monitor().flush();
    ring.assert_inconclusive("never joined");
}

#[test]
fn an_intruder_does_not_disturb_a_run_under_way() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, exclusion);
    let error = node(&cluster("run"), "b", "p", usual).join(server.url());
    assert!(error.unwrap_err().to_string().contains("already under way"));
    ring.pass(3);
    ring.finish(Verdict::Holds);
}

#[test]
fn runs_on_one_broker_never_mix() {
    let server = Server::start();
    let long = "x".repeat(5000);
    let names = [
        "a.b",
        "a_b",
        "A.B",
        "*",
        ">",
        "",
        "a b\r\nPUB \0é/..",
        &long,
    ];
    let mut rings = names.map(|name| Ring::unjoined(&cluster(name)));
    let nodes: Vec<Node> = rings.iter().flat_map(|ring| ring.nodes.clone()).collect();
    together(&nodes, |node| node.join(server.url()).unwrap());
    for (number, ring) in rings.iter_mut().enumerate() {
        ring.pass(3 * number);
        if number % 2 == 1 {
            ring.pass_too_early();
        }
    }
    for (number, ring) in rings.iter().enumerate() {
        ring.finish([Verdict::Holds, Verdict::Violated][number % 2]);
        if number % 2 == 1 {
            let n = 4 * number;
            ring.assert_told_once(&format!("[a: {}, b: {}, c: {n}]", n + 3, n + 2));
        }
    }
    assert_eq!(server.streams(), 0);
}

#[test]
fn properties_are_fixed_by_the_join() {
    let server = Server::start();
    let mut ring = Ring::unjoined(&cluster("run"));
    let declare = |node: &Node| node.monitor().never("any", any_one(|b: &bool| *b));
    let mut properties: Vec<_> = ring.nodes.iter().map(declare).collect();
    ring = ring.join(&server);
    properties.remove(0).every_occurrence(5).remove();
    (ring.nodes[0].monitor()).never("late", any_one(|_: &bool| false));
    ring.pass(3);
    let report = ring.finish(Verdict::Violated).remove(0);
    assert_eq!(report.outcome("any").unwrap().reported(), 1);
    assert_eq!(report.notes().len(), 2, "{report}");
    let late = report.outcome("late").unwrap();
    assert!(late.gaps()[0].to_string().contains("before it joins"));
}

#[test]
fn credentials_work_through_options_and_through_a_client() {
    let server = Server::with_config("authorization { token: letmein }");
    let options = || ConnectOptions::new().token("letmein".to_owned());
    let refused = node(&pair(), "a", "p", usual).join(server.url());
    assert!(refused.unwrap_err().to_string().contains("authorization"));

    let nodes = [("a", "p"), ("b", "q")].map(|(name, process)| node(&pair(), name, process, usual));
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let reports = runtime.enable_all().build().unwrap().block_on(async {
        let client = async_nats::connect_with_options(server.url(), options());
        let brokers = [
            client.await.unwrap().into(),
            Broker::with_options(server.url(), options()),
        ];
        let tasks = nodes.into_iter().zip(brokers).map(|(node, broker)| {
            tokio::task::spawn_blocking(move || node.join(broker).map(|()| node.monitor().finish()))
        });
        let mut reports = Vec::new();
        for task in tasks.collect::<Vec<_>>() {
            reports.push(task.await.unwrap().unwrap());
        }
        reports
    });
    reports.iter().for_each(|report| report.assert_ok());
}
