//! A state carries the user's line that set it.

use std::collections::BTreeSet;
use std::panic::Location;

use slicing_runtime::monitored;

use crate::support::{Node, NodeState, block_on, observe};

#[monitored]
impl Node {
    fn on_each_line(&mut self) {
        self.count = line!();
        let _ = std::mem::replace(&mut self.count, line!());
        let count = &mut self.count;
        *count = line!();
        let Some(count) = Some(&mut self.count) else {
            return;
        };
        *count = line!();
        assert_ne!(*count, 0);
    }

    #[track_caller]
    fn tracked(&mut self) -> u32 {
        self.count = line!();
        Location::caller().line()
    }

    async fn later(&mut self) {
        self.count = line!();
    }
}

#[test]
fn each_update_has_its_own_line() {
    let (cuts, _) = observe(Node::new, |mut node| {
        node.on_each_line();
        assert_eq!(node.tracked(), line!());
        block_on(node.later());
    });
    let mut lines = BTreeSet::new();
    for node in cuts.iter().filter_map(|cut| cut.process("node")) {
        let line = node.state::<NodeState>().unwrap().count;
        if line != 0 {
            assert_eq!(
                node.site().unwrap().to_string(),
                format!("{}:{line}", file!())
            );
            lines.insert(line);
        }
    }
    assert_eq!(lines.len(), 6);
}
