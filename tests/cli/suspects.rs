//! A recording that is read with a wrong setting gets a warning with the flags that decode it.

use crate::support::*;

const NOISY: &str = "wire --frames 20 --force --set channel.snr_db=25";

/// The only warning that `rx` gives with these arguments.
fn warning(folder: &Folder, arguments: &str) -> String {
    let report = folder.run(&format!("rx {arguments} --json")).json();
    let [warning] = &report["warnings"].as_array().unwrap()[..] else { panic!("{report}") };
    warning.as_str().unwrap().into()
}

/// Asserts that the warning ends in `flags`, and that all frames arrive with those.
fn assert_mended_by(folder: &Folder, arguments: &str, flags: &str) {
    let said = warning(folder, arguments);
    assert!(said.ends_with(&format!("; give {flags}")), "{arguments}: {said}");
    assert!(!said.contains(" gain"), "{said}");
    let report = folder.run(&format!("rx {arguments} {flags} --json")).json();
    assert!(report["frames_ok"] == 20 && report["warnings"][0].is_null(), "{flags}: {report}");
}

fn swapped(cf32: &[u8]) -> Vec<u8> {
    cf32.chunks(8).flat_map(|sample| [&sample[4..], &sample[..4]].concat()).collect()
}

#[test]
fn a_wrong_sign_width_rate_numerology_or_offset_is_named() {
    let folder = Folder::new();
    let sizes = "--set waveform.fft_size=256 --set waveform.subcarriers=180 \
                 --set waveform.cyclic_prefix=18";
    // How it is written, the name that it is read under, and the flags that are missing.
    for (written, name, flags) in [
        ("--format cs8", "x.cu8", "--format cs8"),
        ("--format cu8", "x.cs8", "--format cu8"),
        ("--format cs16", "x.cs8", "--format cs16"),
        ("--format cs16", "x.cf32", "--format cs16"),
        ("--format cf32", "x.cs16", "--format cf32"),
        ("--rate 2e6", "x.cf32", "--rate 2000000"),
        ("--rate 10e6", "x.cf32", "--rate 10000000"),
        ("--format cu8 --rate 2.4e6", "x.cs8", "--format cu8 --rate 2400000"),
        (sizes, "x.cf32", sizes),
        ("--set channel.cfo_hz=-300e3", "x.cf32", "--offset -300000"),
    ] {
        folder.run(&format!("tx {NOISY} {written} --out {name}")).expect(0, &[]);
        assert_mended_by(&folder, &format!("wire --in {name}"), flags);
    }
}

#[test]
fn swapped_i_and_q_are_named_on_every_waveform_and_in_a_long_silence() {
    let folder = Folder::new();
    for name in ["cooperative", "time-reversal", "relay", "reflector"] {
        folder.run(&format!("tx {name} --frames 5 --force --out x.cf32")).expect(0, &[]);
        let said = warning(&folder, &format!("{name} --in x.cf32 --swap-iq"));
        assert!(said.ends_with("leave --swap-iq out"), "{name}: {said}");
    }
    folder.run(&format!("tx {NOISY} --out x.cf32")).expect(0, &[]);
    let silence = vec![0; 8 * 900_000];
    folder.write("x.cf32", [&silence[..], &swapped(&folder.read("x.cf32")), &silence].concat());
    assert_mended_by(&folder, "wire --in x.cf32", "--swap-iq");
}

#[test]
fn a_datatype_in_sigmf_is_doubted_and_one_in_a_header_is_not() {
    let folder = Folder::new();
    folder.run(&format!("tx {NOISY} --out x.sigmf-meta")).expect(0, &[]);
    let meta = String::from_utf8(folder.read("x.sigmf-meta")).unwrap();
    folder.write("x.sigmf-meta", meta.replace("cf32_le", "cf64_le"));
    assert_mended_by(&folder, "wire --in x.sigmf-meta", "--format cf32");

    folder.run(&format!("tx {NOISY} --out x.npy")).expect(0, &[]);
    assert!(warning(&folder, "wire --in x.npy --format cs16").ends_with("give --format cf32"));
    let mut array = folder.read("x.npy");
    let at = array.windows(7).position(|it| it == b"'<c8', ").unwrap();
    array[at..at + 7].copy_from_slice(b"'<c16',");
    folder.write("x.npy", array);
    let report = folder.run("rx wire --in x.npy --json").json();
    assert!(report["frames_ok"] == 0 && !report.to_string().contains("datatype"), "{report}");
}

/// Floats that are read as integers pass a hard limiter, and QPSK survives that better than impulses.
#[test]
fn a_format_that_only_limits_impulses_is_not_advised() {
    let folder = Folder::new();
    let impulses = "--set channel.impulses={level_db=25,every=2000,samples=40}";
    folder
        .run(&format!("tx {NOISY} --set frame.code=ldpc-5/6 {impulses} --out x.cf32"))
        .expect(0, &[]);
    assert!(warning(&folder, "wire --in x.cf32").starts_with("impulses"));
}

#[test]
fn a_transmitter_at_twice_the_rate_draws_no_advice_of_more_gain() {
    let folder = Folder::new();
    folder.run(&format!("tx {NOISY} --out x.cf32")).expect(0, &[]);
    let sent = folder.read("x.cf32");
    folder.write("x.cf32", sent.chunks(8).step_by(2).flatten().copied().collect::<Vec<_>>());
    let said = warning(&folder, "wire --in x.cf32");
    assert!(said.contains("3.84 MS/s") && !said.contains(" gain"), "{said}");
}

#[test]
fn sixteen_qam_at_minus_71_dbfs_in_twelve_bits_is_too_low_a_level() {
    let folder = Folder::new();
    let low =
        "--set waveform.modulation=16qam --set channel.level_db=-57 --set channel.adc_bits=12";
    folder.run(&format!("tx {NOISY} {low} --out x.cs16")).expect(0, &[]);
    let said = warning(&folder, "wire --in x.cs16");
    assert!(said.starts_with("level too low") && said.contains("more gain"), "{said}");
}
