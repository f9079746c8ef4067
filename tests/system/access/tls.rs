//! Real handshakes: of clients, and between members.

use std::fs;
use std::sync::Arc;

use culet::server::{Role, Security, TlsFiles};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::{ClientConfig, RootCertStore};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use super::{ADMIN_KEY, secured};
use crate::harness::{Http, Layout, Member, Port, culet, eventually};

struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: TempDir,
}

impl Authority {
    fn new(name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        let authority = Self { issuer, folder: TempDir::new().unwrap() };
        fs::write(authority.file(), authority.issuer.pem()).unwrap();
        authority
    }

    fn file(&self) -> String {
        format!("{}/ca.crt", self.folder.path().display())
    }

    /// Issues a certificate for `name`, for a server that trusts this authority.
    fn issue(&self, name: &str, last_year: i32) -> TlsFiles {
        let (mut params, key) = (CertificateParams::new([name.to_owned()]).unwrap(), KeyPair::generate().unwrap());
        params.not_after = rcgen::date_time_ymd(last_year, 1, 1);
        let folder = tempfile::tempdir_in(&self.folder).unwrap().keep();
        let files =
            TlsFiles { cert: folder.join("tls.crt"), key: folder.join("tls.key"), ca: Some(self.file().into()) };
        fs::write(&files.cert, params.signed_by(&key, &self.issuer).unwrap().pem()).unwrap();
        fs::write(&files.key, key.serialize_pem()).unwrap();
        files
    }

    /// Requests `/readyz` over HTTP/1.1, as a client that trusts this authority and expects `name`.
    async fn is_ready(&self, member: &Member, name: &'static str) -> std::io::Result<bool> {
        let mut roots = RootCertStore::empty();
        roots.add(self.issuer.der().clone()).unwrap();
        #[allow(deprecated, reason = "see the server's own provider")]
        let config = ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
        let config =
            config.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots).with_no_client_auth();
        let stream = TcpStream::connect(member.address()).await?;
        let mut stream = TlsConnector::from(Arc::new(config)).connect(name.try_into().unwrap(), stream).await?;
        stream.write_all(b"GET /readyz HTTP/1.1\r\nconnection: close\r\n\r\n").await?;
        let mut reply = String::new();
        stream.read_to_string(&mut reply).await?;
        Ok(reply.starts_with("HTTP/1.1 200"))
    }

    async fn until_ready(&self, member: &Member, name: &'static str) {
        eventually("it is ready", async || self.is_ready(member, name).await.unwrap_or(false)).await;
    }

    fn run(&self, member: &Member, arguments: &[&str]) -> Result<String, String> {
        let url = format!("https://{}", member.address());
        culet(&[arguments, &["--url", &url, "--key", ADMIN_KEY, "--tls-ca", &self.file()]].concat())
    }
}

const GOOD: i32 = 4000;
const LOOPBACK: &str = "127.0.0.1";

async fn begin(port: Port, role: Role, files: TlsFiles) -> Member {
    let security = Security { tls: Some(files), ..secured() };
    let mut member = Member::new(port, role, &Layout { separate_processes: true, security, ..Layout::default() });
    member.begin().await;
    member
}

fn serve() -> Role {
    Role::Serve { name: "n0".into(), zone: None }
}

#[tokio::test]
async fn a_client_trusts_only_a_valid_certificate() {
    let (ours, other) = (Authority::new("ours"), Authority::new("other"));
    // The certificate does not name the server's own address, and the server is given no CA file.
    let server = begin(Port::reserve(), serve(), TlsFiles { ca: None, ..ours.issue("search.example", GOOD) }).await;
    ours.until_ready(&server, "search.example").await;

    assert!(other.is_ready(&server, "search.example").await.unwrap_err().to_string().contains("UnknownIssuer"));
    assert!(ours.run(&server, &["list"]).unwrap_err().contains("not valid for name"));
    assert!(other.run(&server, &["list"]).unwrap_err().contains("UnknownIssuer"));
    assert_eq!(Http::new(server.address()).send("GET", "/readyz", "").await.unwrap().error().reason, "TLS_REQUIRED");
}

