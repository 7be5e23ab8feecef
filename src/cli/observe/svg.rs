//! A network as a picture. It has a background of its own, and follows the reader's light or dark scheme.

use std::fmt::Write;

use super::caption::{Edge, Node, Picture};
use super::layout::{self, Extent, Layout, Route, Slot};

const MARGIN: f64 = 28.0;
const PADDING: f64 = 14.0;
const LINE: f64 = 17.0;
const LABEL_HEIGHT: f64 = 32.0;
const ARROW: f64 = 9.0;
/// How far a stream from a stage to itself swings out.
const LOOP: f64 = 34.0;

const STYLE: &str = "\
text{font:12px ui-monospace,SFMono-Regular,Menlo,Consolas,'DejaVu Sans Mono',monospace;fill:#1f2328;white-space:pre}
.title{font-size:14px;font-weight:700}.strong{font-weight:700}.faint{fill:#59636e}
.page{fill:#f6f8fa;stroke:#d1d9e0}.label{fill:#f6f8fa}.card{fill:#fff;stroke:#afb8c1}.host{fill:#ddf4ff;stroke:#54aeff}
.track{fill:#e6eaef}.bar{fill:#0969da}.count{fill:#0969da}.stream{fill:none;stroke:#818b98}.arrow{fill:#818b98}
.hot .card{stroke:#d9480f;stroke-width:1.5}.hot .bar,.hot .count{fill:#d9480f}
@media (prefers-color-scheme:dark){
text{fill:#e6edf3}.faint{fill:#9198a1}
.page{fill:#0d1117;stroke:#30363d}.label{fill:#0d1117}.card{fill:#1c2128;stroke:#484f58}.host{fill:#12263f;stroke:#1f6feb}
.track{fill:#30363d}.bar{fill:#4493f8}.count{fill:#4493f8}.stream{stroke:#768390}.arrow{fill:#768390}
.hot .card{stroke:#f0883e}.hot .bar,.hot .count{fill:#f0883e}}";

/// Appends one line.
macro_rules! put {
    ($svg:expr, $($format:tt)*) => { _ = writeln!($svg, $($format)*) };
}

pub fn draw(picture: &Picture) -> String {
    let (loops, edges): (Vec<&Edge>, Vec<&Edge>) = picture.edges.iter().partition(|edge| edge.from == edge.to);
    let mut extents: Vec<Extent> = picture.nodes.iter().map(node_extent).collect();
    loops.iter().for_each(|edge| extents[edge.from].right += LOOP + 2.0 * label_extent(edge).left);
    let layout =
        layout::arrange(&extents, &edges.iter().map(|it| (it.from, it.to, label_extent(it))).collect::<Vec<_>>());

    let (width, height) = ((layout.width + 2.0 * MARGIN).ceil(), (layout.height + 2.0 * MARGIN).ceil());
    let mut svg = String::new();
    put!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img">"#
    );
    put!(svg, "<title>The network of processes</title>\n<style>\n{STYLE}\n</style>");
    put!(svg, r#"<rect class="page" x=".5" y=".5" width="{}" height="{}" rx="12"/>"#, width - 1.0, height - 1.0);
    put!(svg, r#"<g transform="translate({MARGIN} {MARGIN})">"#);
    let ports = ports(&layout);
    for ((edge, route), ports) in edges.iter().zip(&layout.routes).zip(ports) {
        draw_stream(&mut svg, edge, route, &layout.slots, ports);
    }
    picture.nodes.iter().zip(&layout.slots).for_each(|(node, slot)| draw_node(&mut svg, node, slot));
    for (edge, route) in edges.iter().zip(&layout.routes) {
        let slot = &layout.slots[route.label];
        draw_label(&mut svg, edge, slot.x, slot.top);
    }
    loops.iter().for_each(|edge| draw_loop(&mut svg, edge, &layout.slots[edge.from]));
    svg + "</g>\n</svg>\n"
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// In a monospaced font, where East Asian characters take two columns.
fn text_width(text: &str, size: f64) -> f64 {
    text.chars().map(|c| if c >= '\u{2e80}' { 1.04 * size } else { 0.61 * size }).sum()
}

fn text(svg: &mut String, class: &str, anchor: &str, (x, y): (f64, f64), text: &str) {
    if !text.is_empty() {
        put!(svg, r#"<text class="{class}" text-anchor="{anchor}" x="{x}" y="{y}">{}</text>"#, escape(text));
    }
}

fn node_extent(node: &Node) -> Extent {
    let heading = text_width(&format!("{}  {}", node.title, node.count), 14.0);
    let lines = node.details.iter().chain([&node.place]).map(|line| text_width(line, 12.0));
    let busy = text_width(&format!("{}  {}", node.busy, remark(node)), 12.0);
    let (width, height) = match node.is_host {
        true => (heading + PADDING, 32.0),
        false => (lines.fold(heading.max(busy), f64::max) + 2.0 * PADDING, 92.0 + LINE * node.details.len() as f64),
    };
    Extent { left: (width / 2.0).ceil(), right: (width / 2.0).ceil(), height }
}

fn remark(node: &Node) -> &'static str {
    if node.is_bottleneck { "busiest" } else { "" }
}

fn label_extent(edge: &Edge) -> Extent {
    let half = (text_width(&edge.name, 12.0).max(text_width(&edge.elements, 12.0)) / 2.0).ceil() + 4.0;
    Extent { left: half, right: half, height: LABEL_HEIGHT }
}

/// The top and the bottom of what a slot holds, which is in the middle of its row.
fn span(slot: &Slot) -> (f64, f64) {
    let top = slot.top + ((slot.row_height - slot.extent.height) / 2.0).floor();
    (top, top + slot.extent.height)
}

fn draw_node(svg: &mut String, node: &Node, slot: &Slot) {
    let (Extent { left: half, height, .. }, (top, _)) = (slot.extent, span(slot));
    let (left, width) = (slot.x - half, 2.0 * half);
    if node.is_host {
        put!(svg, r#"<rect class="host" x="{left}" y="{top}" width="{width}" height="{height}" rx="16"/>"#);
        return text(svg, "title", "middle", (slot.x, top + 21.0), &node.title);
    }
    put!(
        svg,
        r#"<g class="{}" transform="translate({left} {top})">"#,
        if node.is_bottleneck { "hot" } else { "stage" }
    );
    // Several processes are a stack of cards.
    for shift in if node.count.is_empty() { &[0][..] } else { &[-8, -4, 0] } {
        put!(svg, r#"<rect class="card" x="{shift}" y="{}" width="{width}" height="{height}" rx="8"/>"#, -shift);
    }
    let (end, track) = (width - PADDING, width - 2.0 * PADDING);
    text(svg, "title", "start", (PADDING, 24.0), &node.title);
    text(svg, "title count", "end", (end, 24.0), &node.count);
    text(svg, "faint", "start", (PADDING, 41.0), &node.place);
    put!(svg, r#"<rect class="track" x="{PADDING}" y="52" width="{track}" height="6" rx="3"/>"#);
    put!(svg, r#"<rect class="bar" x="{PADDING}" y="52" width="{:.1}" height="6" rx="3"/>"#, track * node.share);
    text(svg, "busy", "start", (PADDING, 77.0), &node.busy);
    text(svg, "strong count", "end", (end, 77.0), remark(node));
    for (line, number) in node.details.iter().zip(1..) {
        text(svg, "faint", "start", (PADDING, 77.0 + LINE * f64::from(number)), line);
    }
    put!(svg, "</g>");
}

/// For each route: where it meets its upper and its lower node. Those of one side of a node are spread along it.
fn ports(Layout { slots, routes, .. }: &Layout) -> Vec<[f64; 2]> {
    let mut ports = vec![[0.0; 2]; routes.len()];
    for side in [0, 1] {
        let ends = routes.iter().enumerate().map(|(index, Route { slots: path, .. })| {
            let (node, next) =
                if side == 0 { (path[0], path[1]) } else { (path[path.len() - 1], path[path.len() - 2]) };
            (node, slots[next].x, index)
        });
        let mut ends: Vec<_> = ends.collect();
        ends.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        for group in ends.chunk_by(|a, b| a.0 == b.0) {
            let node = &slots[group[0].0];
            let step = 2.0 * (node.extent.left - PADDING) / group.len() as f64;
            for (&(_, towards, index), place) in group.iter().zip(0..) {
                // Each has a stretch of the side, and goes as straight as it can from the middle half of that.
                let start = node.x - node.extent.left + PADDING + step * f64::from(place);
                ports[index][side] = towards.clamp(start + step / 4.0, start + 3.0 * step / 4.0).round();
            }
        }
    }
    ports
}

fn stroke(svg: &mut String, edge: &Edge, path: &str) {
    let dashes = if edge.weight == 0.0 { r#" stroke-dasharray="4 4""# } else { "" };
    put!(svg, r#"<path class="stream" stroke-width="{:.1}"{dashes} d="{path}"/>"#, 1.0 + 2.5 * edge.weight);
}

/// An arrowhead that points down, and then is turned.
fn arrow(svg: &mut String, (x, y): (f64, f64), degrees: i32) {
    put!(svg, r#"<path class="arrow" transform="translate({x} {y}) rotate({degrees})" d="M0 0l-5.5 -{ARROW}h11z"/>"#);
}

fn draw_stream(svg: &mut String, edge: &Edge, route: &Route, slots: &[Slot], [first_x, last_x]: [f64; 2]) {
    let [upper, between @ .., lower] = &route.slots[..] else { return };
    let (upper, lower) = (&slots[*upper], &slots[*lower]);
    let (start, end) = (span(upper).1, span(lower).0);
    let [above, below] = if route.points_up { [ARROW, 0.0] } else { [0.0, ARROW] };
    // Straight through each row, and curved between rows.
    let mut stretches = vec![(first_x, start + above, (upper.top + upper.row_height).max(start + above))];
    stretches.extend(between.iter().map(|&it| (slots[it].x, slots[it].top, slots[it].top + slots[it].row_height)));
    stretches.push((last_x, lower.top.min(end - below), end - below));
    let mut path = format!("M{first_x} {}V{}", stretches[0].1, stretches[0].2);
    for pair in stretches.windows(2) {
        let ((from_x, _, from_y), (x, top, bottom)) = (pair[0], pair[1]);
        let middle = (from_y + top) / 2.0;
        _ = write!(path, "C{from_x} {middle} {x} {middle} {x} {top}V{bottom}");
    }
    stroke(svg, edge, &path);
    if route.points_up { arrow(svg, (first_x, start), 180) } else { arrow(svg, (last_x, end), 0) }
}

fn draw_loop(svg: &mut String, edge: &Edge, slot: &Slot) {
    let ((top, bottom), side) = (span(slot), slot.x + slot.extent.left);
    let (middle, radius) = (((top + bottom) / 2.0).round(), 20.0);
    let path = format!(
        "M{side} {}h{}a{radius} {radius} 0 0 0 0 -{}H{}",
        middle + radius,
        LOOP - radius,
        2.0 * radius,
        side + ARROW
    );
    stroke(svg, edge, &path);
    arrow(svg, (side, middle - radius), 90);
    draw_label(svg, edge, side + LOOP + 4.0 + label_extent(edge).left, middle - LABEL_HEIGHT / 2.0);
}

fn draw_label(svg: &mut String, edge: &Edge, x: f64, top: f64) {
    let half = label_extent(edge).left;
    put!(svg, r#"<rect class="label" x="{}" y="{top}" width="{}" height="{LABEL_HEIGHT}"/>"#, x - half, 2.0 * half);
    text(svg, "faint", "middle", (x, top + 13.0), &edge.name);
    text(svg, "strong", "middle", (x, top + 27.0), &edge.elements);
}
