//! A deadlock: each goal that waits, and who holds the end that it waits on (F3).

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::places::{Places, Site};
use super::{MOST_LABELS, list_rest};
use crate::Diagnostic;
use crate::api::prepared::Prepared;
use crate::api::{Error, ErrorKind};
use crate::machine::World;
use crate::runtime::{Awaited, Stuck};

/// The processes that wait at one place for the same thing.
struct Crowd<'a> {
    site: &'a Site,
    awaited: Awaited,
    count: usize,
    holders: BTreeSet<&'a str>,
}

impl Crowd<'_> {
    fn text(&self) -> String {
        let subject = match self.count {
            1 => format!("{} waits", self.site.owner()),
            count => format!("{count} processes of {} wait", self.site.owner()),
        };
        let (object, end) = match self.awaited {
            Awaited::Element => ("an element", "entrance"),
            Awaited::Room => ("room in the stream", "exit"),
            Awaited::Demand => ("a reader to ask", "exit"),
            Awaited::Sides => return format!("{subject} for the processes started here"),
            Awaited::Turn => return format!("{subject} for the branches to the left"),
        };
        let holders: Vec<&str> = self.holders.iter().copied().take(3).collect();
        match holders.len() {
            0 => format!("{subject} for {object}"),
            _ if self.holders.len() > 3 => {
                format!("{subject} for {object}; {} and others hold the {end}", holders.join(", "))
            }
            _ => format!("{subject} for {object}; the {end} is held by {}", holders.join(" and ")),
        }
    }
}

pub(super) fn report(stuck: &[Stuck], world: &World, prepared: &Prepared) -> Error {
    let mut places = Places::new(&world.query, &world.image);
    let goal = Site { place: prepared.goal.place(), predicate: None, is_library: false };
    let mut locate = |stuck: &Stuck| places.chain(&stuck.trace).into_iter().next().unwrap_or_else(|| goal.clone());
    let sites: Vec<Site> = stuck.iter().map(&mut locate).collect();

    let (mut crowds, mut indices) = (Vec::new(), FxHashMap::default());
    for (index, (stuck, site)) in stuck.iter().zip(&sites).enumerate() {
        let awaited = stuck.awaited;
        let crowd = *indices.entry((site.key(), awaited as u8)).or_insert_with(|| {
            crowds.push(Crowd { site, awaited, count: 0, holders: BTreeSet::new() });
            crowds.len() - 1
        });
        let name = |&holder: &usize| {
            if holder == index { Some("that same process") } else { sites.get(holder).map(Site::owner) }
        };
        crowds[crowd].count += 1;
        crowds[crowd].holders.extend(stuck.holders.iter().filter_map(name));
    }
    // Tasks start in no set order, and the same deadlock should always read the same.
    crowds.sort_by_key(|crowd| (crowd.awaited == Awaited::Sides, &crowd.site.place.source.name, crowd.site.place.span));

    let mut diagnostic = Diagnostic::error(match stuck.len() {
        1 => "deadlock: the only process waits for itself".to_owned(),
        count => format!("deadlock: all {count} processes wait for each other"),
    });
    for crowd in crowds.iter().take(MOST_LABELS) {
        diagnostic = diagnostic.label(crowd.site.place.clone(), crowd.text());
    }
    let advice = "a stream gives its end only once it is closed, by `! $eos` or when no one holds its entrance";
    let rest = crowds.iter().skip(MOST_LABELS).map(|crowd| format!("{}: {}", crowd.site.place, crowd.text()));
    let help: Vec<String> = list_rest(rest).chain([advice.to_owned()]).collect();
    Error::new(ErrorKind::Deadlock, diagnostic.help(help.join("\n")))
}
