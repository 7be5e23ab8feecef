//! The source keeps to the map in `docs/architecture.md`: imports run one way.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use regex_automata::Input;
use regex_automata::meta::Regex;

/// A path from `src/`, such as `["api", "report"]`.
type Module = Vec<String>;

/// What one file names.
#[derive(Default)]
struct Names {
    /// Every path that starts at `crate`, `super` or a child module, from `src/`.
    paths: Vec<Module>,
    /// Those of them that stand in a `use`.
    imports: Vec<Module>,
}

struct Source(BTreeMap<Module, Names>);

impl Source {
    /// All but the tests, which may use any layer.
    fn read() -> Source {
        let (mut texts, mut folders) = (BTreeMap::new(), vec![(root().join("src"), Module::new())]);
        while let Some((folder, module)) = folders.pop() {
            for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
                let stem = path.file_stem().unwrap().to_str().unwrap();
                let child = [&module[..], &[stem.to_owned()]].concat();
                match stem {
                    "tests" | "properties" => {}
                    _ if path.is_dir() => folders.push((path, child)),
                    _ if path.extension().is_none_or(|extension| extension != "rs") => {}
                    "mod" | "lib" | "main" => drop(texts.insert(module.clone(), fs::read_to_string(path).unwrap())),
                    _ => drop(texts.insert(child, fs::read_to_string(path).unwrap())),
                }
            }
        }
        let noise =
            Regex::new(r#"//.*|"(?:[^"\\\n]|\\.)*"|(?s:#\[cfg\(test\)\]\s*mod \w+ \{.*)|\(in [\w:]+\)"#).unwrap();
        let start = Regex::new(r"(use )?\b[a-z_]+::").unwrap();
        let names = |(module, text): (&Module, &String)| {
            let (code, mut names) =
                (noise.split(text).map(|span| &text[span.range()]).collect::<String>(), Names::default());
            let mut at = 0;
            while let Some(found) = start.find(Input::new(&code).range(at..)) {
                let import = code[found.start()..].strip_prefix("use ");
                let (is_import, mut rest) = (import.is_some(), import.unwrap_or(&code[found.start()..]));
                let paths = tree(&mut rest).into_iter().filter_map(|path| absolute(module, path, &texts));
                for path in paths {
                    names.imports.extend(is_import.then(|| path.clone()));
                    names.paths.push(path);
                }
                at = code.len() - rest.len();
            }
            (module.clone(), names)
        };
        Source(texts.iter().map(names).collect())
    }

    /// The module that defines what a path names, through any that pass it on.
    fn home(&self, path: &[String]) -> Module {
        let depth = (0..=path.len()).rfind(|&depth| self.0.contains_key(&path[..depth])).unwrap();
        let (module, Some(name)) = (&path[..depth], path.get(depth)) else { return path.to_vec() };
        let import = |last: &str| self.0[module].imports.iter().find(|it| it.last().unwrap() == last);
        match (import(name), import("*")) {
            (Some(import), _) if import != &path[..=depth] => self.home(import),
            (None, Some(all)) => self.home(&[&all[..all.len() - 1], &path[depth..]].concat()),
            _ => module.to_vec(),
        }
    }

    /// For each file or folder right inside `parent`, the others that it uses.
    fn uses(&self, parent: &[&str]) -> BTreeMap<String, BTreeSet<String>> {
        let part = |module: &[String]| module.get(parent.len()).filter(|_| module[..parent.len()] == *parent).cloned();
        let mut uses = BTreeMap::<_, BTreeSet<_>>::new();
        for (user, names) in self.0.iter().filter_map(|(module, names)| Some((part(module)?, names))) {
            let used = names.paths.iter().filter_map(|path| part(&self.home(path))).filter(|used| *used != user);
            uses.entry(user.clone()).or_default().extend(used);
        }
        uses
    }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Reads `a::b` or `a::{b, c::d}` off the front of `text`.
fn tree(text: &mut &str) -> Vec<Module> {
    *text = text.trim_start();
    if let Some(rest) = text.strip_prefix('{') {
        let mut paths = Vec::new();
        *text = rest;
        loop {
            paths.extend(tree(text));
            let (separator, rest) = text[text.find([',', '}']).unwrap()..].split_at(1);
            *text = rest;
            if separator == "}" {
                return paths;
            }
        }
    }
    let (name, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && !"_*".contains(c)).unwrap());
    *text = rest.strip_prefix("::").unwrap_or(rest);
    let tails = if rest.starts_with("::") { tree(text) } else { vec![Module::new()] };
    let head = Some(name.to_owned()).filter(|name| !["", "self"].contains(&name.as_str()));
    tails.into_iter().map(|tail| head.iter().cloned().chain(tail).collect()).collect()
}

/// `None` for a path into another crate. The command is a crate of its own.
fn absolute(module: &Module, path: Module, modules: &BTreeMap<Module, String>) -> Option<Module> {
    let supers = path.iter().take_while(|name| *name == "super").count();
    match path.first()?.as_str() {
        "crate" => Some([&module[..usize::from(module.first().is_some_and(|it| it == "cli"))], &path[1..]].concat()),
        "super" => Some([&module[..module.len() - supers], &path[supers..]].concat()),
        _ => modules.contains_key(&[module, &path[..1]].concat()).then(|| [&module[..], &path].concat()),
    }
}

/// What is left of a graph once all that lies on no circle, and leads to none, is gone.
fn circles(mut uses: BTreeMap<String, BTreeSet<String>>) -> BTreeMap<String, BTreeSet<String>> {
    while let Some(leaf) = uses.iter().find(|(_, used)| used.is_empty()).map(|(name, _)| name.clone()) {
        uses.remove(&leaf);
        uses.values_mut().for_each(|used| _ = used.remove(&leaf));
    }
    uses
}

#[test]
fn each_folder_imports_only_from_those_before_it_on_the_map() {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.starts_with("| Folder")).take_while(|line| line.starts_with('|'));
    let order: Vec<&str> = rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2)).collect();
    let uses = Source::read().uses(&[]);
    assert_eq!(order.iter().copied().collect::<BTreeSet<_>>(), uses.keys().map(String::as_str).collect());
    assert!(uses["machine"].contains("store") && uses["api"].contains("syntax"), "the imports were not found");
    for (index, folder) in order.iter().enumerate() {
        let later: Vec<_> = uses[*folder].iter().filter(|used| !order[..index].contains(&used.as_str())).collect();
        assert!(later.is_empty(), "`{folder}` imports from {later:?}");
    }
}

#[test]
fn the_files_of_the_api_and_of_the_command_form_no_circle() {
    let source = Source::read();
    for (folder, user, used) in [("api", "query", "error"), ("cli", "run", "args")] {
        let uses = source.uses(&[folder]);
        assert!(uses[user].contains(used), "the imports of `{folder}` were not found");
        assert_eq!(circles(uses), BTreeMap::new(), "in `{folder}`");
    }
}
