//! Clauses that are typed at the prompt.
//!
//! A program never changes once it has loaded, so they are loaded with its files into a new one. What goals have
//! asserted, and the operators that they have defined, are then carried over.

use spl::{Program, Session, Term, TermRef};

use crate::stop::Stop;

/// How many `:-` and `-->` of a text are looked at.
const MAX_NECKS: usize = 16;

const DYNAMIC: &str = "findall(_Name/_Arity-_Clauses, (current_predicate(_Name/_Arity), functor(_Head, _Name, _Arity), \
    predicate_property(_Head, (dynamic)), findall((_Head :- _Body), clause(_Head, _Body), _Clauses)), All)";
const OPERATORS: &str = "findall(op(_Priority, _Type, _Name), current_op(_Priority, _Type, _Name), All)";

/// Whether a text has a `:-` or a `-->` after a whole term, and so is no goal.
pub fn is_rule(text: &str, session: &Session) -> bool {
    let mut necks = text.match_indices(":-").chain(text.match_indices("-->")).take(MAX_NECKS);
    necks.any(|(at, _)| {
        let is_in_comment = text[..at].rsplit('\n').next().is_some_and(|line| {
            line.match_indices('%').take(MAX_NECKS).any(|(sign, _)| is_whole(&text[..at - line.len() + sign], session))
        });
        is_whole(&text[..at], session) && !is_in_comment
    })
}

fn is_whole(text: &str, session: &Session) -> bool {
    !session.query(text).is_err_and(|error| error.is_incomplete())
}

/// The list that a goal gives as its only variable.
fn ask(session: &Session, goal: &str) -> Result<Vec<Term>, Stop> {
    let answer = session.query(goal)?.run().answers().blocking().next().transpose()?;
    let lists = answer.iter().flat_map(|answer| answer.iter()).filter_map(|(_, list)| list.items());
    Ok(lists.flatten().map(TermRef::to_term).collect())
}

/// Directives for the operators that the session has, and its program does not.
pub fn operators(program: &Program, session: &Session) -> Result<String, Stop> {
    let known = ask(&program.session(), OPERATORS)?;
    let added = ask(session, OPERATORS)?.into_iter().filter(|definition| !known.contains(definition));
    Ok(added.map(|definition| format!(":- {definition}.\n")).collect())
}

/// Gives each dynamic predicate the clauses that it has in the `old` session, and then any that have just been typed.
pub fn carry_over(program: &Program, old: &Session, new: &Session) -> Result<(), Stop> {
    let (loaded_before, loaded_now) = (ask(&program.session(), DYNAMIC)?, ask(new, DYNAMIC)?);
    let clear = new.query("Name/Arity = Indicator, functor(_Head, Name, Arity), retractall(_Head)")?;
    let add = new.query("assertz(Clause)")?;
    for predicate in ask(old, DYNAMIC)? {
        let Some(indicator) = predicate.arg(0).map(TermRef::to_term) else { continue };
        // It is static now, if clauses have been typed for a predicate that was only asserted.
        if clear.run().bind("Indicator", &indicator).answers().blocking().any(|answer| answer.is_err()) {
            continue;
        }
        let typed = clauses(&loaded_now, &indicator).skip(clauses(&loaded_before, &indicator).count());
        for clause in clauses(std::slice::from_ref(&predicate), &indicator).chain(typed) {
            add.run().bind("Clause", clause).answers().blocking().try_for_each(|answer| answer.map(drop))?;
        }
    }
    Ok(())
}

/// The clauses of one predicate among `Indicator-Clauses` pairs.
fn clauses<'a>(pairs: &'a [Term], indicator: &Term) -> impl Iterator<Item = Term> + use<'a> {
    let pair = pairs.iter().find(|pair| pair.arg(0).is_some_and(|own| own.to_term() == *indicator));
    pair.and_then(|pair| pair.arg(1)?.items()).into_iter().flatten().map(TermRef::to_term)
}
