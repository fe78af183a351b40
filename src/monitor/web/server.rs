//! The monitor's thread: its connections, and the clock that refreshes its board.

use super::board::{Board, TICK};
use super::guard::Guard;
use super::{Port, routes};
use crate::error::{Error, Result};
use crate::flowgraph::Console;
use crate::monitor::terminal::note;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use std::cell::RefCell;
use std::collections::VecDeque;
use std::convert::Infallible;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{sleep, timeout};

/// One more closes the oldest, so clients that have gone quiet cannot lock others out.
const MOST_CONNECTIONS: usize = 64;
const LARGEST_HEAD: usize = 32 << 10;
/// How long a client may take over the head of a request, and again over its body.
pub const PATIENCE: Duration = Duration::from_secs(10);
/// A connection is asked to close at this age, and is cut at twice that.
const LIFETIME: Duration = Duration::from_secs(60);
/// How long open pages are given to fetch the final figures.
const FAREWELL: Duration = Duration::from_millis(500);
/// How long a person at a terminal is given to open the page of a replay that has ended.
const WAIT_FOR_PAGE: Duration = Duration::from_secs(30);

/// Keeps the page up after the link has ended, for as long as it is open.
pub struct Stay {
    /// A person is likely to open the page, if they have not yet.
    pub expects_page: bool,
    /// Ends the stay at once.
    pub interrupted: Arc<AtomicBool>,
}

/// The error that ended the link, if one did, and any stay.
type End = (Option<String>, Option<Stay>);

pub struct Server {
    end: oneshot::Sender<End>,
    thread: std::thread::JoinHandle<()>,
}

impl Server {
    pub fn finish(self, failure: Option<&Error>, stay: Option<Stay>) {
        let _ = self.end.send((failure.map(Error::to_string), stay));
        let _ = self.thread.join();
    }
}

impl Port {
    pub fn serve(self, console: Console) -> Result<Server> {
        let cannot = |error| Error::failed(format!("cannot start the monitor: {error}"));
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_all().build().map_err(cannot)?;
        let listener = runtime.block_on(async { TcpListener::from_std(self.listener) });
        let listener = listener.map_err(cannot)?;
        let (end, ended) = oneshot::channel();
        let work = move || {
            let board = Rc::new(RefCell::new(Board::new(console)));
            let tasks = LocalSet::new();
            tasks.spawn_local(accept(listener, Rc::new(self.guard), board.clone()));
            tasks.block_on(&runtime, refresh(&board, ended));
        };
        let thread = std::thread::Builder::new().name("monitor".into()).spawn(work);
        Ok(Server { end, thread: thread.map_err(cannot)? })
    }
}

async fn refresh(board: &RefCell<Board>, mut ended: oneshot::Receiver<End>) {
    let (failure, stay) = loop {
        match timeout(TICK, &mut ended).await {
            Ok(end) => break end.unwrap_or_default(),
            Err(_) => board.borrow_mut().tick(),
        }
    };
    let is_watched = board.borrow().is_watched();
    let stay = stay.filter(|stay| is_watched || stay.expects_page);
    let stay = stay.filter(|stay| failure.is_none() && !stay.interrupted.load(Ordering::Relaxed));
    board.borrow_mut().conclude(failure, stay.is_some());
    match stay {
        Some(stay) => serve_while_watched(board, &stay.interrupted).await,
        None if is_watched => sleep(FAREWELL).await,
        None => {}
    }
}

async fn serve_while_watched(board: &RefCell<Board>, interrupted: &AtomicBool) {
    let is_watched = || board.borrow().is_watched();
    let mut first_visit = (!is_watched()).then(|| Instant::now() + WAIT_FOR_PAGE);
    let wait =
        first_visit.map(|_| format!(", if it is opened within {} s", WAIT_FOR_PAGE.as_secs()));
    note(&format!(
        "The replay has ended. Its page stays up until it is closed{}; Ctrl-C ends it now.\n",
        wait.unwrap_or_default()
    ));
    while !interrupted.load(Ordering::Relaxed) {
        if is_watched() {
            first_visit = None;
        } else if first_visit.is_none_or(|deadline| Instant::now() > deadline) {
            return;
        }
        sleep(TICK).await;
    }
}

async fn accept(listener: TcpListener, guard: Rc<Guard>, board: Rc<RefCell<Board>>) {
    let mut open: VecDeque<tokio::task::JoinHandle<()>> = VecDeque::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely there is no descriptor to spare just now.
            sleep(TICK).await;
            continue;
        };
        open.retain(|connection| !connection.is_finished());
        open.push_back(spawn_local(converse(stream, guard.clone(), board.clone())));
        open.drain(..open.len().saturating_sub(MOST_CONNECTIONS)).for_each(|oldest| oldest.abort());
        tokio::task::yield_now().await;
    }
}

async fn converse(stream: TcpStream, guard: Rc<Guard>, board: Rc<RefCell<Board>>) {
    let _ = stream.set_nodelay(true);
    let (guard, board) = (&*guard, &*board);
    let service = service_fn(|request| async move {
        Ok::<_, Infallible>(routes::answer(request, guard, board).await)
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(LARGEST_HEAD);
    let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), service));
    if timeout(LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(LIFETIME, connection).await;
    }
}
