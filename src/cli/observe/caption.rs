//! What a picture of a network shows, and in which words, whatever it is drawn with.

use std::time::Duration;

use spl::observe::{EventFigures, Flow, Network, Stage, StageKind};

use crate::figures::{duration, grouped};
use crate::report::printable;

/// A stage with no streams is left out if it has less than this share of the busy time.
const MINOR: f64 = 0.25;
/// The busiest stage is marked if it is this many times as busy as the next.
const STANDS_OUT: f64 = 1.25;

pub struct Picture {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
}

#[derive(Default)]
pub struct Node {
    pub title: String,
    /// An end of the host's has a title and nothing else.
    pub is_host: bool,
    pub place: String,
    /// `×9,592`, or empty for one process.
    pub count: String,
    pub busy: String,
    /// What it waited for, and the figures of its event stages.
    pub details: Vec<String>,
    /// Of the whole run's busy time.
    pub share: f64,
    pub is_bottleneck: bool,
}

pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub name: String,
    pub elements: String,
    /// From 0 for no elements to 1 for the most, on a logarithmic scale.
    pub weight: f64,
}

impl Picture {
    pub fn of(Network { stages, flows, .. }: &Network) -> Picture {
        let total = stages.iter().map(|stage| stage.busy).sum::<Duration>().max(Duration::from_nanos(1));
        let mut has_streams = vec![false; stages.len()];
        flows.iter().flat_map(|flow| [flow.from, flow.to]).for_each(|stage| has_streams[stage] = true);
        let (mut nodes, mut indices) = (Vec::new(), Vec::new());
        for (stage, has_streams) in stages.iter().zip(has_streams) {
            indices.push(nodes.len());
            let share = stage.busy.div_duration_f64(total);
            if has_streams || flows.is_empty() || share >= MINOR {
                nodes.push(node(stage, share));
            }
        }
        let mut ranked: Vec<&mut Node> = nodes.iter_mut().filter(|node| !node.is_host).collect();
        ranked.sort_by(|a, b| b.share.total_cmp(&a.share));
        if let [first, second, ..] = &mut ranked[..] {
            first.is_bottleneck = first.share > STANDS_OUT * second.share;
        }
        let most = flows.iter().map(|flow| flow.elements).max().unwrap_or(0).max(1);
        let edge = |flow: &Flow| Edge {
            from: indices[flow.from],
            to: indices[flow.to],
            name: stream_names(flow, stages),
            elements: grouped(flow.elements),
            weight: (flow.elements as f64).ln_1p() / (most as f64).ln_1p(),
        };
        Picture { nodes, edges: flows.iter().map(edge).collect() }
    }
}

fn node(stage: &Stage, share: f64) -> Node {
    let name = printable(&stage.name);
    match stage.kind {
        StageKind::Input => return Node { title: format!(">{name}<"), is_host: true, ..Node::default() },
        StageKind::Output => return Node { title: format!("<{name}>"), is_host: true, ..Node::default() },
        _ => {}
    }
    let (processes, each) = (stage.processes.max(1), if stage.processes > 1 { "each " } else { "" });
    let waits = [(stage.starved, "for elements"), (stage.held_up, "for readers"), (stage.idle, "for other things")];
    let waits = waits.into_iter().filter(|(time, _)| !time.is_zero());
    let waiting =
        waits.map(|(time, cause)| format!("{each}waits {} {cause}", duration(time.div_f64(processes as f64))));
    let file_and_line = stage.place.rsplit_once(':').map_or("", |(start, _column)| start);
    Node {
        title: name,
        is_host: false,
        place: printable(file_and_line.rsplit(std::path::is_separator).next().unwrap_or_default()),
        count: if processes > 1 { format!("×{}", grouped(processes)) } else { String::new() },
        busy: format!("busy {} · {:.0}%", duration(stage.busy), 100.0 * share),
        details: waiting.chain(stage.events.iter().flat_map(event_lines)).collect(),
        share,
        is_bottleneck: false,
    }
}

fn event_lines(figures: &EventFigures) -> impl Iterator<Item = String> {
    let held = format!("keys ≤ {} · waiting ≤ {}", grouped(figures.most_keys), grouped(figures.most_waiting));
    let time = figures.watermark.map(|at| format!("late {} · watermark {}", grouped(figures.late), watermark(at)));
    std::iter::once(held).chain(time)
}

/// To the millisecond.
pub fn watermark(seconds: f64) -> String {
    format!("{seconds:.3}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

fn stream_names(flow: &Flow, stages: &[Stage]) -> String {
    let mut names = flow.names.iter().take(2).map(|name| printable(name)).collect::<Vec<_>>().join(", ");
    if flow.names.len() > 2 {
        names.push_str(", …");
    }
    let is_inside = [flow.from, flow.to].iter().all(|&stage| stages[stage].kind == StageKind::Goal);
    if is_inside && flow.streams > flow.names.len() as u64 {
        names = format!("{names} ×{}", grouped(flow.streams));
    }
    names
}
