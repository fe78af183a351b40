//! What studies parse: lists of SNRs and values, CSV, and stored results.

use super::*;
use crate::dsp::testing::{accepting, cases};
use crate::study::results;
use crate::study::runs::Runs;
use crate::study::table::Table;
use proptest::prelude::*;

#[test]
fn snrs_are_ranges_and_lists() {
    let list = |text| variants::snrs(text).unwrap();
    assert_eq!(list("-10:5:0,7 dB,0"), [-10.0, -5.0, 0.0, 7.0]);
    assert_eq!(list("0:0.1:0.3"), [0.0, 0.1, 0.2, 0.3]);
    assert_eq!(list("20:-8:0"), [20.0, 12.0, 4.0]);
    for bad in
        ["", "0:25", "0:0:5", "5:1:0", "nan", "1e9", "0:1e-9:1", "0:0.001:100", "1,,2", "0:1:2:3"]
    {
        assert!(variants::snrs(bad).is_err(), "{bad}");
    }
}

#[test]
fn varied_values_may_hold_commas() {
    let axes =
        ["channel.direct={fixed=[[1,0],[0,1]]}, none".into(), "frame.gap_samples=1,2,3".into()];
    let all = varied("", &axes);
    let values: Vec<_> = all.iter().map(|it| [&*it.values[0].1, &*it.values[1].1]).collect();
    assert_eq!(
        (values.len(), values[1], values[5]),
        (6, ["{fixed=[[1,0],[0,1]]}", "2"], ["none", "3"])
    );
    assert_eq!(all[5].flowgraph.schedule.gap_samples, 3);
}

#[test]
fn a_table_reads_as_spreadsheets_save_it() {
    let saved = "sep=;\r\nMy results;;\r\n\r\nSNR dB;ber;label\r\n2,5; 1,5E-03 ;'=x\r\n;;\r\n";
    let table = Table::parse("t", saved).unwrap();
    let row = table.iter().next().unwrap();
    let numbers = ["snr_db", "ber"].map(|column| row.number(column).unwrap());
    assert_eq!(
        (table.rows.len(), numbers, row.text("label")),
        (1, [Some(2.5), Some(1.5e-3)], "=x")
    );
}

proptest! {
    #![proptest_config(cases(64))]
    #[test]
    fn any_text_survives_a_table_and_is_no_formula(label in "[-=+@'a1,;\"\n é]{0,8}") {
        let cells = vec!["-5".into(), label.trim().to_owned()];
        let text = Table::new(vec!["snr_db".into(), "label".into()], [cells.clone()]).to_csv();
        assert_eq!(Table::parse("t", &text).unwrap().rows[0].1, cells);
        let stored = &csv::Reader::from_reader(text.as_bytes()).records().next().unwrap().unwrap()[1];
        assert!(!stored.starts_with(['=', '+', '-', '@']) || stored.parse::<f64>().is_ok());
    }

    #[test]
    fn shards_share_out_every_trial_once(first in 1u64..20, longest in 20u64..500, limit in 1u64..20_000, count in 1u64..9) {
        let (runs, mut taken) = (Runs { first, longest }, Vec::new());
        for shard in (1..=count).map(|number| Shard { number, count }) {
            let own = std::iter::successors(Some(shard.next(0)), |run| Some(shard.next(run + 1)));
            for run in own.take_while(|&run| runs.start(run) < limit) {
                taken.extend(runs.start(run)..runs.start(run) + runs.size_within(run, limit));
            }
        }
        taken.sort_unstable();
        assert!(taken.into_iter().eq(0..limit));
    }
}

#[test]
fn damaged_results_are_refused_or_still_make_sense() {
    let inputs = (0usize..1500, "[-0-9e.,\" ]{0,3}");
    accepting(64, 0.15, inputs, |(at, junk)| {
        let mut text = include_str!("../../../tests/fixtures/v1/sweep.csv").to_owned();
        text.replace_range(at..at + 2, &junk);
        let points = Table::parse("t", &text).and_then(|table| results::read(&table));
        for point in points.iter().flatten() {
            assert_eq!(
                results::cells(point).len(),
                results::columns(std::slice::from_ref(point)).len()
            );
        }
        points.is_ok()
    });
}
