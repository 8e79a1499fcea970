//! A probe stays out of the way of the derives on its struct.

use slicing_runtime::Probe;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Node {
    probe: Probe,
    term: u64,
}

#[test]
fn derives_see_only_the_other_fields() {
    let node = Node::default();
    assert_eq!(node, node.clone());
    assert!(
        node < Node {
            term: 1,
            ..node.clone()
        }
    );
    assert_eq!(format!("{node:?}"), "Node { probe: Probe, term: 0 }");
}
