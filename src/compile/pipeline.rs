//! Takes a procedure or a query through the whole compiler, and tries again with less where it is too large.

use std::cell::RefCell;
use std::fmt::Write;

use super::goals::{End, Form};
use super::ir::{FunctionId, Listing, Unit};
use super::passes::{self, Context};
use super::text::Text;
use super::{Clause, Code, Image, Optimisation, ProcedureId, Scope, TooLarge, bytecode, lower, select, stages};
use crate::store::Symbols;

/// A clause can have more live values than the machine has registers. It is then interpreted, unless it names a stream.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Effort {
    Optimise,
    CompileAll,
    InterpretLarge,
    RefuseLarge,
}

impl Effort {
    fn form<'a>(self, text: &'a Text<'a>, compile: impl Fn(&'a Text<'a>) -> Result<Form<'a>, TooLarge>) -> Form<'a> {
        let (parsed, options) = (text.clause.parsed(), text.image.options);
        let is_large = parsed.term.nodes().len() > 100;
        let compiles = match parsed.streams.is_empty() {
            false => !is_large || self < Effort::RefuseLarge,
            true if !options.has(Optimisation::Compile) && text.clause.scope() == Scope::Program => false,
            true => !is_large || self <= Effort::CompileAll,
        };
        compiles.then(|| compile(text).ok()).flatten().unwrap_or_else(|| text.uncompiled_form())
    }
}

/// Is shown each form of the code, under a title.
type Watch<'a> = Option<&'a dyn Fn(&str, &Unit)>;

fn lower_procedure(image: &Image, unit: &mut Unit, id: ProcedureId, effort: Effort) -> FunctionId {
    let procedure = image.procedure(id);
    let fused: Vec<Option<Clause>> = procedure.clauses.iter().map(|clause| stages::fuse(image, clause, None)).collect();
    let clauses = procedure.clauses.iter().zip(&fused).map(|(clause, fused)| fused.as_ref().unwrap_or(clause));
    let texts: Vec<Text> = clauses.map(|clause| Text::new(image, &image.symbols, clause, Some(id), &[])).collect();
    let forms: Vec<Form> = texts.iter().map(|text| effort.form(text, Text::clause_form)).collect();
    select::procedure(unit, &forms)
}

fn compile(
    image: &Image,
    own: Option<ProcedureId>,
    watch: Watch,
    first: Effort,
    lower: impl Fn(Effort) -> Unit,
) -> Code {
    let attempt = |effort| {
        let mut unit = lower(effort);
        watch.inspect(|watch| watch("lower", &unit));
        // These bring in other code, and keep more values live.
        let growing =
            [Optimisation::Specialise, Optimisation::Inline].into_iter().filter(|_| effort != Effort::Optimise);
        let options = growing.fold(image.options, |options, off| options.without(off));
        let after_pass = watch.map(|watch| move |pass: Optimisation, unit: &Unit| watch(pass.name(), unit));
        let lower = |unit: &mut Unit, id| lower_procedure(image, unit, id, effort);
        let watch = after_pass.as_ref().map(|watch| watch as _);
        passes::optimise(&mut unit, own, Context { image, options, lower: &lower, watch });
        bytecode::generate(unit, own, options).ok()
    };
    let efforts = [Effort::Optimise, Effort::CompileAll, Effort::InterpretLarge, Effort::RefuseLarge];
    efforts
        .into_iter()
        .filter(|&effort| effort >= first)
        .find_map(attempt)
        .unwrap_or_else(|| unreachable!("a small clause has few live values"))
}

pub(super) fn procedure(image: &Image, id: ProcedureId, watch: Watch) -> Code {
    compile(image, Some(id), watch, Effort::Optimise, |effort| {
        let mut unit = Unit::default();
        lower_procedure(image, &mut unit, id, effort);
        unit
    })
}

pub(super) fn query(image: &Image, symbols: &Symbols, clause: &Clause, variables: &[u32], ends: &[End]) -> Code {
    let fused = stages::fuse(image, clause, Some(variables));
    let text = Text::new(image, symbols, fused.as_ref().unwrap_or(clause), None, variables);
    compile(image, None, None, Effort::Optimise, |effort| {
        lower::query(&effort.form(&text, |text| text.query_form(ends)), variables, ends)
    })
}

/// It takes in no code of the program's, whose places could then not be found.
pub(super) fn asserted(image: &Image, symbols: &Symbols, clauses: &[Clause]) -> Code {
    let texts: Vec<Text> = clauses.iter().map(|clause| Text::new(image, symbols, clause, None, &[])).collect();
    compile(image, None, None, Effort::CompileAll, |effort| {
        let (mut unit, forms) = (Unit::default(), texts.iter().map(|text| effort.form(text, Text::clause_form)));
        select::procedure(&mut unit, &forms.collect::<Vec<_>>());
        unit
    })
}

impl Image {
    /// The procedure's IR as the passes leave it. With `each_step`, also as each leaves it, and then the bytecode.
    pub(crate) fn listing(&self, id: ProcedureId, each_step: bool) -> String {
        let text = RefCell::new(String::new());
        let watch = |step: &str, unit: &Unit| {
            let (mut text, listing) = (text.borrow_mut(), Listing { unit, image: self, symbols: &self.symbols });
            if each_step {
                let _ = write!(text, "% after {step}\n{listing}");
            } else {
                *text = listing.to_string();
            }
        };
        let code = procedure(self, id, Some(&watch));
        if each_step { format!("{}% bytecode\n{code}", text.take()) } else { text.take() }
    }
}
