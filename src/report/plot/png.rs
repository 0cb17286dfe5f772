//! An SVG as a PNG, in a font of this machine.

use std::io;

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::fontdb::Database;
use resvg::usvg::{Options, Tree};

/// Pixels of the PNG for one of the SVG.
const ZOOM: f32 = 2.0;
const FAMILIES: [&str; 6] = [
    "Arial",
    "Helvetica",
    "Liberation Sans",
    "DejaVu Sans",
    "Noto Sans",
    "Segoe UI",
];

pub fn png(svg: &str) -> io::Result<Vec<u8>> {
    let mut fonts = Database::new();
    fonts.load_system_fonts();
    let names = fonts
        .faces()
        .flat_map(|face| &face.families)
        .map(|(name, _)| name);
    let best = names.min_by_key(|name| {
        FAMILIES
            .iter()
            .position(|family| family == name)
            .unwrap_or(usize::MAX)
    });
    let family = best.cloned().ok_or_else(|| {
        io::Error::other("a PNG needs a font, and this machine has none; write an SVG")
    })?;
    fonts.set_sans_serif_family(family);
    let options = Options {
        fontdb: fonts.into(),
        ..Options::default()
    };
    let tree = Tree::from_str(svg, &options).map_err(io::Error::other)?;
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|side| (ZOOM * side).ceil() as u32);
    let mut pixels =
        Pixmap::new(width, height).ok_or_else(|| io::Error::other("the picture is too large"))?;
    resvg::render(
        &tree,
        Transform::from_scale(ZOOM, ZOOM),
        &mut pixels.as_mut(),
    );
    pixels.encode_png().map_err(io::Error::other)
}
