//! The monitors that a case runs on: one, or one per node of a cluster.

#[cfg(feature = "nats")]
use slicing_runtime::cluster::{Cluster, Node};
use slicing_runtime::{Builder, Monitor, Report, Stamp};

#[cfg(feature = "nats")]
use crate::together::together;

const USAGE: &str = "usage: replay [--nats URL [--nodes K]]";

/// Where the command line asks for the cases to run.
pub enum Layout {
    InProcess,
    #[cfg(feature = "nats")]
    Cluster {
        url: String,
        nodes: usize,
    },
}

impl Layout {
    pub fn from_args() -> Result<Self, String> {
        let (mut url, mut nodes) = (None, None);
        let mut arguments = std::env::args().skip(1);
        while let Some(option) = arguments.next() {
            match (option.as_str(), arguments.next()) {
                ("--nats", Some(value)) => url = Some(value),
                ("--nodes", Some(value)) => match value.parse::<usize>() {
                    Ok(count @ 1..=256) => nodes = Some(count),
                    _ => return Err(format!("--nodes takes 1 to 256, not {value:?}")),
                },
                _ => return Err(USAGE.to_owned()),
            }
        }
        match (url, nodes) {
            (None, None) => Ok(Self::InProcess),
            (None, Some(_)) => Err(USAGE.to_owned()),
            #[cfg(feature = "nats")]
            (Some(url), nodes) => Ok(Self::Cluster {
                url,
                nodes: nodes.unwrap_or(3),
            }),
            #[cfg(not(feature = "nats"))]
            (Some(_), _) => Err("--nats needs a build with `--features nats`".to_owned()),
        }
    }

    pub fn start(&self, settings: Builder) -> Result<Box<dyn Nodes + '_>, String> {
        match self {
            Self::InProcess => Ok(Box::new(settings.build())),
            #[cfg(feature = "nats")]
            Self::Cluster { url, nodes } => {
                let names = (0..*nodes).map(|node| node.to_string());
                let cluster =
                    Cluster::new(format!("replay {:x}", fastrand::u64(..)), names.clone());
                let nodes = names.map(|name| cluster.node(name, settings.clone()));
                let nodes = nodes.collect::<Result<_, _>>().map_err(|e| e.to_string())?;
                Ok(Box::new(Networked { url, nodes }))
            }
        }
    }
}

/// Processes are dealt out to the monitors in turn.
pub trait Nodes {
    fn monitors(&self) -> Vec<&Monitor>;
    fn join(&self) -> Result<(), String>;
    /// Takes a stamp from one process's node to another's.
    fn carry(&self, stamp: Stamp, from: usize, to: usize) -> Result<Stamp, String>;
    fn finish(&self) -> Vec<Report>;
}

impl Nodes for Monitor {
    fn monitors(&self) -> Vec<&Monitor> {
        vec![self]
    }

    fn join(&self) -> Result<(), String> {
        Ok(())
    }

    fn carry(&self, stamp: Stamp, _from: usize, _to: usize) -> Result<Stamp, String> {
        Ok(stamp)
    }

    fn finish(&self) -> Vec<Report> {
        vec![Monitor::finish(self)]
    }
}

/// Each node has a connection of its own, and shares nothing with the others.
#[cfg(feature = "nats")]
struct Networked<'a> {
    url: &'a str,
    nodes: Vec<Node>,
}

#[cfg(feature = "nats")]
impl Nodes for Networked<'_> {
    fn monitors(&self) -> Vec<&Monitor> {
        self.nodes.iter().map(Node::monitor).collect()
    }

    fn join(&self) -> Result<(), String> {
        let joined = together(&self.nodes, |node| {
            node.join(self.url).map_err(|e| e.to_string())
        });
        joined.into_iter().collect()
    }

    fn carry(&self, stamp: Stamp, from: usize, to: usize) -> Result<Stamp, String> {
        let [from, to] = [from, to].map(|process| &self.nodes[process % self.nodes.len()]);
        to.decode(&from.encode(stamp)).map_err(|e| e.to_string())
    }

    fn finish(&self) -> Vec<Report> {
        together(&self.nodes, |node| node.monitor().finish())
    }
}
