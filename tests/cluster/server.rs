//! A real broker that a test can kill and restart.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::{env, fs, thread};

pub struct Server {
    child: Option<Child>,
    directory: PathBuf,
    /// -1 until the server has chosen one.
    port: String,
}

impl Server {
    pub fn start() -> Self {
        Self::with_config("")
    }

    pub fn with_config(config: &str) -> Self {
        let directory = PathBuf::from(env!("CARGO_TARGET_TMPDIR"));
        let directory = directory.join(format!("nats-{:x}", fastrand::u64(..)));
        fs::create_dir_all(&directory).unwrap();
        fs::write(
            directory.join("config"),
            format!("debug: false\n{config}\n"),
        )
        .unwrap();
        let mut server = Self {
            child: None,
            directory,
            port: "-1".to_owned(),
        };
        server.restart();
        server
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    /// By SIGKILL.
    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    /// Kills the server if it runs, and starts it on the same port and store.
    pub fn restart(&mut self) {
        self.kill();
        let spawn = |program: &str| {
            Command::new(program)
                .args(["-js", "-a", "127.0.0.1", "-p", &self.port, "-sd"])
                .arg(&self.directory)
                .arg("-c")
                .arg(self.directory.join("config"))
                .stderr(Stdio::piped())
                .spawn()
        };
        // Debian puts it where an ordinary user's PATH does not look.
        let child = spawn("nats-server").or_else(|_| spawn("/usr/sbin/nats-server"));
        let child = (self.child).insert(child.expect("these tests need nats-server installed"));
        let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
        let mut seen = String::new();
        while !seen.contains("Server is ready") {
            let line = log.next().unwrap_or_else(|| panic!("{seen}")).unwrap();
            if let Some((_, port)) = line.split_once("client connections on 127.0.0.1:") {
                self.port = port.to_owned();
            }
            seen += &line;
        }
        thread::spawn(move || log.count());
    }

    /// How many streams are in the server's store.
    pub fn streams(&self) -> usize {
        fs::read_dir(self.directory.join("jetstream/$G/streams")).map_or(0, Iterator::count)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        fs::remove_dir_all(&self.directory).ok();
    }
}
