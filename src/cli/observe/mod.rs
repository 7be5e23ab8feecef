//! `--trace`, `--graph` and `--profile`.

mod caption;
mod dot;
mod layout;
mod profile;
mod svg;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use spl::observe::{Network, Observer, Step};

use crate::args::Views;
use crate::console::Console;
use crate::report::{Problem, printable};
use crate::stdio;
use crate::stop::Stop;
use caption::Picture;

/// What is to be shown of a run once it is over.
pub struct Observation {
    pub observer: Observer,
    graph: Option<Graph>,
    profiles: bool,
}

struct Graph {
    path: PathBuf,
    file: File,
    draw: fn(&Picture) -> String,
}

impl Observation {
    /// `None` if there is nothing to see.
    pub fn start(views: &Views) -> Result<Option<Observation>, Stop> {
        if !views.are_wanted() {
            return Ok(None);
        }
        let mut observer = Observer::new();
        if views.trace {
            observer = observer.with_trace(print_step);
        }
        if views.profile {
            observer = observer.with_profile();
        }
        let graph = views.graph.as_deref().map(Graph::create).transpose()?;
        Ok(Some(Observation { observer, graph, profiles: views.profile }))
    }

    pub fn finish(self, console: &mut Console) -> Result<(), Stop> {
        if self.profiles {
            console.epilogue.insert_str(
                0,
                &(profile::table(&self.observer.profile()) + &profile::event_table(&self.observer.network())),
            );
        }
        self.graph.map_or(Ok(()), |graph| graph.write(self.observer.network()))
    }
}

impl Graph {
    /// Makes the file before the run, so that a bad path does not waste a long one.
    fn create(path: &Path) -> Result<Graph, Stop> {
        let draw = match path.extension().and_then(|it| it.to_str()).map(str::to_ascii_lowercase).as_deref() {
            Some("svg") => svg::draw,
            Some("dot" | "gv") => dot::draw,
            _ => {
                let problem = Problem::new(format!("cannot tell which kind of graph {path:?} should hold"));
                return Err(Stop::Usage(problem.help("end its name with `.svg` or `.dot`")));
            }
        };
        let file = File::options().write(true).create(true).truncate(false).open(path);
        let file = file.map_err(|error| Stop::system(&format!("write {path:?}"), &error))?;
        Ok(Graph { path: path.to_owned(), file, draw })
    }

    /// If nothing ran, an earlier picture stays.
    fn write(mut self, network: Network) -> Result<(), Stop> {
        if network.stages.is_empty() {
            return Ok(());
        }
        // A pipe has no length to set.
        let _ = self.file.set_len(0);
        let text = (self.draw)(&Picture::of(&network));
        self.file.write_all(text.as_bytes()).map_err(|error| Stop::system(&format!("write {:?}", self.path), &error))
    }
}

fn print_step(Step { time, process, action, detail, place, .. }: &Step) {
    let (seconds, process) = (time.as_secs_f64(), format!("#{process}"));
    let line = format!("{seconds:.6}  {process:<5} {action:<8} {detail:<34} {}\n", printable(place));
    stdio::write_error(line.as_bytes());
}
