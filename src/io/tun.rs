//! A network interface whose packets this program carries.

#[cfg(not(target_os = "linux"))]
pub use elsewhere::Tun;
#[cfg(target_os = "linux")]
pub use linux::Tun;

#[cfg(target_os = "linux")]
mod linux {
    use crate::error::{Error, Result};
    use crate::io::pipes::is_readable;
    use crate::text::excerpt;
    use rustix::io::Errno;
    use std::io;
    use std::time::Duration;
    use tun_rs::{DeviceBuilder, SyncDevice};

    pub struct Tun {
        name: String,
        device: SyncDevice,
    }

    impl Tun {
        /// Creates the interface, or joins one that exists. It holds so many `packets` for sending.
        pub fn open(name: &str, packets: u32) -> Result<Self> {
            let is_plain = |it: char| it.is_ascii_alphanumeric() || "-_.".contains(it);
            if !(1..=15).contains(&name.len()) || !name.chars().all(is_plain) {
                return Err(Error::input(format!(
                    "--tun: `{}` cannot name an interface; use up to 15 letters and digits, as in \
                     echo0",
                    excerpt(name)
                )));
            }
            let device = DeviceBuilder::new().name(name).inherit_enable_state().build_sync();
            let device = device.map_err(|error| refusal(name, &error))?;
            // The owner of an interface that root made may use it, but not change it.
            let _ = device.set_tx_queue_len(packets).and_then(|()| device.enabled(true));
            Ok(Self { name: name.into(), device })
        }

        /// The length of the next packet, or zero if none comes within `patience`.
        pub fn read(&self, room: &mut [u8], patience: Duration) -> Result<usize> {
            match is_readable(&self.device, patience)? {
                true => self.device.recv(room).map_err(|error| self.gone(&error)),
                false => Ok(0),
            }
        }

        /// Says whether the interface took the packet.
        pub fn write(&self, packet: &[u8]) -> Result<bool> {
            match self.device.send(packet) {
                Err(error) if Errno::from_io_error(&error) == Some(Errno::BADFD) => {
                    Err(self.gone(&error))
                }
                outcome => Ok(outcome.is_ok()),
            }
        }

        fn gone(&self, error: &io::Error) -> Error {
            Error::failed(format!(
                "the interface {} has gone ({error}); was it deleted?",
                self.name
            ))
        }
    }

    fn refusal(name: &str, error: &io::Error) -> Error {
        let advice = match Errno::from_io_error(error) {
            Some(Errno::PERM | Errno::ACCESS) => format!(
                "it takes the permission CAP_NET_ADMIN. Run as root, or have root make the \
                 interface yours: sudo ip tuntap add dev {name} mode tun user $USER"
            ),
            Some(Errno::BUSY) => "another program is using it; choose another name".into(),
            Some(Errno::INVAL) => "an interface of another kind has that name".into(),
            _ => "load the driver with `sudo modprobe tun`, or in a container pass it /dev/net/tun"
                .into(),
        };
        Error::input(format!("cannot open the interface {name}: {error}; {advice}"))
    }
}

#[cfg(not(target_os = "linux"))]
mod elsewhere {
    use crate::error::{Error, Result};

    pub enum Tun {}

    impl Tun {
        pub fn open(_: &str, _: u32) -> Result<Self> {
            Err(Error::input("--tun works only on Linux"))
        }

        pub fn read(&self, _: &mut [u8], _: std::time::Duration) -> Result<usize> {
            match *self {}
        }

        pub fn write(&self, _: &[u8]) -> Result<bool> {
            match *self {}
        }
    }
}
