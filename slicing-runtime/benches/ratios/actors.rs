//! The same actors twice: monitored, and plain.

/// Fixed work of `turns` dependent multiplications. Both kinds of actor run this one copy.
#[inline(never)]
pub fn work(turns: u64, seed: u64) -> u64 {
    (0..turns).fold(seed, |value, _| {
        std::hint::black_box(value.wrapping_mul(0x9E37_79B9))
    })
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
    use slicing_runtime::{Probe, monitored};

    ring_of_nodes!(#[monitored]; probe: Probe; #[watch]);

    #[monitored]
    impl Node {
        pub fn flip(&mut self, times: u64) {
            for _ in 0..times {
                self.inside = !std::hint::black_box(self.inside);
            }
        }
    }
}
