//! Finding the one radio that a flowgraph means, and its profile.

use super::{cannot, to_soapy};
use crate::error::{Error, Result};
use crate::io::radio::args::Args;
use crate::io::radio::discovery::{self, selector};
use crate::io::radio::{Family, Listed, Profile, Request};
use crate::text::excerpt;
use soapysdr::Device;

/// The samples in one of a B2xx's USB frames, and how many frames it is given. Linux allows a
/// process 16 MB of USB transfers, which is 2,000 frames.
const USB_FRAME_SAMPLES: f64 = 2040.0;
const USB_FRAMES: (f64, f64) = (16.0, 512.0);

pub struct Radio {
    pub device: Device,
    /// Its model and serial number, safe to print.
    pub name: String,
    pub profile: Option<&'static Profile>,
    pub family: Family,
    /// It is reached through SoapyRemote.
    pub is_remote: bool,
}

/// Each radio that answers to `args`, once.
fn enumerate(args: &Args) -> Result<Vec<Args>> {
    soapysdr::configure_logging();
    let from_soapy = |result: soapysdr::Args| {
        let mut radio = Args::default();
        result.iter().for_each(|(key, value)| radio.set(key, value));
        radio
    };
    discovery::radios(args, |args| {
        let found =
            soapysdr::enumerate(to_soapy(args)).map_err(cannot("SoapySDR", "list radios"))?;
        Ok(found.into_iter().map(from_soapy).collect())
    })
}

pub fn list(args: &Args) -> Result<Vec<Listed>> {
    let listed = |radio: Args| Listed {
        label: excerpt(radio.get("label").or(radio.get("driver")).unwrap_or_default()),
        args: selector(&radio),
        details: radio.iter().map(|(key, value)| (key.into(), value.into())).collect(),
    };
    Ok(enumerate(args)?.into_iter().map(listed).collect())
}

fn the_only(args: &Args) -> Result<Args> {
    let mut radios = enumerate(args)?;
    let shown = excerpt(&args.to_string());
    if radios.len() > 1 {
        let choices: Vec<_> =
            radios.iter().map(|radio| format!("\"{}\"", selector(radio))).collect();
        return Err(Error::input(format!(
            "{} radios answer to \"{shown}\"; set radio.args to one of {}",
            radios.len(),
            choices.join(", ")
        )));
    }
    let advice = match args.is_virtual() {
        true => "load it with: export SOAPY_SDR_PLUGIN_PATH=$(hardware/virtual-radio/build.sh)",
        false => {
            "check its cable and power, that no other program has it open, and that its driver is \
             installed (hardware/setup.sh); `echomodem devices` lists what is connected"
        }
    };
    radios.pop().ok_or_else(|| Error::input(format!("no radio answers to \"{shown}\"; {advice}")))
}

pub fn open(args: &Args, request: &Request) -> Result<Radio> {
    let (settings, mut found) = (&request.settings, the_only(args)?);
    if [found.get("type"), found.get("remote:type")].contains(&Some("b200")) {
        let rate = settings.sample_rate.unwrap_or(request.signal.sample_rate);
        let frames = (rate * settings.buffer_seconds / USB_FRAME_SAMPLES).ceil();
        for key in ["num_recv_frames", "num_send_frames"] {
            found.set(key, frames.clamp(USB_FRAMES.0, USB_FRAMES.1));
        }
    }
    // The driver that answered need not be the one that was asked.
    let driver = found.get("driver").unwrap_or_default().to_owned();
    let mut found = found.overlaid(args);
    found.set("driver", driver);
    let device = Device::new(to_soapy(&found)).map_err(cannot(&selector(&found), "open it"))?;
    let hardware = device.hardware_key().unwrap_or_default();
    let is_this = |profile: &&Profile| profile.hardware.iter().any(|key| hardware.starts_with(key));
    let named = settings.profile_for(args);
    let profile = settings.profiles.iter().find(is_this).or(named);
    let name = excerpt(&format!("{hardware} {}", found.get("serial").unwrap_or_default()));
    let family = match (Family::of(&found), profile) {
        (Family::Other, Some(profile)) => Family::of(&profile.args),
        (family, _) => family,
    };
    // The profile `limesuiteng` names a driver, which runs the other LimeSDRs as well.
    let is_mistaken = |(named, own): &(&Profile, &Profile)| {
        named.name != own.name && Family::of(&named.args) != Family::LimeNg
    };
    if let Some((named, own)) = named.zip(profile).filter(is_mistaken) {
        log::warn!("{name} is no `{}`, so the profile `{}` is used", named.name, own.name);
    }
    Ok(Radio { device, name, profile, family, is_remote: found.get("remote").is_some() })
}
