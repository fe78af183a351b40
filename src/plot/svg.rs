//! A drawing as SVG. Its text stays text, for an editor to change.

use super::SIGNATURE;
use super::shapes::{Area, BLACK, Colour, Drawing, EXPONENT_RISE, EXPONENT_SIZE, Path, Text};

pub fn write(drawing: &Drawing) -> String {
    let ([width, height], Area { left, top, width: inner_width, height: inner_height }) =
        (drawing.size, drawing.window);
    let paths: String = drawing.paths.iter().map(path).collect();
    let texts: String = drawing.texts.iter().map(text).collect();
    let (version, ink) = (env!("CARGO_PKG_VERSION"), hex(BLACK));
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">
<desc>{SIGNATURE} {version}</desc>
<clipPath id="window">
<rect x="{left:.2}" y="{top:.2}" width="{inner_width:.2}" height="{inner_height:.2}"/>
</clipPath>
<rect width="{width}" height="{height}" fill="#ffffff"/>
<g fill="none" stroke-linejoin="round">
{paths}</g>
<g font-family="DejaVu Sans, Helvetica, Arial, sans-serif" fill="{ink}">
{texts}</g>
</svg>
"##
    )
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn path(path: &Path) -> String {
    let spots: Vec<String> = path.spots.iter().map(|[x, y]| format!("{x:.2},{y:.2}")).collect();
    let element = if path.is_closed { "polygon" } else { "polyline" };
    let mut tag = format!(r#"<{element} points="{}""#, spots.join(" "));
    if let Some((colour, opacity)) = path.fill {
        tag += &format!(r#" fill="{}" fill-opacity="{opacity}""#, hex(colour));
    }
    if let Some(stroke) = path.stroke {
        tag += &format!(r#" stroke="{}" stroke-width="{}""#, hex(stroke.colour), stroke.width);
        let dashes: Vec<String> = stroke.dashes.iter().map(f32::to_string).collect();
        if !dashes.is_empty() {
            tag += &format!(r#" stroke-dasharray="{}""#, dashes.join(" "));
        }
    }
    tag + if path.is_clipped { " clip-path=\"url(#window)\"/>\n" } else { "/>\n" }
}

fn text(text: &Text) -> String {
    let Text { words, exponent, size, at: [x, y], anchor, is_turned } = text;
    let anchor = ["start", "middle", "end"][*anchor as usize];
    let mut tag =
        format!(r#"<text x="{x:.2}" y="{y:.2}" font-size="{size}" text-anchor="{anchor}""#);
    if *is_turned {
        tag += &format!(r#" transform="rotate(-90 {x:.2} {y:.2})""#);
    }
    tag += &format!(">{}", words.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"));
    if !exponent.is_empty() {
        let (rise, size) = (EXPONENT_RISE * size, EXPONENT_SIZE * size);
        tag += &format!(r#"<tspan dy="-{rise:.2}" font-size="{size:.2}">{exponent}</tspan>"#);
    }
    tag + "</text>\n"
}