#[tokio::test]
async fn members_use_tls_and_verify_each_others_certificates() {
    let (ours, other) = (Authority::new("ours"), Authority::new("other"));
    let port = Port::reserve();
    let node = |name: &str, join: &str| Role::Node { name: name.into(), zone: None, join: vec![join.into()] };
    let role = Role::Coordinator { peers: vec![port.address().into()] };
    let coordinator = begin(port, role, ours.issue(LOOPBACK, GOOD)).await;
    let good = begin(Port::reserve(), node("good", coordinator.address()), ours.issue(LOOPBACK, GOOD)).await;
    let distrusting = begin(Port::reserve(), node("wary", coordinator.address()), other.issue(LOOPBACK, GOOD)).await;
    ours.until_ready(&good, LOOPBACK).await;
    eventually("the other node says why it cannot join", async || distrusting.log().contains("UnknownIssuer")).await;
    assert!(!other.is_ready(&distrusting, LOOPBACK).await.unwrap());

    let file = ours.folder.path().join("shop.csv");
    fs::write(&file, "id,color\na,red\nb,blue\n").unwrap();
    ours.run(&coordinator, &["load", "shop", file.to_str().unwrap()]).unwrap();
    assert_eq!(ours.run(&coordinator, &["export", "shop"]).unwrap().lines().count(), 2);
}

#[tokio::test]
async fn a_new_certificate_is_used_without_a_restart_and_half_of_one_is_not() {
    let (old, new) = (Authority::new("old"), Authority::new("new"));
    let files = old.issue(LOOPBACK, GOOD);
    let server = begin(Port::reserve(), serve(), files.clone()).await;
    old.until_ready(&server, LOOPBACK).await;

    let next = new.issue(LOOPBACK, GOOD);
    fs::rename(&next.cert, &files.cert).unwrap();
    assert!(old.is_ready(&server, LOOPBACK).await.unwrap());
    assert!(server.log().contains("keeping the TLS certificates"));
    fs::rename(&next.key, &files.key).unwrap();
    new.run(&server, &["list"]).unwrap();
    assert!(old.is_ready(&server, LOOPBACK).await.is_err());

    let expired = new.issue(LOOPBACK, 2001);
    fs::rename(&expired.cert, &files.cert).and_then(|()| fs::rename(&expired.key, &files.key)).unwrap();
    assert!(new.run(&server, &["list"]).unwrap_err().contains("expired"));
}

#[tokio::test]
async fn a_self_signed_certificate_is_trusted_for_its_own_name_and_dates() {
    for (name, last_year, error_text) in
        [(LOOPBACK, GOOD, None), ("other", GOOD, Some("name")), (LOOPBACK, 2001, Some("expired"))]
    {
        // As `openssl req -x509` makes it.
        let (mut params, key) = (CertificateParams::new([name.to_owned()]).unwrap(), KeyPair::generate().unwrap());
        (params.is_ca, params.not_after) =
            (IsCa::Ca(BasicConstraints::Unconstrained), rcgen::date_time_ymd(last_year, 1, 1));
        let own = Authority::new("replaced");
        let files = TlsFiles { cert: own.file().into(), key: own.folder.path().join("tls.key"), ca: None };
        fs::write(&files.cert, params.self_signed(&key).unwrap().pem()).unwrap();
        fs::write(&files.key, key.serialize_pem()).unwrap();

        let server = begin(Port::reserve(), serve(), files).await;
        eventually("it is ready", async || server.log().contains("Ready at https://")).await;
        match (own.run(&server, &["list"]), error_text) {
            (Ok(_), None) => {}
            (Err(said), Some(error_text)) if said.contains(error_text) => {}
            other => panic!("{name} until {last_year}: {other:?}"),
        }
    }
}

#[test]
fn a_server_does_not_start_on_files_that_it_cannot_use() {
    let authority = Authority::new("ours");
    let (one, another) = (authority.issue(LOOPBACK, GOOD), authority.issue(LOOPBACK, GOOD));
    let (data, absent) = (authority.folder.path().join("data"), authority.folder.path().join("absent"));
    let cases = [
        (&one.cert, &another.key, "cannot use the key"),
        (&one.key, &one.key, "holds no certificate"),
        (&one.cert, &absent, "absent"),
    ];
    for (cert, key, error_text) in cases {
        let [data, cert, key] = [&data, cert, key].map(|path| path.to_str().unwrap());
        let ran = culet(&["serve", "--listen", "127.0.0.1:0", "--data", data, "--tls-cert", cert, "--tls-key", key]);
        assert!(ran.as_ref().unwrap_err().contains(error_text), "{ran:?}");
    }
}
