//! A drawing as PNG.

use super::shapes::{BLACK, Colour, Drawing, EXPONENT_RISE, EXPONENT_SIZE, Path, Text};
use super::{SIGNATURE, font};
use crate::error::{Error, Result};
use tiny_skia::{
    Color, FillRule, LineJoin, Mask, Paint, PathBuilder, Pixmap, StrokeDash, Transform,
};

/// Pixels for each of the SVG's, which has 96 to the inch.
const ZOOM: f32 = 3.0;

pub fn write(drawing: &Drawing) -> Result<Vec<u8>> {
    let [width, height] = drawing.size.map(|length| (ZOOM * length).round() as u32);
    let (mut pixels, mut window) = Pixmap::new(width, height)
        .zip(Mask::new(width, height))
        .ok_or_else(|| Error::failed("the figure is too large for a PNG; draw it as SVG"))?;
    pixels.fill(Color::WHITE);
    let (zoom, spots) = (Transform::from_scale(ZOOM, ZOOM), drawing.window.corners());
    if let Some(outline) = outline(&Path { spots, is_closed: true, ..Path::default() }) {
        window.fill_path(&outline, FillRule::Winding, false, zoom);
    }
    for (path, outline) in drawing.paths.iter().filter_map(|path| Some((path, outline(path)?))) {
        let mask = path.is_clipped.then_some(&window);
        // The band around a level line has no area, and the library would log that.
        let has_area = outline.bounds().width().min(outline.bounds().height()) > 1e-3;
        if let Some((colour, opacity)) = path.fill.filter(|_| has_area) {
            pixels.fill_path(&outline, &paint(colour, opacity), FillRule::Winding, zoom, mask);
        }
        if let Some(stroke) = path.stroke {
            let (width, dash) = (stroke.width, StrokeDash::new(stroke.dashes.into(), 0.0));
            let style =
                tiny_skia::Stroke { width, dash, line_join: LineJoin::Round, ..Default::default() };
            pixels.stroke_path(&outline, &paint(stroke.colour, 1.0), &style, zoom, mask);
        }
    }
    drawing.texts.iter().for_each(|text| letter(text, zoom, &mut pixels));
    encode(&pixels).map_err(Error::failed)
}

fn paint([red, green, blue]: Colour, opacity: f32) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (255.0 * opacity) as u8);
    paint
}

fn outline(path: &Path) -> Option<tiny_skia::Path> {
    let (mut builder, ([x, y], rest)) = (PathBuilder::new(), path.spots.split_first()?);
    builder.move_to(*x, *y);
    rest.iter().for_each(|&[x, y]| builder.line_to(x, y));
    if path.is_closed {
        builder.close();
    }
    builder.finish()
}

fn letter(text: &Text, zoom: Transform, pixels: &mut Pixmap) {
    let runs = [
        (&text.words, text.size, 0.0),
        (&text.exponent, EXPONENT_SIZE * text.size, EXPONENT_RISE * text.size),
    ];
    let width: f32 = runs.iter().map(|(words, size, _)| font::width(words, *size)).sum();
    let turn = if text.is_turned { -90.0 } else { 0.0 };
    let baseline = zoom.pre_translate(text.at[0], text.at[1]).pre_rotate(turn);
    let mut x = -width * f32::from(text.anchor as u8) / 2.0;
    for (words, size, rise) in runs {
        for glyph in font::glyphs(words) {
            let (mut tracer, unit) = (Tracer(PathBuilder::new()), size * glyph.unit());
            glyph.outline(&mut tracer);
            if let Some(path) = tracer.0.finish() {
                let place = baseline.pre_translate(x, -rise).pre_scale(unit, -unit);
                pixels.fill_path(&path, &paint(BLACK, 1.0), FillRule::Winding, place, None);
            }
            x += size * glyph.advance();
        }
    }
}

struct Tracer(PathBuilder);

impl ttf_parser::OutlineBuilder for Tracer {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}

fn encode(pixels: &Pixmap) -> Result<Vec<u8>, png::EncodingError> {
    let (mut bytes, per_metre) = (Vec::new(), (ZOOM * 96.0 / 0.0254) as u32);
    let mut encoder = png::Encoder::new(&mut bytes, pixels.width(), pixels.height());
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_pixel_dims(Some(png::PixelDimensions {
        xppu: per_metre,
        yppu: per_metre,
        unit: png::Unit::Meter,
    }));
    encoder
        .add_text_chunk("Software".into(), format!("{SIGNATURE} {}", env!("CARGO_PKG_VERSION")))?;
    let opaque =
        pixels.data().as_chunks().0.iter().flat_map(|&[red, green, blue, _]| [red, green, blue]);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&opaque.collect::<Vec<u8>>())?;
    writer.finish()?;
    Ok(bytes)
}
