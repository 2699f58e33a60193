//! Listens, and serves a bounded number of connections on one thread.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::sync::{Semaphore, oneshot};

use super::access::{Tokens, guard};
use super::api_state::handle;
use super::routes::router;
use super::{ApiState, CallQueue};
use crate::site::ApiSettings;
use crate::support::input::InputError;

const DEFAULT_PORT: u16 = 7480;
/// More wait to be accepted.
const MAX_CONNECTIONS: usize = 512;
/// A connection that is idle, or slow with its headers, is closed after this.
const HEADER_TIME: Duration = Duration::from_secs(10);
const MAX_HEADER_BYTES: usize = 64 << 10;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ServerError {
    #[error(
        "{0} can be reached from other machines, so it needs tokens; set api.tokens_file in the profile"
    )]
    NeedsTokens(SocketAddr),
    #[error("cannot listen on {0}: {1}; --listen takes another address")]
    Listen(SocketAddr, io::Error),
    #[error(transparent)]
    Tokens(#[from] InputError),
    #[error("cannot start the API: {0}")]
    Start(#[from] io::Error),
}

/// A port that is ours, and not yet served.
pub(crate) struct ApiListener {
    socket: TcpListener,
    tokens: Tokens,
}

/// Dropping it closes every connection.
pub(crate) struct Server {
    pub address: SocketAddr,
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl ApiListener {
    /// With no address set it takes the usual port on loopback, or any if that is in use and
    /// the site is only a `trial` that no client can be counting on.
    pub(crate) fn bind(settings: &ApiSettings, trial: bool) -> Result<Self, ServerError> {
        let tokens =
            settings.tokens_file.as_deref().map(Tokens::load).transpose()?.unwrap_or_default();
        let address = settings.listen.unwrap_or((Ipv4Addr::LOCALHOST, DEFAULT_PORT).into());
        if tokens.is_empty() && !address.ip().to_canonical().is_loopback() {
            return Err(ServerError::NeedsTokens(address));
        }
        let socket = TcpListener::bind(address).or_else(|error| match settings.listen {
            None if trial => TcpListener::bind((address.ip(), 0)),
            _ => Err(error),
        });
        Ok(Self { socket: socket.map_err(|error| ServerError::Listen(address, error))?, tokens })
    }

    /// Comes on the thread that owns the state.
    pub(crate) fn serve(self, api_state: &ApiState) -> Result<(Server, CallQueue), ServerError> {
        let (handle, calls) = handle(api_state);
        let app = router(handle)
            .layer(axum::middleware::from_fn_with_state(Arc::new(self.tokens), guard));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let address = self.socket.local_addr()?;
        self.socket.set_nonblocking(true)?;
        let socket = runtime.block_on(async { tokio::net::TcpListener::from_std(self.socket) })?;
        let (stop, stopped) = oneshot::channel();
        let thread = thread::Builder::new().name("api".into()).spawn(move || {
            runtime.spawn(accept(socket, app));
            drop(runtime.block_on(stopped));
        })?;
        Ok((Server { address, stop: Some(stop), thread: Some(thread) }, calls))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop = None;
        // A thread that panicked has said so already.
        drop(self.thread.take().map(JoinHandle::join));
    }
}

async fn accept(socket: tokio::net::TcpListener, app: Router) {
    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = room.clone().acquire_owned().await {
        let Ok((stream, _)) = socket.accept().await else {
            // The process may be out of files for now.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        // Without it, answers are only slower.
        let _ = stream.set_nodelay(true);
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIME)
            .max_buf_size(MAX_HEADER_BYTES)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(app.clone()));
        tokio::spawn(async move { drop((connection.await, place)) });
    }
}
