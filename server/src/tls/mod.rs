//! TLS, by rustls: for a server's port, for its calls to other members, and for the commands' calls.

mod connect;
mod reloadable;
mod trust;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, ServerConfig};
use tokio_rustls::TlsAcceptor;

pub use self::connect::dial;
use self::reloadable::Reloadable;

/// The paths of a server's TLS files, in PEM format.
#[derive(Clone, Debug)]
pub struct TlsFiles {
    /// The server's certificate, followed by its intermediate certificates.
    pub cert: PathBuf,
    pub key: PathBuf,
    /// The certificate authorities that other members are verified against. The default is the system's.
    pub ca: Option<PathBuf>,
}

/// A process's server and client TLS configurations. Each new connection uses the files' current contents.
#[derive(Debug)]
pub struct Tls(Reloadable<Configs>);

#[derive(Debug)]
struct Configs {
    server: Arc<ServerConfig>,
    client: Arc<ClientConfig>,
}

impl Tls {
    pub fn open(files: TlsFiles) -> Result<Self> {
        let paths = [&files.cert, &files.key].into_iter().chain(&files.ca).cloned().collect();
        Reloadable::open(paths, move || load(&files)).map(Self)
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        self.0.current().server.clone().into()
    }

    pub fn client(&self) -> Arc<ClientConfig> {
        self.0.current().client.clone()
    }
}

/// The TLS configuration of a client that has no certificate of its own.
pub fn client(ca: Option<&Path>) -> Result<Arc<ClientConfig>> {
    trust::client(ca, None)
}

fn load(TlsFiles { cert, key, ca }: &TlsFiles) -> Result<Configs> {
    let chain = certificates(cert)?;
    let private = PrivateKeyDer::from_pem_file(key);
    let private = private.with_context(|| format!("cannot read a private key in PEM from {}", key.display()))?;
    let client = trust::client(ca.as_deref(), chain.first().cloned())?;
    let mismatch = || format!("cannot use the key in {} for the certificate in {}", key.display(), cert.display());
    let mut server = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, private)
        .with_context(mismatch)?;
    server.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(Configs { server: Arc::new(server), client })
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let certificates = read.with_context(|| format!("cannot read certificates from {}", path.display()))?;
    ensure!(!certificates.is_empty(), "{} holds no certificate in PEM", path.display());
    Ok(certificates)
}

#[allow(deprecated, reason = "it lacks post-quantum key exchange, but aws-lc, which has that, is far heavier to build")]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}
