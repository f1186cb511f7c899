//! The live page, its HTTP API and the metrics.
//!
//! ```text
//! output thread ── Observer ──▶ latest report ─────────────────┐
//!                      └─ a CPI, on request ─▶ painter thread ─┴▶ server thread ◀─▶ clients
//! ```
//!
//! The pipeline waits for neither thread, and the painter rests while nobody is watching.

mod access;
mod controls;
mod emitters;
mod follower;
mod gallery;
mod metrics;
mod observer;
mod painter;
mod rates;
mod routes;
mod server;
mod setup;
mod sinr;
mod state;

use std::io::Write;
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use crate::backend::Playback;
use crate::dsp::{Controls, Cpi, Plan};
use crate::error::{Context, Result, lock};
use crate::pipeline::Health;
use crate::pipeline::taps::RecorderSwitch;
use crate::scene::LiveScene;
use access::Access;
use emitters::Ceiling;
use follower::Follower;
use gallery::Gallery;
use observer::{Latest, Observer};
use painter::{Easel, Painter};
use rates::Rates;
use server::Server;

/// What the page may look at and change.
pub(crate) struct Handles {
    /// Where the config came from. It is the user's text.
    pub title: String,
    pub plan: Arc<Plan>,
    pub health: Arc<Health>,
    pub controls: Arc<Mutex<Controls>>,
    /// What is simulated or emulated, and whether it goes out on a transmit channel.
    pub scene: Option<Arc<LiveScene>>,
    pub transmits_scene: bool,
    pub recorder: Arc<RecorderSwitch>,
    /// Recordings started from the page are named after this.
    pub record_stem: PathBuf,
    /// None for a radio, which cannot wait.
    pub playback: Option<Arc<Playback>>,
    pub can_loop: bool,
}

impl Handles {
    fn is_paused(&self) -> bool {
        self.playback.as_ref().is_some_and(|playback| playback.paused.load(Relaxed))
    }

    /// Whether a replay waits at its end.
    fn has_ended(&self) -> bool {
        let playback = self.playback.as_ref().filter(|playback| !playback.looped.load(Relaxed));
        playback.and_then(|playback| playback.place()).is_some_and(|x| x.at_s >= x.length_s)
    }

    /// Whether the source is meant to stand still.
    fn is_held(&self) -> bool {
        self.is_paused() || self.has_ended()
    }

    /// With the probe where it is in the CPI that starts at this time.
    fn controls_at(&self, time_s: f64) -> Controls {
        lock(&self.controls).at(time_s + self.plan.radar.cpi_s() / 2.0, &self.plan.settings)
    }
}

#[derive(Debug, clap::Args)]
#[group(id = "display")]
pub(crate) struct Arguments {
    /// Serve the live page on PORT of this machine alone, or on IP:PORT with a token
    #[arg(long, value_name = "ADDR")]
    pub serve: Option<String>,
}

/// What the three threads share.
struct Shared {
    handles: Handles,
    access: Access,
    latest: Mutex<Latest>,
    /// Whoever moves the probe locks this before the controls.
    follower: Mutex<Follower>,
    easel: Easel,
    gallery: Mutex<Gallery>,
    rates: Mutex<Rates>,
    /// Only for a scene that is transmitted.
    ceiling: Option<Mutex<Ceiling>>,
}

impl Shared {
    /// What moves the probe, and the controls that go with it in the CPI that starts at this time.
    fn steering(&self, time_s: f64) -> (Follower, Controls) {
        let follower = lock(&self.follower);
        (*follower, self.handles.controls_at(time_s))
    }
}

/// A bound port that is not yet served.
pub(crate) struct Listener {
    socket: TcpListener,
    access: Access,
}

impl Listener {
    /// Binds, if the arguments ask for it. It comes before anything is opened or sent.
    pub fn bind(arguments: &Arguments) -> Result<Option<Self>> {
        let Some(text) = &arguments.serve else { return Ok(None) };
        let address = access::parse_address(text)?;
        let access = Access::new(address.ip(), std::env::var_os(access::TOKEN_VARIABLE))?;
        let socket =
            TcpListener::bind(address).context(format_args!("cannot serve on {address}"))?;
        Ok(Some(Self { socket, access }))
    }

    /// Starts serving, and says where on standard error.
    pub fn serve(self, handles: Handles) -> Result<Display> {
        let url = self.access.url(self.socket.local_addr().context("cannot serve")?);
        let transmitted = handles.scene.as_ref().filter(|_| handles.transmits_scene);
        let follower = Follower::new(&lock(&handles.controls));
        let shared = Arc::new(Shared {
            access: self.access,
            latest: Mutex::new(Latest::new(&handles.plan)),
            follower: Mutex::new(follower),
            easel: Easel::new(&handles),
            gallery: Mutex::new(Gallery::new()),
            rates: Mutex::default(),
            ceiling: transmitted.map(|scene| Mutex::new(Ceiling::new(&scene.get()))),
            handles,
        });
        let display = Display {
            observer: Observer::new(&shared),
            painter: Painter::start(&shared)?,
            _server: Server::start(self.socket, &shared)?,
        };
        // Not a log line: with port 0 or a new token, there is no other way to find the page.
        _ = std::io::stderr().write_all(format!("The live page is at {url}\n").as_bytes());
        Ok(display)
    }
}

/// Stops serving when dropped.
pub(crate) struct Display {
    observer: Observer,
    painter: Painter,
    _server: Server,
}

impl Display {
    /// Called on the pipeline's output thread with every finished CPI. It waits for no client, and
    /// allocates only to copy the weights of a CPI that is to be drawn.
    pub fn observe(&mut self, cpi: &Cpi) {
        self.observer.observe(cpi);
        self.painter.offer(cpi);
    }
}
