//! The user's own data in frames: files and IP packets. `docs/air-format.md` gives their form.

mod packets;
mod piece;
mod ranges;
mod receive;
mod send;
mod store;
mod transfer;
mod tunnel;

pub use receive::ReceiveFile;
pub use send::SendFile;
pub use store::Store;
pub use transfer::{Progress, Transfer};
pub use tunnel::{ReceivePackets, SendPackets, Traffic};

/// The smallest `frame.payload_bytes` that leaves room for data beside the framing.
pub const LEAST_PAYLOAD_BYTES: usize = 32;
/// The name of the block that hands received data to the user.
const DELIVER_BLOCK: &str = "deliver";
