//! The flags that put the user's data on a link, and what they open.

use crate::error::Result;
use crate::flowgraph::{Flowgraph, Link};
use crate::io::tun::Tun;
use crate::link::header::Content;
use crate::payload::SendFile;
use clap::{Args, value_parser};
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct SendFlags {
    /// Send this file or pipe instead of the test pattern; - is standard input
    #[arg(long, value_name = "FILE")]
    payload: Option<PathBuf>,
    /// Send the payload so many times, so that the receiver can fill gaps [default: 1]
    #[arg(long, value_name = "N", requires = "payload")]
    #[arg(value_parser = value_parser!(u64).range(1..))]
    repeat: Option<u64>,
    /// Carry the IP packets of this network interface, which is made if need be
    #[arg(long, value_name = "NAME", conflicts_with = "payload")]
    pub tun: Option<String>,
}

#[derive(Args)]
pub struct ReceiveFlags {
    /// Write the file that is sent here, and stop once it is whole; - is standard output
    #[arg(long, value_name = "FILE")]
    pub payload: Option<PathBuf>,
    /// Hand received IP packets to this network interface, which is made if need be
    #[arg(long, value_name = "NAME", conflicts_with = "payload")]
    pub tun: Option<String>,
}

/// What a transmitter sends.
pub enum Data {
    Test,
    File(Box<SendFile>),
    Packets(Tun),
}

impl SendFlags {
    pub fn inputs(&self) -> Vec<&Path> {
        self.payload.as_deref().into_iter().collect()
    }

    /// `flowgraph`, with frames fit for the data.
    pub fn adapt(&self, flowgraph: Flowgraph) -> Result<Flowgraph> {
        match (&self.payload, &self.tun) {
            (Some(_), _) => flowgraph.carrying(Content::File),
            (_, Some(_)) => flowgraph.carrying(Content::Packets),
            _ => Ok(flowgraph),
        }
    }

    pub fn open(&self, flowgraph: &Flowgraph) -> Result<Data> {
        Ok(match (&self.payload, &self.tun) {
            (Some(path), _) => Data::File(SendFile::open(path, self.repeat.unwrap_or(1))?.into()),
            (_, Some(name)) => Data::Packets(flowgraph.open_tun(name)?),
            _ => Data::Test,
        })
    }
}

impl Data {
    pub fn join(self, link: &mut Link) {
        match self {
            Self::Test => {}
            Self::File(file) => link.send_file(*file),
            Self::Packets(tun) => link.join(tun),
        }
    }
}
