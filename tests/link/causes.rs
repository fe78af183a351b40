//! Whenever most frames fail for a cause that the emulator can make, a warning names that cause and
//! no other. The runs are seeded, and each cause is well beyond what the link can bear.

use crate::support::*;
use echomodem::{Flowgraph, Link, Report};

const FRAMES: u64 = 24;

/// Each row has a flowgraph with its settings, the phrase that opens the warning, and words in it.
/// `SPURS` stands for more tones than the front end cancels, and `OFF` switches that off.
const MAIN_LINK: &str = "
wire snr_db=8 | low SNR | it is 8 dB, and uncoded qpsk needs about 12 dB
wire snr_db=0 frame.code=ldpc-2/3 | low SNR | qpsk with ldpc-2/3
wire snr_db=20 waveform.modulation=64qam | low SNR | 64qam
wire snr_db=8 frame.gap_samples=100000 | low SNR | it is 8 dB
wire snr_db=8 waveform.fft_size=100 waveform.subcarriers=99 | low SNR | it is 8 dB
wire snr_db=-6 | signal but no frames | low SNR
wire snr_db=-20 | no signal | low SNR
wire repeaters=[{delay=3,snr_db=3,gain=3}] | low SNR | repeater
wire snr_db=25 signal=false | no signal | looks like noise
wire snr_db=16 direct={taps=6} waveform.spreading=false | deep fading | diversity
wire snr_db=20 repeaters=[{delay=8}] waveform.spreading=false | deep fading | diversity
wire snr_db=25 repeaters=[{delay=60}] | echoes longer than the prefix | about 60 samples
wire snr_db=25 repeaters=[{delay=1000,gain=0.7}] | echoes longer than the prefix | about 1000 samples
wire snr_db=30 direct={taps=80} | echoes longer than the prefix | cyclic_prefix
wire snr_db=25 direct={taps=3} doppler_hz=500 | Doppler | pilot_interval
wire snr_db=25 direct={taps=3} doppler_hz=1900 | Doppler | pilot_interval
wire snr_db=25 cfo_hz=300e3 | signal but no frames | about 300 kHz above
wire snr_db=25 cfo_hz=-700e3 | signal but no frames | at least 700 kHz below
wire snr_db=25 clock_ppm=3000 | signal but no frames | clock offset of 3000 ppm
wire snr_db=45 clock_ppm=750 waveform.modulation=256qam | clock offset | ppm move the outer subcarriers
wire sample_rate=48e3 cfo_drift_hz_per_s=400 waveform.modulation=16qam | carrier drift | a second
wire snr_db=25 phase_noise_hz=500 | phase noise | phase_noise_hz
wire snr_db=25 phase_noise_hz=10000 | phase noise | phase_noise_hz
wire snr_db=35 phase_noise_hz=30 waveform.modulation=64qam | phase noise | phase_noise_hz
wire snr_db=25 dc_db=90 | signal but no frames | once its DC is removed
wire snr_db=25 level_db=-57 adc_bits=12 waveform.modulation=16qam | level too low | raise
wire snr_db=25 level_db=-90 adc_bits=12 | no signal | level may be too low
wire snr_db=25 adc_bits=4 waveform.modulation=64qam | too few bits | adc_bits
wire snr_db=25 level_db=16 adc_bits=12 waveform.modulation=16qam | clipping | lower channel.level_db
wire snr_db=25 interferer={level_db=-6} | interference | another OFDM signal
wire snr_db=25 interferer={level_db=10} | signal but no frames | it may be interference
wire snr_db=25 settling_us=1000 | transmitter settling | lead_in_samples
wire snr_db=25 slip={every=5000,delete_samples=40} | sample slips | timing jumps
wire snr_db=25 slip={every=5000,insert_samples=300} | sample slips | timing jumps
wire snr_db=25 slip={every=3000,delete_samples=2} waveform.modulation=16qam | sample slips | timing
wire snr_db=25 invalid={every=5000,samples=200} | invalid samples | NaN
";

const FRONT_END_OFF: &str = "
wire snr_db=25 OFF tone={level_db=3,offset_hz=203e3} | front end off | 1 spur
wire snr_db=25 OFF spurs=[{offset_hz=-310e3},{offset_hz=203e3}] | front end off | 2 spurs
wire snr_db=25 OFF neighbour={level_db=20,offset_hz=800e3} | front end off | a neighbour
wire snr_db=25 OFF impulses={level_db=35,every=3000} | front end off | impulses
wire snr_db=32 OFF lo_leakage_db=-15 cfo_hz=20e3 waveform.modulation=64qam | front end off | LO leakage
wire snr_db=38 OFF iq_gain_db=1 iq_phase_deg=5 cfo_hz=9e3 waveform.modulation=256qam | front end off | IQ imbalance
wire snr_db=25 OFF SPURS | spurs | receiver.front_end is off
wire snr_db=25 OFF impulses={level_db=20,every=5000,samples=100} | impulses | receiver.front_end is off
wire snr_db=8 OFF | low SNR | it is 8 dB
";

