//! The network between the members. Clients bypass it, and can always reach a running coordinator.

use std::io::Write;
use std::process::{Command, Stdio};

use anyhow::Result;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use super::testbed::MEMBERS;
use crate::harness::{Port, run_script};

/// The connections that the first member opens to the second.
#[derive(Clone, Copy, Debug)]
pub struct Link(pub usize, pub usize);

pub enum Network {
    /// Each member advertises a proxy on loopback. A proxy cannot tell who calls, so it cuts all links to its member or
    /// none.
    Proxies(Vec<Proxy>),
    /// Each member has a network namespace, and the test's own namespace routes between them.
    Namespaces,
}

const PORT: u16 = 7420;

/// From the range that is set aside for testing networks. It exists only within the test's namespaces.
fn host(member: usize) -> String {
    format!("198.18.{member}.2")
}

impl Network {
    pub async fn of_proxies() -> Self {
        Self::Proxies(futures::future::join_all((0..MEMBERS).map(|_| Proxy::start())).await)
    }

    /// The test must be in namespaces of its own, so that all this ends with it.
    pub fn of_namespaces() -> Self {
        run_script("mount -t tmpfs none /run; echo 1 > /proc/sys/net/ipv4/ip_forward");
        for member in 0..MEMBERS {
            let (host, router) = (host(member), format!("198.18.{member}.1"));
            run_script(&format!(
                "ip netns add m{member}
                ip link add to{member} type veth peer name eth0 netns m{member}
                ip address add {router}/24 dev to{member}
                ip link set to{member} up
                ip -n m{member} address add {host}/24 dev eth0
                ip -n m{member} link set eth0 up
                ip -n m{member} link set lo up
                ip -n m{member} route add default via {router}"
            ));
        }
        Self::Namespaces
    }

    /// Where the member listens, and clients find it.
    pub fn address(&self, member: usize) -> String {
        match self {
            Self::Proxies(proxies) => proxies[member].behind.address().into(),
            Self::Namespaces => format!("{}:{PORT}", host(member)),
        }
    }

    /// The address at which the other members reach this one.
    pub fn advertised(&self, member: usize) -> String {
        match self {
            Self::Proxies(proxies) => proxies[member].address.clone(),
            Self::Namespaces => self.address(member),
        }
    }

    /// Wraps the command so that it runs in the member's network namespace.
    pub fn place(&self, member: usize, command: Command) -> Command {
        let Self::Namespaces = self else { return command };
        let mut entering = Command::new("nsenter");
        entering.arg(format!("--net=/run/netns/m{member}")).arg(command.get_program()).args(command.get_args());
        entering
    }

    /// From now on these links silently drop everything, and the others lose `loss_percent` of their packets.
    pub fn cut(&self, links: &[Link], loss_percent: u32) {
        if let Self::Proxies(proxies) = self {
            for (member, proxy) in proxies.iter().enumerate() {
                proxy.is_open.send_replace(links.iter().all(|&Link(_, to)| to != member));
            }
            return;
        }
        let mut rules =
            String::from("flush ruleset\ntable ip faults { chain links { type filter hook forward priority 0;\n");
        for (from, to) in links.iter().map(|&Link(from, to)| (host(from), host(to))) {
            rules += &format!("ip saddr {from} ip daddr {to} tcp dport {PORT} drop\n");
            rules += &format!("ip saddr {to} ip daddr {from} tcp sport {PORT} drop\n");
        }
        rules += &format!("numgen random mod 100 < {loss_percent} drop\n}}\n}}\n");
        let mut nft = Command::new("nft").args(["-f", "-"]).stdin(Stdio::piped()).spawn().expect("nftables");
        nft.stdin.take().unwrap().write_all(rules.as_bytes()).unwrap();
        assert!(nft.wait().unwrap().success(), "{rules}");
    }
}

/// A TCP proxy. While it is closed it holds bytes back, and then delivers them late, as TCP does across a partition.
pub struct Proxy {
    address: String,
    behind: Port,
    is_open: watch::Sender<bool>,
}

impl Proxy {
    async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let proxy = Self { address, behind: Port::reserve(), is_open: watch::Sender::new(true) };
        let (behind, is_open) = (proxy.behind.address().to_owned(), proxy.is_open.subscribe());
        tokio::spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(relay(caller, behind.clone(), is_open.clone()));
            }
        });
        proxy
    }
}

async fn relay(mut caller: TcpStream, behind: String, is_open: watch::Receiver<bool>) -> Result<()> {
    let mut member = TcpStream::connect(behind).await?;
    caller.set_nodelay(true).and(member.set_nodelay(true))?;
    let ((from_caller, to_caller), (from_member, to_member)) = (caller.split(), member.split());
    tokio::try_join!(carry(from_caller, to_member, is_open.clone()), carry(from_member, to_caller, is_open)).map(drop)
}

async fn carry(mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, mut is_open: watch::Receiver<bool>) -> Result<()> {
    let mut buffer = vec![0; 64 << 10];
    loop {
        let read = from.read(&mut buffer).await;
        is_open.wait_for(|is_open| *is_open).await?;
        match read? {
            0 => return Ok(to.shutdown().await?),
            bytes => to.write_all(&buffer[..bytes]).await?,
        }
    }
}
