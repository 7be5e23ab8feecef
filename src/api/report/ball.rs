//! Sentences for the terms that programs throw.

use crate::TermRef;
use crate::term::{ARGUMENT_PRIORITY, Ops, WriteOptions, write_term};

/// The most bytes of a term that a message quotes.
const LONGEST_TERM: usize = 200;

pub(super) struct Wording {
    pub message: String,
    /// The predicate that raised it, if the ball says.
    pub raiser: Option<String>,
    pub help: Option<String>,
}

/// Quotes terms with a program's operators.
pub(super) struct Quoter<'a>(pub &'a Ops);

impl Quoter<'_> {
    pub fn wording(&self, ball: TermRef) -> Wording {
        let uncaught = |term| format!("uncaught exception: {}", self.show(term));
        let Some([formal, context]) = ball.unpack("error") else {
            return Wording { message: uncaught(ball), raiser: None, help: None };
        };
        let (raiser, explanation) = match context.unpack("context") {
            Some([raiser, explanation]) => (raiser, Some(explanation)),
            None if context.unpack::<2>("/").is_some() => (context, None),
            None => (context, Some(context)),
        };
        let raiser = self.indicator(raiser).filter(|raiser| raiser != "call/1");
        let explanation = explanation.filter(|term| !term.is_var()).map(|term| self.text(term));
        let message = self.sentence(formal).unwrap_or_else(|| uncaught(formal));
        let explanation = explanation.filter(|text| !message.ends_with(text));
        Wording { message, raiser, help: explanation.or_else(|| advice(formal).map(str::to_owned)) }
    }

    fn sentence(&self, formal: TermRef) -> Option<String> {
        let args: Vec<TermRef> = formal.args().take(4).collect();
        let kind = args.first().and_then(|arg| arg.as_atom()).unwrap_or_default();
        let named = |term| self.indicator(term).unwrap_or_else(|| format!("`{}`", self.show(term)));
        Some(match (formal.functor()?.0, &args[..]) {
            ("instantiation_error", []) => "instantiation error: a value is needed where a variable is unbound".into(),
            ("uninstantiation_error", &[found]) => {
                format!("uninstantiation error: expected an unbound variable, found `{}`", self.show(found))
            }
            ("type_error", &[_, found]) if kind == "evaluable" && found.as_str().is_none() => {
                format!("type error: {} is not an arithmetic function", named(found))
            }
            ("type_error", &[_, found]) if kind == "evaluable" => {
                format!("type error: expected a number, found the string `{}`", self.show(found))
            }
            ("type_error", &[expected, found]) => {
                format!("type error: expected {}, found `{}`", self.noun(expected), self.show(found))
            }
            ("domain_error", &[expected, found]) => {
                format!("domain error: expected {}, found `{}`", self.noun(expected), self.show(found))
            }
            ("existence_error", &[_, missing]) if kind == "procedure" => {
                format!("unknown predicate {}", named(missing))
            }
            ("existence_error", &[what, missing]) => {
                format!("existence error: there is no {} {}", self.words(what), named(missing))
            }
            ("permission_error", &[_, _, _]) if kind == "halt" => "permission error: cannot halt".into(),
            ("permission_error", &[_, what, culprit]) if what.as_atom() == Some("past_end_of_stream") => {
                format!("permission error: cannot read past the end of {}", named(culprit))
            }
            ("permission_error", &[action, what, culprit]) => {
                format!("permission error: cannot {} the {} {}", self.words(action), self.words(what), named(culprit))
            }
            ("representation_error", &[_]) if kind == "cyclic_term" => {
                "representation error: the term is cyclic".into()
            }
            ("representation_error", &[limit]) => match kind.strip_prefix("max_") {
                Some(limit) => format!("representation error: past the greatest {}", limit.replace('_', " ")),
                None => format!("representation error: expected {}", self.noun(limit)),
            },
            ("evaluation_error", &[what]) => format!("evaluation error: {}", self.words(what)),
            ("resource_error", &[what]) => format!("resource error: ran out of {}", self.words(what)),
            ("syntax_error", &[what]) => format!("syntax error: {}", self.words(what)),
            ("system_error", []) => "system error".into(),
            ("system_error", &[what]) => format!("system error: {}", self.text(what)),
            ("format", &[what]) => format!("format error: {}", self.text(what)),
            ("input_error", &[what]) => format!("bad input: {}", self.text(what)),
            ("host_error", &[what]) => format!("host error: {}", self.text(what)),
            _ => return None,
        })
    }

    pub fn show(&self, term: TermRef) -> String {
        let mut variables = Vec::new();
        let mut pending = vec![term];
        // Unbound variables are numbered by their place in a heap, which would mean nothing to a reader.
        for _ in 0..LONGEST_TERM {
            let Some(term) = pending.pop() else { break };
            if let crate::term::Shape::Var(number) = term.shape() {
                variables.push((number, "_".to_owned()));
            }
            pending.extend(term.args().take(LONGEST_TERM).rev());
        }
        let options = WriteOptions { priority: ARGUMENT_PRIORITY, variable_names: variables, ..WriteOptions::quoted() };
        let mut text = String::new();
        if write_term(&mut text, term, self.0, &options, LONGEST_TERM).is_err() {
            text.push('…');
        }
        text
    }

    fn text(&self, term: TermRef) -> String {
        term.as_text().map_or_else(|| self.show(term), str::to_owned)
    }

    /// `Name/Arity`, without the parentheses that an operator's name would get.
    fn indicator(&self, term: TermRef) -> Option<String> {
        let [name, arity] = term.unpack(":").map_or(term, |[_, inner]| inner).unpack("/")?;
        let (text, arity) = (name.as_atom()?, arity.as_i64()?);
        let is_bare = text.strip_prefix('$').is_some_and(|rest| rest.starts_with(char::is_lowercase));
        Some(if is_bare { format!("{text}/{arity}") } else { format!("{name}/{arity}") })
    }

    /// Plain words for the name of a type, a domain or an action.
    fn words(&self, term: TermRef) -> String {
        let Some(name) = term.as_text() else { return format!("`{}`", self.show(term)) };
        let words = match name {
            "atomic" => "atomic term",
            "callable" => "callable term",
            "compound" => "compound term",
            "in_byte" => "byte or -1",
            "in_character" => "character or end_of_file",
            "in_character_code" => "character code or -1",
            "not_less_than_zero" | "nonneg" => "integer of at least 0",
            "not_less_than_one" | "positive_integer" => "integer of at least 1",
            "source_sink" => "file",
            "static_procedure" | "private_procedure" => "static predicate",
            "storable_term" => "term without an end of a stream",
            "input" => "read from",
            "output" => "write to",
            "finite_memory" => "memory",
            "zero_divisor" => "division by zero",
            "float_overflow" => "the result is too large for a float",
            "undefined" => "the result is undefined",
            _ if name.contains(' ') => name,
            _ => return name.replace('_', " "),
        };
        words.to_owned()
    }

    /// [`Quoter::words`] with an article. A name that is not a plain word, such as a Rust type's, is quoted.
    fn noun(&self, term: TermRef) -> String {
        match term.as_atom() {
            Some(name) if name.chars().all(|c| c.is_ascii_lowercase() || c == '_') => {
                let words = self.words(term);
                format!("{} {words}", if words.starts_with(['a', 'e', 'i', 'o']) { "an" } else { "a" })
            }
            _ => format!("`{}`", self.text(term)),
        }
    }
}

/// Help for an error that brings none.
fn advice(formal: TermRef) -> Option<&'static str> {
    let [kind, culprit] = formal.unpack("type_error")?;
    let is_atom = culprit.unpack("/").is_some_and(|[_, arity]| arity.as_i64() == Some(0));
    match kind.as_atom()? {
        "evaluable" if is_atom => {
            Some("this atom stands where a number is needed; a variable starts with a capital letter")
        }
        "evaluable" | "number" | "integer" if culprit.as_str().is_some() => {
            Some("a string is not a number; convert it with number_string/2, or compare texts with `@<` and `==`")
        }
        _ => None,
    }
}
