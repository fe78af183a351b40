//! The files that a command writes, and its monitor's port. All are checked before a radio is
//! opened or any file is touched.

use super::link_flags::LinkFlags;
use super::watch::Audience;
use crate::error::{Error, Result};
use crate::flowgraph::{Flowgraph, Link};
use crate::io::headers::Kind;
use crate::io::output::{Container, SingleFile, Target};
use crate::io::{files, sigmf};
use crate::monitor::terminal::Display;
use crate::monitor::web::Port;
use std::io::IsTerminal;
use std::path::Path;

pub struct Outputs<'a> {
    flags: &'a LinkFlags,
    recording: Option<Target>,
    /// The file of each `--tap`.
    taps: Vec<SingleFile>,
    audience: Audience,
}

impl<'a> Outputs<'a> {
    /// The caller opens the `others` itself. No output may be the `flowgraph` or among the `inputs`.
    pub fn check(
        flowgraph: &Path,
        flags: &'a LinkFlags,
        recording: Option<Target>,
        others: &[&Path],
        inputs: &[&Path],
    ) -> Result<Self> {
        for (index, (block, path)) in flags.tap.iter().enumerate() {
            if flags.tap[..index].iter().any(|(earlier, _)| earlier == block) {
                return Err(Error::input(format!(
                    "--tap: `{block}` is tapped twice; tap it once and copy the file"
                )));
            } else if sigmf::Place::named(path).is_some()
                || Kind::of_extension(path) == Some(Kind::Wav)
            {
                return Err(Error::input(
                    "--tap writes raw files and .npy; name it .cf32 or .npy, or write SigMF or WAV \
                     with --out or --record",
                ));
            }
        }
        let is_sigmf = |target: &Target| matches!(target.container, Container::Sigmf(_));
        if flags.annotate && !recording.as_ref().is_some_and(is_sigmf) {
            return Err(Error::input(
                "--annotate needs SigMF; give --out or --record a name that ends in .sigmf-meta",
            ));
        }
        let tapped = flags.tap.iter().map(|(_, path)| path.as_path());
        let taps = tapped.clone().map(SingleFile::named).collect::<Result<_>>()?;
        let paths = tapped.chain(recording.iter().flat_map(Target::paths));
        let paths: Vec<&Path> = paths.chain(others.iter().copied()).collect();
        let own = Flowgraph::files(flowgraph);
        let read: Vec<&Path> =
            own.iter().map(|path| &**path).chain(inputs.iter().copied()).collect();
        files::check_outputs(&paths, &read, flags.force)?;
        let [stdin_taken, stdout_taken] =
            [inputs, &paths].map(|paths| paths.iter().any(|path| files::is_standard(path)));
        if stdout_taken && std::io::stdout().is_terminal() {
            return Err(Error::input(
                "standard output is a terminal; pipe it somewhere, or name a file",
            ));
        }
        let display = Display::new(flags.common.json, stdin_taken, stdout_taken);
        let open = |address| Port::open(address, flags.monitor.token.as_deref());
        let port = flags.monitor.address.as_deref().map(open).transpose()?;
        Ok(Self { flags, recording, taps, audience: Audience { display, port, is_replay: false } })
    }

    /// Fails if a tap names no block of `link`.
    pub fn check_taps(&self, link: &Link) -> Result<()> {
        let check = |tap: &(String, _)| link.require_block(&tap.0);
        self.flags.tap.iter().try_for_each(check).map_err(|error| error.within("--tap"))
    }

    /// Creates the files and joins them to `link`, the recording by way of `add`.
    pub fn open(
        self,
        link: &mut Link,
        add: fn(&mut Link, &Target, bool) -> Result<()>,
    ) -> Result<Audience> {
        self.check_taps(link)?;
        if let Some(target) = &self.recording {
            add(link, target, self.flags.annotate)?;
        }
        for ((block, _), file) in self.flags.tap.iter().zip(&self.taps) {
            link.tap_into(block, file)?;
        }
        Ok(self.audience)
    }
}
