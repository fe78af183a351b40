use super::curves::{Choices, figure};
use super::figure::{Figure, Sample, Style};
use super::scale::Scale;
use super::{layout, png, svg};
use crate::dsp::testing::cases;
use crate::study::table::Table;
use proptest::prelude::*;

const HEADER: &str = "snr_db,ber,ber_low,ber_high,method,label,name";

/// Each file has its name, then its lines.
fn of(files: &[&[&str]], choices: &Choices) -> Figure {
    let table = |file: &&[&str]| Table::parse(file[0], &file[1..].join("\n")).unwrap();
    figure(&files.iter().map(table).collect::<Vec<_>>(), choices).unwrap()
}

fn usual(choices: &Choices) -> Figure {
    let simulated = ["a.csv", HEADER, "20,0,0,2e-4,waveform,A,r", "10,1e-2,5e-3,2e-2,waveform,A,r"];
    let theory =
        ["b.csv", HEADER, "0,0.1,0.1,0.1,rare-event,A,r", "40,1e-8,1e-8,1e-8,rare-event,A,r"];
    of(&[&simulated, &theory], choices)
}

#[test]
fn theory_is_a_line_simulation_markers_and_no_errors_a_bound() {
    let figure = usual(&Choices::default());
    assert_eq!(figure.setups, ["A"]);
    assert_eq!(
        figure.methods.iter().map(|it| it.1).collect::<Vec<_>>(),
        [Style::Markers, Style::Line]
    );
    let value = Sample { x: 10.0, y: 1e-2, interval: Some([5e-3, 2e-2]), is_bound: false };
    let bound = Sample { x: 20.0, y: 2e-4, interval: None, is_bound: true };
    assert_eq!(figure.curves[0].samples, [value, bound]);
}

#[test]
fn the_diversity_is_equation_37() {
    let figure = usual(&Choices { y: Some("diversity".into()), ..Choices::default() });
    let heights = |at: usize| figure.curves[at].samples.iter().map(|it| it.y).collect::<Vec<_>>();
    assert_eq!((heights(0), heights(1), figure.is_logarithmic), (vec![2.0], vec![2.0], false));
}

#[test]
fn curves_are_named_by_what_sets_them_apart() {
    let (header, row) = ("snr_db,ber,method,frame.gap_samples,name", "5,0.1,waveform,7,r");
    let varied = ["v.csv", header, row, "9,0.1,waveform,7,r", "5,0.1,waveform,8,r"];
    assert_eq!(of(&[&varied], &Choices::default()).setups, ["gap_samples = 7", "gap_samples = 8"]);
    let twins: [&[&str]; 2] = [&["old.csv", header, row], &["new.csv", header, row]];
    assert_eq!(of(&twins, &Choices::default()).setups, ["old", "new"]);
    let foreign = ["f.csv", "channel,snr_db,ber_mmse", "one,0,0.2", "two,0,0.1", "two,5,0.01"];
    let figure = of(&[&foreign], &Choices::default());
    assert!(figure.setups == ["channel = one", "channel = two"] && figure.is_logarithmic);
}

#[test]
fn one_snr_puts_the_varied_key_along_x_and_other_files_across_it() {
    let varied = ["v.csv", "snr_db,ber,frame.gap_samples,name", "5,0.1,7,r", "5,0.2,9,r"];
    let figure = of(&[&varied, &["l.csv", "snr_db,ber,name", "5,0.3,level"]], &Choices::default());
    let spots =
        |at: usize| figure.curves[at].samples.iter().map(|it| (it.x, it.y)).collect::<Vec<_>>();
    assert_eq!([spots(0), spots(1)], [[(7.0, 0.1), (9.0, 0.2)], [(7.0, 0.3), (9.0, 0.3)]]);
}

#[test]
fn a_png_has_its_ink_where_the_logarithmic_axis_says() {
    let drawing = layout::draw(&usual(&Choices::default())).unwrap();
    let mut reader = ::png::Decoder::new(std::io::Cursor::new(png::write(&drawing).unwrap()))
        .read_info()
        .unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    let colour = |across, up| {
        let [x, y] = drawing.window.at(across, up).map(|length| (3.0 * length) as usize);
        pixels[3 * (y * width + x)..][..3].to_vec()
    };
    // The line runs from corner to corner: 1e-1 at 0 dB, to 1e-8 at 40.
    assert_eq!([colour(0.81, 0.19), colour(0.81, 0.605)], [[0x00, 0x72, 0xB2], [0xFF; 3]]);
}

#[test]
fn users_text_stays_text() {
    let title = "<script>a & b</script>\u{7}".to_owned();
    let text = svg::write(&layout::draw(&usual(&Choices { title, ..Choices::default() })).unwrap());
    assert!(
        text.contains(">&lt;script&gt;a &amp; b&lt;/script&gt; <") && !text.contains("<script")
    );
}

proptest! {
    #![proptest_config(cases(256))]
    #[test]
    fn an_axis_holds_its_values_and_has_a_few_labels(
        start in -1f64..1.0, length in 0f64..1.0, powers in [-30i32..30, -30..30], is_logarithmic: bool,
    ) {
        let low = if is_logarithmic { start.abs() } else { start } * 10f64.powi(powers[0]);
        let values = [low, low + length * 10f64.powi(powers[1])];
        let scale = Scale::new(values.into_iter(), None, is_logarithmic).unwrap();
        assert!(values.iter().all(|&value| (-1e-4..1.0001).contains(&scale.place(value))));
        let labels: Vec<_> = scale.ticks().into_iter().filter_map(|tick| tick.label).collect();
        assert!((2..=18).contains(&labels.len()) && labels.windows(2).all(|two| two[0] != two[1]), "{labels:?}");
    }
}
