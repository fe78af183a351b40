//! The examples that end each command's help.

use clap::Command;

pub const FIRST: &str = "
  echomodem run repeater --monitor 8080                 watch and steer it in a browser
  echomodem run repeater --set channel.snr_db=12        more noise
  echomodem run repeater --set 'channel.repeaters=[]'   no repeaters
  echomodem run repeater --set waveform.spreading=false plain OFDM
  echomodem tx repeater --frames 1000 --out - | echomodem rx repeater --in -
  echomodem run wideband --payload IN --payload-out OUT send a file
  echomodem sweep repeater --snr 0:5:20 --plot ber.svg  BER against SNR
  echomodem init repeater                               a flowgraph to edit
";

/// Each starts with its command.
const EXAMPLES: [&str; 26] = [
    "run repeater --monitor 8080",
    "run relay --seconds 5 --set receiver.equalizer=iterative",
    "run wideband --payload in.bin --payload-out out.bin",
    "run repeater --set radio.profile=b210 --set radio.frequency=2.45GHz",
    "tx repeater --frames 1000 --out air.sigmf-meta",
    "tx wire --payload in.bin --out air.cs16",
    "rx air.sigmf-meta",
    "rx wire --in air.cs16 --payload out.bin",
    "sweep repeater --snr 0:5:20 --method waveform,semi-analytic --plot ber.svg",
    "sweep reflector --snr 0:5:15 --vary channel.elements=0,2,4 --out ber.csv",
    "sweep repeater --snr 20 --trials 1e6 --shard 1/8 --out 1.csv",
    "plan repeater --snr 20",
    "merge 1.csv 2.csv --out ber.csv --plot ber.svg",
    "plot ber.csv other.csv --y fer --out fer.png",
    "analyze delay-profile repeater --plot delays.svg",
    "analyze gains cooperative --vary waveform.antennas_per_station=2,4",
    "devices --args driver=uhd",
    "devices my-link.toml",
    "check my-link.toml",
    "check repeater --set waveform.cyclic_prefix=16",
    "init relay my-link.toml",
    "bench wideband",
    "bench repeater --only receiver,latency --json",
    "completions bash > ~/.local/share/bash-completion/completions/echomodem",
    "completions zsh > ~/.zfunc/_echomodem",
    "completions fish > ~/.config/fish/completions/echomodem.fish",
];

/// Gives the program and each of its commands their examples.
pub fn added_to(program: Command) -> Command {
    program.after_help(format!("Examples:{FIRST}")).mut_subcommands(|command| {
        let own = EXAMPLES.iter().filter(|line| line.split(' ').next() == Some(command.get_name()));
        let lines: String = own.map(|line| format!("\n  echomodem {line}")).collect();
        command.after_help(format!("Examples:{lines}"))
    })
}

#[cfg(test)]
mod tests {
    use super::super::program;
    use super::*;

    #[test]
    fn every_command_has_examples_and_they_parse() {
        for command in program().get_subcommands() {
            assert!(command.get_after_help().unwrap().to_string().contains("echomodem"));
        }
        for line in EXAMPLES {
            let words = line.split(' ').take_while(|word| *word != ">");
            program().try_get_matches_from(["echomodem"].into_iter().chain(words)).unwrap();
        }
    }
}
