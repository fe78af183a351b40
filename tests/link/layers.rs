//! The source keeps to the order of the layers in docs/development.md.

use std::fs::{read_dir, read_to_string};
use std::path::Path;

/// The source below `path`, without its tests.
fn source(path: &Path) -> String {
    if path.file_stem().unwrap() == "tests" {
        String::new()
    } else if path.is_dir() {
        read_dir(path).unwrap().map(|entry| source(&entry.unwrap().path())).collect()
    } else {
        read_to_string(path).unwrap().split("mod tests {").next().unwrap().into()
    }
}

#[test]
fn a_folder_uses_only_those_above_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = read_to_string(root.join("docs/development.md")).unwrap();
    let table = page.split("\n## ").find(|section| section.starts_with("Layers")).unwrap();
    let cells = table.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("/` |"));
    let layers: Vec<&str> = cells.map(|cell| cell.0).collect();
    let folders =
        read_dir(root.join("src")).unwrap().filter(|it| it.as_ref().unwrap().path().is_dir());
    assert_eq!(layers.len(), folders.count());
    for (depth, layer) in layers.iter().enumerate() {
        let source = source(&root.join("src").join(layer));
        for below in &layers[depth + 1..] {
            assert!(!source.contains(&format!("crate::{below}::")), "{layer} uses {below}");
        }
    }
}
