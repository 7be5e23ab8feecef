//! Wrong options, shapes, aggregates and patterns of the event stages, where the text shows them.

use super::Text;
use super::walk::Call;
use crate::compile::Image;
use crate::events::{Kind, check_arguments, plain_pattern};
use crate::store::{Budget, Cell, Fault, FaultKind, Heap};
use crate::syntax::Diagnostic;
use crate::term::TermRef;

/// The memory for evaluating one number, such as the `5 * 60` of `tumbling(5 * 60)`.
const MEMORY: usize = 1 << 20;

fn stage(image: &Image, text: &Text, call: &Call) -> Option<Kind> {
    let (name, arity) = call.functor();
    let kind = Kind::named(name).filter(|kind| kind.arity() == arity && call.goal.args().len() >= kind.terms())?;
    image.is_standard(text.scope, name, arity).then_some(kind)
}

pub(super) fn check(image: &Image, texts: &[Text]) -> Vec<Diagnostic> {
    let calls = texts.iter().flat_map(|text| text.calls.iter().map(move |call| (text, call)));
    let stages: Vec<_> = calls.filter_map(|(text, call)| Some((text, call.goal, stage(image, text, call)?))).collect();
    if stages.is_empty() {
        return Vec::new();
    }
    let (mut heap, mut warnings) = (Heap::new(image.symbols.fork().into(), &Budget::new(MEMORY)), Vec::new());
    for &(text, goal, kind) in &stages {
        let whole = heap.import(goal);
        let args = heap.as_compound(whole).map_or(Vec::new(), |(_, args)| args[..kind.terms()].to_vec());
        let faults = check_arguments(&mut heap, kind, &args);
        warnings.extend(faults.iter().filter_map(|fault| warning(&heap, text, (goal, whole), kind, fault)));
    }
    let closures = stages.iter().filter(|stage| stage.2 == Kind::Match).filter_map(|stage| stage.1.arg(0)?.functor());
    let rules: Vec<_> = closures.map(|(name, arity)| (name, arity + 3)).collect();
    for text in texts {
        let Some(head) = text.head.filter(|head| head.functor().is_some_and(|it| rules.contains(&it))) else {
            continue;
        };
        let Some(pattern) = head.args().nth_back(1) else { continue };
        let whole = heap.import(pattern);
        let fault = plain_pattern(&mut heap, whole).err();
        warnings.extend(fault.and_then(|fault| warning(&heap, text, (pattern, whole), Kind::Match, &fault)));
    }
    warnings
}

/// `written` is a term of the text, and its copy on the heap. An unbound variable may yet be bound, so is no mistake.
fn warning(heap: &Heap, text: &Text, written: (TermRef, Cell), kind: Kind, fault: &Fault) -> Option<Diagnostic> {
    let FaultKind::Explained(fault, help) = fault.kind() else { return None };
    let (&FaultKind::Domain(expected, culprit) | &FaultKind::Type(expected, culprit)) = fault.kind() else {
        return None;
    };
    let place = text.place(find(heap, written, culprit).unwrap_or(written.0));
    let expected = match expected {
        "not_less_than_zero" => "count".to_owned(),
        _ => expected.replace('_', " "),
    };
    let warning = Diagnostic::warning(format!("this call of {}/{} will raise an error", kind.name(), kind.arity()));
    Some(warning.label(place, format!("not a valid {expected}")).help(help.clone()))
}

/// The part of a written term whose copy is `wanted`.
fn find<'a>(heap: &Heap, written: (TermRef<'a>, Cell), wanted: Cell) -> Option<TermRef<'a>> {
    let mut pending = std::collections::VecDeque::from([written]);
    while let Some((term, copy)) = pending.pop_front() {
        let copy = heap.deref(copy);
        if copy == wanted {
            return Some(term);
        }
        pending.extend(term.args().zip(heap.as_compound(copy).into_iter().flat_map(|(_, args)| args.iter().copied())));
    }
    None
}
