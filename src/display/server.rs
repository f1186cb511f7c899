//! The thread that holds the connections, each bounded in size and in time.

use std::convert::Infallible;
use std::io::Write;
use std::pin::pin;
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{sleep, timeout};

use super::{Shared, rates, routes};
use crate::error::{Context, Result, lock};

const MAX_CONNECTIONS: usize = 64;
const MAX_HEAD_BYTES: usize = 16 << 10;
/// How long a client may take over a request's head or body, or stay idle.
pub(super) const PATIENCE: Duration = Duration::from_secs(5);
/// Every connection is closed in the end, which also frees one whose client has stopped reading.
const LIFETIME: Duration = Duration::from_secs(30);
const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 5\r\n\
    connection: close\r\ncontent-length: 0\r\n\r\n";

/// Closes the port and every connection when dropped.
pub(super) struct Server {
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub fn start(socket: std::net::TcpListener, shared: &Arc<Shared>) -> Result<Self> {
        Self::spawn(socket, shared).context("cannot start the live page's server")
    }

    fn spawn(socket: std::net::TcpListener, shared: &Arc<Shared>) -> std::io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        socket.set_nonblocking(true)?;
        let listener = {
            let _context = runtime.enter();
            TcpListener::from_std(socket)?
        };
        runtime.spawn(accept(listener, shared.clone()));
        runtime.spawn(keep_rates(shared.clone()));
        let (stop, stopped) = oneshot::channel();
        let thread = Builder::new()
            .name("server".to_owned())
            .spawn(move || _ = runtime.block_on(stopped))?;
        Ok(Self { stop: Some(stop), thread: Some(thread) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop = None;
        _ = self.thread.take().map(JoinHandle::join);
    }
}

async fn keep_rates(shared: Arc<Shared>) {
    let handles = &shared.handles;
    loop {
        lock(&shared.rates).update(
            &handles.health,
            handles.plan.radar.sample_rate_hz,
            handles.is_held(),
        );
        sleep(rates::PERIOD).await;
    }
}

async fn accept(listener: TcpListener, shared: Arc<Shared>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely, which trying again at once would not mend.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        if let Ok(place) = places.clone().try_acquire_owned() {
            let shared = shared.clone();
            tokio::spawn(async move {
                converse(stream, &shared).await;
                drop(place);
            });
        } else {
            _ = stream.into_std().and_then(|mut stream| stream.write(BUSY));
        }
    }
}

async fn converse(stream: TcpStream, shared: &Shared) {
    _ = stream.set_nodelay(true);
    let service =
        service_fn(|request| async { Ok::<_, Infallible>(routes::answer(shared, request).await) });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(PATIENCE)
            .max_buf_size(MAX_HEAD_BYTES)
            .serve_connection(TokioIo::new(stream), service)
    );
    if timeout(LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        _ = timeout(PATIENCE, connection).await;
    }
}
