//! The built-in DejaVu Sans, which sizes all text and draws that of a PNG. It is wider than the
//! fonts that a viewer may put in its place, so those fit too.

use std::sync::LazyLock;
use ttf_parser::{Face, GlyphId, OutlineBuilder};

static FACE: LazyLock<Option<Face>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).ok());

pub struct Glyph(&'static Face<'static>, GlyphId);

impl Glyph {
    /// What one of the font's units measures at a size of 1.
    pub fn unit(&self) -> f32 {
        f32::from(self.0.units_per_em()).recip()
    }

    /// Its width at a size of 1. A viewer may have a full-width one where this font has none.
    pub fn advance(&self) -> f32 {
        let own = self.0.glyph_hor_advance(self.1).filter(|_| self.1 != GlyphId(0));
        own.map_or(1.0, |units| f32::from(units) * self.unit())
    }

    pub fn outline(&self, builder: &mut dyn OutlineBuilder) {
        self.0.outline_glyph(self.1, builder);
    }
}

pub fn glyphs(text: &str) -> impl Iterator<Item = Glyph> {
    let glyph =
        |c| FACE.as_ref().map(|face| Glyph(face, face.glyph_index(c).unwrap_or(GlyphId(0))));
    text.chars().filter_map(glyph)
}

pub fn width(text: &str, size: f32) -> f32 {
    size * glyphs(text).map(|glyph| glyph.advance()).sum::<f32>()
}

/// `text` in up to `most` lines no wider than `room`, broken at spaces where it can be.
pub fn wrap(text: &str, size: f32, room: f32, most: usize) -> Vec<String> {
    let (mut rest, mut lines) = (text.trim(), Vec::new());
    while !rest.is_empty() && lines.len() < most {
        let mut used = 0.0;
        let overflows = |(_, glyph): &((usize, char), Glyph)| {
            used += size * glyph.advance();
            used > room
        };
        let Some(((end, _), _)) = rest.char_indices().zip(glyphs(rest)).skip(1).find(overflows)
        else {
            lines.push(rest.into());
            break;
        };
        let is_last = lines.len() + 1 == most;
        let end = rest[..end].rfind(' ').filter(|_| !is_last).unwrap_or(end);
        lines.push(format!("{}{}", &rest[..end], if is_last { "…" } else { "" }));
        rest = rest[end..].trim_start();
    }
    lines
}
