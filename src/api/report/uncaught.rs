//! An uncaught error, with the calls and processes that led to it.

use super::ball::{Quoter, Wording};
use super::places::{Places, Site};
use super::{MOST_LABELS, list_rest};
use crate::Diagnostic;
use crate::api::prepared::Prepared;
use crate::api::{Error, ErrorKind};
use crate::builtins::explain_uncaught;
use crate::machine::{Thrown, World};
use crate::store::export_packet;

/// One place on the way to the error.
struct Link {
    site: Site,
    /// The place before it is in a process that this one started.
    starts_process: bool,
    times: usize,
}

impl Link {
    fn text(&self) -> String {
        let how = if self.starts_process { "in a process started here by" } else { "called here by" };
        let times = if self.times > 1 { format!(", at least {} times over", self.times) } else { String::new() };
        format!("{how} {}{times}", self.site.owner())
    }
}

fn links(thrown: &Thrown, world: &World) -> Vec<Link> {
    let (mut places, mut links) = (Places::new(&world.query, &world.image), Vec::<Link>::new());
    for trace in &thrown.traces {
        for (depth, site) in places.chain(trace).into_iter().enumerate() {
            let is_first = links.len() == 1;
            match links.iter_mut().find(|link| link.site.key() == site.key()) {
                Some(link) => link.times += usize::from(!is_first),
                None => links.push(Link { site, starts_process: depth == 0, times: 1 }),
            }
        }
    }
    links
}

pub(super) fn report(thrown: &Thrown, world: &World, prepared: &Prepared) -> Error {
    let ball = export_packet(&thrown.ball, &world.symbols).ok();
    let Wording { message, raiser, help } = match &ball {
        Some(ball) => Quoter(&world.state().ops()).wording(ball.as_ref()),
        None => Wording { message: "uncaught exception: a cyclic term".into(), raiser: None, help: None },
    };
    let help = help.or_else(|| explain_uncaught(world, ball.as_ref()?.as_ref()));
    let formal = ball.as_ref().and_then(|ball| ball.as_ref().unpack("error")).map(|[formal, _]| formal);
    if formal.is_some_and(|formal| formal.unpack::<1>("input_error").is_some()) {
        // The message says where in the input. The code that read so far is innocent.
        let diagnostic = help.into_iter().fold(Diagnostic::error(message), Diagnostic::help);
        return Error::new(ErrorKind::Uncaught, diagnostic).with_ball(ball);
    }
    let links = links(thrown, world);
    let raised = raiser.map_or_else(|| "raised here".to_owned(), |raiser| format!("raised by {raiser}"));
    let mut diagnostic = Diagnostic::error(message);
    diagnostic = match links.first().map(|link| &link.site) {
        Some(Site { place, predicate: Some(name), .. }) => {
            diagnostic.label(place.clone(), format!("{raised}, in {name}"))
        }
        Some(Site { place, .. }) => diagnostic.label(place.clone(), raised),
        None => diagnostic.label(prepared.goal.place(), format!("{raised}, while running this goal")),
    };
    for link in links.iter().take(MOST_LABELS).skip(1) {
        diagnostic = diagnostic.label(link.site.place.clone(), link.text());
    }
    let rest = links.iter().skip(MOST_LABELS).map(|link| format!("{}: {}", link.site.place, link.text()));
    let help: Vec<String> = help.into_iter().chain(list_rest(rest)).collect();
    if !help.is_empty() {
        diagnostic = diagnostic.help(help.join("\n"));
    }
    Error::new(ErrorKind::Uncaught, diagnostic).with_ball(ball)
}