const BEYOND_THE_FRONT_END: &str = "
wire snr_db=25 SPURS | spurs | 20 tones
wire snr_db=25 neighbour={level_db=0,offset_hz=500e3,bandwidth_hz=200e3} | neighbour | interference
wire snr_db=25 neighbour={level_db=20,offset_hz=500e3,bandwidth_hz=200e3} | neighbour | at 500 kHz
wire snr_db=25 neighbour={level_db=20,offset_hz=100e3,bandwidth_hz=20e3} | neighbour | at 100 kHz
wire snr_db=25 neighbour={level_db=100} | neighbour | +100 dB
wire snr_db=25 impulses={level_db=20,every=5000,samples=100} | impulses | more than the front end
wire snr_db=25 impulses={level_db=10,every=4000,samples=1000} | impulses | more than the front end
wire snr_db=25 impulses={level_db=30,every=300,samples=50} | impulses | more than the front end
wire snr_db=25 lo_leakage_db=5 cfo_hz=20e3 phase_noise_hz=20 waveform.modulation=16qam | LO leakage | 20 kHz
wire snr_db=25 iq_gain_db=10 iq_phase_deg=45 cfo_hz=9e3 receiver.csi=perfect | IQ imbalance | 45°
wire snr_db=8 tone={level_db=10,offset_hz=203e3} | low SNR | it is 8 dB
wire snr_db=8 neighbour={level_db=20} | low SNR | uncoded qpsk
wire snr_db=25 phase_noise_hz=500 tone={level_db=10,offset_hz=203e3} | phase noise | phase_noise_hz
";

/// The keys that only one waveform has, or a few.
const OTHER_WAVEFORMS: &str = "
cooperative distance_m=3000 | low SNR | snr_db
cooperative path_loss_exponent=5 | no signal | low SNR
cooperative gain_at_1m_db=-60 | no signal | low SNR
cooperative correlation=0.99 snr_db=20 | deep fading | cannot tell the streams apart
cooperative stations=[{cfo_hz=-900},{cfo_hz=0},{cfo_hz=900}] | Doppler | stations whose carriers differ
cooperative stations=[{delay=0},{delay=60},{delay=0}] | echoes longer than the prefix | cyclic_prefix
cooperative taps=80 | echoes longer than the prefix | cyclic_prefix
cooperative profile=etu waveform.cyclic_prefix=2 waveform.modulation=16qam | echoes longer than the prefix | it has 2
time-reversal profile=independent place=elsewhere waveform.modulation=16qam | out of focus | another place
time-reversal profile=independent sounding_age_ms=50 doppler_hz=50 waveform.modulation=64qam | out of focus | old
time-reversal profile=independent sounding_snr_db=-15 waveform.modulation=64qam | out of focus | noisy
time-reversal profile=independent snr_db=14 waveform.modulation=64qam | low SNR | 64qam
time-reversal place=elsewhere waveform.modulation=64qam | low SNR | another place
relay relay_snr_db=5 | low SNR | relay
relay memory=[0,0,0] rician_k_db=-20 snr_db=14 | low SNR | 16psk
reflector elements=0 | low SNR | 16qam
reflector phases=random | low SNR | 16qam
reflector phases=quantised phase_bits=1 snr_db=8 | low SNR | 16qam
";

/// Each of these follows each of `LINKS`.
const ANY_LINK: &str = "
snr_db=-2 | low SNR | snr_db
cfo_hz=330e3 | signal but no frames | 330 kHz above
phase_noise_hz=600 | phase noise | phase_noise_hz
level_db=-46 adc_bits=10 | level too low | level_db
OFF tone={level_db=6,offset_hz=203e3} | front end off | spur
SPURS | spurs | tones
neighbour={level_db=25,offset_hz=400e3,bandwidth_hz=200e3} | neighbour | interference
interferer={level_db=0} | interference | interferer
impulses={level_db=25,every=4000,samples=100} | impulses | bursts
settling_us=600 | transmitter settling | lead_in_samples
slip={every=4000,delete_samples=60} | sample slips | timing jumps
";
const LINKS: [&str; 6] = [
    "vehicular",
    "cooperative",
    "time-reversal",
    "relay",
    "reflector",
    "wire snr_db=25 waveform.fft_size=512 waveform.subcarriers=300 waveform.cyclic_prefix=36 \
     waveform.modulation=16qam frame.code=ldpc-3/4 frame.payload_bytes=2000",
];

/// These keys break no link, and neither do impairments that the front end removes.
const HEALTHY: [&str; 8] = [
    "wire snr_db=25 driver_block_samples=100000 frame.gap_samples=300",
    "wire snr_db=25 restart_frames=1",
    "wire snr_db=25 read_samples=3",
    "wire snr_db=25 spurs=[{offset_hz=-310e3},{offset_hz=203e3}] neighbour={level_db=20}",
    "wire snr_db=25 impulses={level_db=35,every=3000} lo_leakage_db=-10 cfo_hz=20e3",
    "time-reversal",
    "relay",
    "wire snr_db=25 OFF",
];

