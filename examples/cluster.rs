//! Three OS processes share a lock by passing a token round a ring of TCP connections.
//!
//! The bug: a node passes the token on before it has left its critical section. No process sees
//! another's state, and they may never be inside at the same instant, yet all three are told.
//!
//! ```text
//! nats-server -js -a 127.0.0.1 -p 4222 &
//! cargo run --release --features nats --example cluster -- --nats 127.0.0.1:4222 [--fixed]
//! ```

use std::error::Error;
use std::io::{self, BufRead, BufReader, Lines, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};
use slicing_runtime::cluster::{Cluster, Stamped};
use slicing_runtime::{Monitor, Probe, any_two, monitored};

const NODES: [&str; 3] = ["node-0", "node-1", "node-2"];
const LAPS: u32 = 20;
const USAGE: &str = "usage: cluster --nats URL [--fixed]";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

#[derive(Serialize, Deserialize)]
struct Token;

/// A node's two connections, which carry one line of JSON per message.
struct Ring {
    previous: Lines<BufReader<TcpStream>>,
    next: TcpStream,
    next_name: &'static str,
}

impl Ring {
    fn take(&mut self) -> Result<Token> {
        let line = self.previous.next().ok_or("the ring is broken")??;
        Ok(serde_json::from_str::<Stamped<Token>>(&line)?.receive())
    }

    fn pass(&mut self, token: Token) -> Result<()> {
        let line = serde_json::to_string(&Stamped::send(self.next_name, token))? + "\n";
        Ok(self.next.write_all(line.as_bytes())?)
    }
}

#[monitored]
struct Locker {
    probe: Probe,
    #[watch]
    in_cs: bool,
    ring: Ring,
}

#[monitored]
impl Locker {
    fn run(&mut self, is_first: bool, fixed: bool) -> Result<()> {
        if is_first {
            self.ring.pass(Token)?;
        }
        for lap in 1..=LAPS {
            let token = self.ring.take()?;
            self.in_cs = true;
            if fixed {
                self.in_cs = false;
            }
            if !(is_first && lap == LAPS) {
                self.ring.pass(token)?;
            }
            self.in_cs = false;
        }
        Ok(())
    }
}

/// One of the three processes. It prints its address, and reads the run's name and the address
/// of the next node.
fn node(index: usize, url: &str, fixed: bool) -> Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    println!("{}", listener.local_addr()?);
    let mut orders = io::stdin().lines();
    let mut order = || orders.next().ok_or("the launcher has gone");
    let (run, next) = (order()??, TcpStream::connect(order()??)?);
    next.set_nodelay(true)?;
    let mut locker = Locker {
        probe: Probe::new(),
        in_cs: false,
        ring: Ring {
            previous: BufReader::new(listener.accept()?.0).lines(),
            next,
            next_name: NODES[(index + 1) % NODES.len()],
        },
    };

    let node = Cluster::new(run, NODES).node(NODES[index], Monitor::builder())?;
    let monitor = node.monitor();
    monitor
        .never("two nodes inside", any_two(|l: &LockerState| l.in_cs))
        .on_violation(move |violation| match index {
            0 => println!("{violation}"),
            _ => println!("told of a violation at {}", violation.cut()),
        });
    monitor.attach(NODES[index], &mut locker)?;
    if let Err(error) = node.join(url) {
        println!("going on unmonitored: {error}");
    }

    locker.run(index == 0, fixed)?;
    let report = monitor.finish();
    for gap in report.outcomes().iter().flat_map(|outcome| outcome.gaps()) {
        println!("{gap}");
    }
    println!("verdict: {}", report.verdict());
    Ok(())
}

/// Starts the nodes, tells each where the next one listens, and relays what they print.
fn launch() -> Result<()> {
    let mut nodes = Vec::new();
    let mut addresses = Vec::new();
    for index in 0..NODES.len() {
        let mut child = Command::new(std::env::current_exe()?)
            .args(std::env::args_os().skip(1))
            .args(["--node", &index.to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut output = BufReader::new(child.stdout.take().ok_or("no output")?).lines();
        addresses.push(output.next().ok_or("a node did not start")??);
        nodes.push((child, output));
    }
    let run = format!("cluster example {:x}", fastrand::u64(..));
    for ((child, _), next) in nodes.iter_mut().zip(addresses.iter().cycle().skip(1)) {
        writeln!(child.stdin.take().ok_or("no input")?, "{run}\n{next}")?;
    }

    let mut verdicts = Vec::new();
    for (name, (mut child, output)) in NODES.into_iter().zip(nodes) {
        let lines = output.collect::<io::Result<Vec<_>>>()?;
        lines.iter().for_each(|line| println!("{name} | {line}"));
        if !child.wait()?.success() {
            return Err(format!("{name} failed").into());
        }
        verdicts.extend(lines.into_iter().next_back());
    }
    verdicts.dedup();
    match verdicts.as_slice() {
        [verdict] => println!("{verdict}"),
        _ => return Err("the nodes' verdicts differ".into()),
    }
    Ok(())
}

fn run() -> Result<()> {
    let (mut url, mut index, mut fixed) = (None, None, false);
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--fixed" => fixed = true,
            "--nats" => url = arguments.next().filter(|url| !url.starts_with("--")),
            "--node" => index = Some(arguments.next().ok_or(USAGE)?.parse::<usize>()?),
            _ => return Err(format!("unknown argument {argument:?}; {USAGE}").into()),
        }
    }
    match (url.ok_or(USAGE)?, index) {
        (url, Some(index)) => node(index % NODES.len(), &url, fixed),
        (_, None) => launch(),
    }
}

fn main() {
    if let Err(error) = run() {
        eprintln!("{error}");
        std::process::exit(2);
    }
}
