//! The program that `scripts/fuzz.sh` builds around libFuzzer. `FUZZ_TARGET` names what it feeds.

#![cfg_attr(fuzzing, no_main)]

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    echomodem::fuzzing::feed(&std::env::var("FUZZ_TARGET").unwrap_or_default(), data);
});

#[cfg(not(fuzzing))]
fn main() {
    eprintln!("This needs other compiler flags; run scripts/fuzz.sh.");
}