/// These say that frames or soundings are missing, and may stand beside any cause.
const SYMPTOMS: [&str; 3] = ["no signal", "signal but no frames", "soundings lost"];

/// The words of a row as `flowgraph` takes them. A bare key is one of `[channel]`.
fn spelled_out(settings: &str) -> String {
    let spur =
        |index: i32| format!("{{offset_hz={}}}", 40_000 * index - 400_000 + 777 * (index % 7));
    let spurs = format!("spurs=[{}]", (0..20).map(spur).collect::<Vec<_>>().join(","));
    let settings = settings.replace("SPURS", &spurs).replace("OFF", "receiver.front_end=false");
    let word = |word: &str| match word.split_once('=') {
        Some((key, _)) if !key.contains('.') && key != "sample_rate" => format!("channel.{word} "),
        _ => format!("{word} "),
    };
    settings.split_whitespace().map(word).collect()
}

fn is_named(report: &Report, phrase: &str, words: &str) -> bool {
    // Without any frame, what a trial has found follows the symptom.
    let is_trial = phrase == "front end off";
    let opens = |it: &&String| it.starts_with(phrase) || is_trial && it.starts_with(SYMPTOMS[1]);
    let has_fix = |it: &String| !is_trial || it.contains("--set receiver.front_end=true");
    report.warnings.iter().filter(opens).any(|it| it.contains(words) && has_fix(it))
        && kinds(report).iter().all(|kind| *kind == phrase || SYMPTOMS.contains(kind))
}

/// Runs each row of a `table`, after the words of `link`, and reports all that go wrong together.
fn check(link: &str, table: &str) {
    let mut wrong = Vec::new();
    for row in table.trim().lines() {
        let [settings, phrase, words] = row.split(" | ").collect::<Vec<_>>()[..] else {
            panic!("a row needs three columns: {row}")
        };
        let report = run(&spelled_out(&format!("{link} {settings}")), FRAMES);
        if 2 * report.frames_ok >= FRAMES || !is_named(&report, phrase, words) {
            wrong.push(format!("{link} {row}: {:?} {:?}", counts(&report), report.warnings));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn each_cause_is_named_on_the_main_link() {
    check("", MAIN_LINK);
}

#[test]
fn a_front_end_that_is_off_is_named_if_it_would_help() {
    check("", FRONT_END_OFF);
}

#[test]
fn an_interferer_is_named_only_if_the_front_end_cannot_remove_it() {
    check("", BEYOND_THE_FRONT_END);
}

#[test]
fn the_other_waveforms_own_causes_are_named() {
    check("", OTHER_WAVEFORMS);
}

#[test]
fn common_causes_are_named_on_every_waveform() {
    LINKS.into_iter().for_each(|link| check(link, ANY_LINK));
}

#[test]
fn impairments_that_do_no_harm_get_no_warning() {
    for settings in HEALTHY {
        let report = run(&spelled_out(settings), FRAMES);
        assert!(report.frames_ok > 20 && report.warnings.is_empty(), "{settings}: {report:?}");
    }
}

#[test]
fn the_tables_have_every_key_of_the_emulator() {
    let errors = ["wire", "cooperative", "time-reversal", "relay", "reflector"].map(|name| {
        Flowgraph::load(name, &["channel.zzzzzz=1"]).map(drop).unwrap_err().to_string()
    });
    let lists = errors.iter().map(|error| error.split_once("the keys here are ").unwrap().1);
    let keys: std::collections::BTreeSet<&str> = lists.flat_map(|list| list.split(", ")).collect();
    let tables = [MAIN_LINK, FRONT_END_OFF, BEYOND_THE_FRONT_END, OTHER_WAVEFORMS];
    let rows = [&tables[..], &HEALTHY].concat().join(" ");
    let missing: Vec<_> = keys.iter().filter(|key| !rows.contains(&format!(" {key}="))).collect();
    assert!(keys.len() > 40 && missing.is_empty(), "{missing:?}");
}

/// The first link never works. In the second, fading lets some of the frames through.
#[test]
fn warnings_do_not_depend_on_chunks_or_threads() {
    for settings in ["wire snr_db=25 phase_noise_hz=500", "vehicular snr_db=17"] {
        let flowgraph = flowgraph(&spelled_out(settings));
        let [plain, cut] = [options(400), options(400).chunk(333).threads(3)]
            .map(|options| finish(Link::run(&flowgraph, &options).unwrap()).warnings);
        assert!(!plain.is_empty() && plain == cut, "{settings}: {plain:?}, {cut:?}");
    }
}

#[test]
fn a_cause_is_found_in_a_run_that_worked_before_it_or_after_it() {
    let good = transmit("wire channel.snr_db=25", 100);
    let bad = transmit("wire channel.snr_db=25 channel.phase_noise_hz=500", 200);
    for parts in [[&good[..], &bad], [&bad, &good]] {
        assert_eq!(kinds(&receive(&parts.concat())), ["phase noise"]);
    }
}
