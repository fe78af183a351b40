//! Makes one entry for each radio out of what SoapySDR's drivers enumerate.

use super::Family;
use super::args::Args;
use crate::error::Result;
use crate::text::excerpt;

/// Each radio that answers to `args`, once. `enumerate` asks the drivers.
///
/// Either of two drivers runs a LimeSDR, so LimeSuiteNG is asked where LimeSuite finds none.
pub fn radios(args: &Args, enumerate: impl Fn(&Args) -> Result<Vec<Args>>) -> Result<Vec<Args>> {
    let mut found = enumerate(args)?;
    if found.is_empty() && args.get("driver") == Some("lime") {
        let mut successor = args.clone();
        successor.set("driver", "limesuiteng");
        found = enumerate(&successor)?;
    }
    let (plutos, others) = found.into_iter().partition(|radio| Family::of(radio) == Family::Pluto);
    let mut radios: Vec<Args> = Vec::new();
    for radio in distinct_plutos(args, plutos).into_iter().chain(others) {
        // An X310 answers on each of its network ports.
        let is_same = |other: &Args| {
            radio.get("serial").is_some_and(|serial| !serial.is_empty())
                && ["driver", "serial"].iter().all(|key| other.get(key) == radio.get(key))
        };
        if !radios.iter().any(is_same) {
            radios.push(radio);
        }
    }
    Ok(radios)
}

/// SoapyPlutoSDR gives no serial number, and finds a radio once for each of libiio's back ends.
fn distinct_plutos(args: &Args, mut found: Vec<Args>) -> Vec<Args> {
    if let Some(key) = ["uri", "hostname"].into_iter().find(|key| args.get(key).is_some()) {
        found.retain(|radio| radio.get(key) == args.get(key));
        found.truncate(1);
        return found;
    }
    // A Pluto on USB is a network adapter as well. Only a surplus shows another on the network.
    let is_networked = |radio: &Args| radio.get("uri").is_some_and(|uri| uri.starts_with("ip:"));
    if 2 * found.iter().filter(|radio| is_networked(radio)).count() <= found.len() {
        found.retain(|radio| !is_networked(radio));
    }
    found
}

/// The few of a radio's arguments that select it.
pub fn selector(radio: &Args) -> String {
    let keys: &[_] = match radio.is_virtual() {
        true => &["driver", "model", "air"],
        false => &["driver", "remote", "remote:driver", "serial", "addr", "uri", "hostname"],
    };
    let item = |key| Some(format!("{key}={}", excerpt(radio.get(key).filter(|v| !v.is_empty())?)));
    keys.iter().copied().filter_map(item).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The selectors of the radios that answer to `asked`, where the drivers enumerate `present`.
    fn selectors(asked: &str, present: &[&str]) -> Vec<String> {
        let enumerate = |args: &Args| {
            let all = present.iter().map(|text| Args::parse(text).unwrap());
            Ok(all.filter(|radio| radio.get("driver") == args.get("driver")).collect())
        };
        radios(&Args::parse(asked).unwrap(), enumerate).unwrap().iter().map(selector).collect()
    }

    #[test]
    fn a_pluto_is_found_once_and_two_can_be_told_apart() {
        let [usb, second, ip] = [
            "driver=plutosdr,uri=usb:1.2.5",
            "driver=plutosdr,uri=usb:1.3.5",
            "driver=plutosdr,uri=ip:pluto.local",
        ];
        let (far, named) = ("driver=plutosdr,uri=ip:10.0.0.7", "driver=plutosdr,hostname=lab");
        assert_eq!(selectors("driver=plutosdr", &[usb, ip]), [usb]);
        assert_eq!(selectors("driver=plutosdr", &[ip]), [ip]);
        assert_eq!(selectors("driver=plutosdr", &[usb, second, ip]), [usb, second]);
        assert_eq!(selectors("driver=plutosdr", &[usb, ip, far]), [usb, ip, far]);
        assert_eq!(selectors(ip, &[usb, ip]), [ip]);
        assert_eq!(selectors(named, &[named, named, named]), [named]);
    }

    #[test]
    fn a_limesdr_is_found_with_whichever_driver_is_installed() {
        let (classic, successor) = ("driver=lime,serial=1", "driver=limesuiteng,serial=1");
        assert_eq!(selectors("driver=lime", &[successor]), [successor]);
        assert_eq!(selectors("driver=lime", &[classic, successor]), [classic]);
    }

    #[test]
    fn a_remote_radio_is_selected_with_its_server() {
        let remote = "driver=remote,remote=tcp://192.168.100.100:55132,remote:driver=hackrf,\
                      serial=0000000000000000457863c82f4a3a4f";
        assert_eq!(selectors("driver=remote", &[remote]), [remote]);
    }
}
