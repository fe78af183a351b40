//! The program on the virtual radio, through the real SoapySDR library.
//!
//! Every test names `driver=echovirtual`, so no other driver is ever asked to search.

mod agc;
mod antennas;
mod breakdowns;
mod drivers;
mod gains;
mod links;
#[allow(dead_code, reason = "the other test program uses the rest")]
#[path = "../cli/monitored.rs"]
mod monitored;
mod settings;
#[allow(dead_code)]
#[path = "../cli/support.rs"]
mod support;
mod two_hosts;
mod virtual_air;
