//! The same actors twice: monitored, and plain.

/// Fixed work of `turns` dependent multiplications. Both kinds of actor run this one copy.
#[inline(never)]
pub fn work(turns: u64, seed: u64) -> u64 {
    (0..turns).fold(seed, |value, _| {
        std::hint::black_box(value.wrapping_mul(0x9E37_79B9))
    })
}

/// The number of turns for which [`work`] takes 10 µs on this machine.
pub fn turns_in_10_us() -> u64 {
    const SAMPLE_TURNS: u64 = 50_000_000;
    let sample = crate::measure::cpu_time(|| {
        std::hint::black_box(work(SAMPLE_TURNS, 1));
    });
    (SAMPLE_TURNS as f64 * 10e-6 / sample.as_secs_f64()) as u64
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub size: usize,
    /// Of each mailbox.
    pub capacity: Option<usize>,
}

impl Shape {
    pub const fn of(size: usize) -> Self {
        Self {
            size,
            capacity: None,
        }
    }
}

macro_rules! ring_of_nodes {
    ($(#[$monitored:meta])?; $($probe:ident: $Probe:ty)?; $(#[$watch:meta])?) => {
        $(#[$monitored])?
        pub struct Node {
            $($probe: $Probe,)?
            $(#[$watch])?
            pub inside: bool,
            inbox: Receiver<u64>,
            next: Sender<u64>,
        }

        $(#[$monitored])?
        impl Node {
            /// Passes the token on once.
            pub fn hop(&mut self) {
                let token = self.inbox.recv().unwrap();
                self.next.send(token).unwrap();
            }

            /// Passes the token on to `peer`.
            pub fn hop_to(&mut self, peer: &Sender<u64>) {
                let token = self.inbox.recv().unwrap();
                peer.send(token).unwrap();
            }

            /// Adds `tokens` to the ring, then holds one for some work, `laps` times.
            pub fn run(&mut self, laps: u64, turns: u64, tokens: u64) {
                for token in 0..tokens {
                    self.next.send(token).unwrap();
                }
                for _ in 0..laps {
                    let token = self.inbox.recv().unwrap();
                    self.inside = true;
                    let token = super::work(turns, token);
                    self.inside = false;
                    self.next.send(token).ok();
                }
            }
        }

        /// Moves the token from the first node to each node of `route` in turn.
        pub fn travel(nodes: &mut [Node], route: &[u8]) {
            let mut mailboxes: Vec<_> = nodes.iter().map(|node| node.next.clone()).collect();
            mailboxes.rotate_right(1);
            let mut holder = 0;
            for peer in route.iter().copied().map(usize::from) {
                nodes[holder].hop_to(&mailboxes[peer]);
                holder = peer;
            }
        }

        /// A ring with the token in the first node's mailbox.
        pub fn ring(shape: super::Shape) -> Vec<Node> {
            let channel = |_| shape.capacity.map_or_else(unbounded, bounded);
            let (mut senders, inboxes): (Vec<_>, Vec<_>) = (0..shape.size).map(channel).unzip();
            senders[0].send(1).unwrap();
            senders.rotate_left(1);
            let node = |(inbox, next)| Node {
                $($probe: <$Probe>::new(),)?
                inside: false,
                inbox,
                next,
            };
            inboxes.into_iter().zip(senders).map(node).collect()
        }
    };
}

pub mod plain {
    use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

    ring_of_nodes!(;;);
}

pub mod watched {
    use slicing_runtime::channel::{Receiver, Sender, bounded, unbounded};
    use slicing_runtime::{Probe, Stamp, monitored};

    ring_of_nodes!(#[monitored]; probe: Probe; #[watch]);

    #[monitored]
    impl Node {
        pub fn hear(&mut self, stamp: Stamp) {
            stamp.receive().unwrap();
        }

        pub fn flip(&mut self, times: u64) {
            for _ in 0..times {
                self.inside = !std::hint::black_box(self.inside);
            }
        }
    }
}
