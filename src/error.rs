//! The crate's one error type.

use crate::text::printable;
use std::fmt::Display;
use std::io;

/// What kind of trouble an [`Error`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A bad argument, flowgraph or input file.
    Input,
    /// Something failed while the link was running.
    Failed,
    /// Whatever reads the output has gone away. A link takes this as a request to stop.
    Closed,
}

/// A message for the user that names the cause and, where there is one, the fix.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// A failure while running. A block that returns it stops the link.
    pub fn failed(message: impl Display) -> Self {
        Self { kind: ErrorKind::Failed, message: message.to_string() }
    }

    pub(crate) fn input(message: impl Display) -> Self {
        Self { kind: ErrorKind::Input, message: message.to_string() }
    }

    pub(crate) fn closed() -> Self {
        Self { kind: ErrorKind::Closed, message: "the output was closed".into() }
    }

    /// Puts `context` in front of the message.
    pub(crate) fn within(self, context: impl Display) -> Self {
        Self { message: format!("{}: {}", printable(context), self.message), ..self }
    }

    /// The kind of trouble.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::closed(),
            _ => Self::failed(error),
        }
    }
}
