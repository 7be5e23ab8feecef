//! A network in Graphviz's language.

use std::fmt::Write;

use super::caption::{Edge, Node, Picture};

pub fn draw(picture: &Picture) -> String {
    let mut dot = String::from("digraph network {\n  node [shape=box, style=rounded];\n");
    for (index, node) in picture.nodes.iter().enumerate() {
        let Node { title, count, place, busy, details, .. } = node;
        let heading = format!("{title} {count}");
        let lines = [heading.trim_end(), place, busy].into_iter().chain(details.iter().map(String::as_str));
        let style = match node {
            Node { is_host: true, .. } => ", shape=oval",
            Node { is_bottleneck: true, .. } => ", color=\"#d9480f\", penwidth=2",
            _ => "",
        };
        let _ = writeln!(dot, "  n{index} [label={}{style}];", label(lines));
    }
    for Edge { from, to, name, elements, weight } in &picture.edges {
        let text = label([name.as_str(), elements].into_iter());
        let _ = writeln!(dot, "  n{from} -> n{to} [label={text}, penwidth={:.1}];", 1.0 + 2.0 * weight);
    }
    dot + "}\n"
}

/// Graphviz reads both backslashes and HTML entities in a label.
fn label<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    let escape = |line: &str| line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", lines.filter(|line| !line.is_empty()).map(escape).collect::<Vec<_>>().join("\\n"))
}
