//! The goals of a random program that have effects. Each is chosen so that the language fixes its outcome.
//!
//! The state `M` is reached only through [`HELPERS`], since whether a variable sees `setarg/3` depends on which cell
//! it lives in. Clean-up goals are only counted, since when they run depends on which choice points are left.

use fastrand::Rng;

pub const HELPERS: &str = "
:- dynamic(fact/2).
:- dynamic(cleaned/1).
:- dynamic(opened/0).
start(M) :- functor(M, m, 3), b_setval(own, 0), nb_setval(shared, 0).
put(I, M, V) :- setarg(I, M, v(V)).
fill(I, M, V) :- arg(I, M, X), ( var(X) -> X = v(V) ; true ).
get(I, M, V) :- arg(I, M, X), ( var(X) -> V = unset ; X = v(V) ).
state(M, [A,B,C,D]) :- get(1, M, A), get(2, M, B), get(3, M, C), b_getval(own, D).
litter :- numlist(1, 20, L), maplist(succ, L, _).
caught(G, E) :- catch(G, B, ( B = error(_, _) -> E = error ; E = B )).
until_cancelled :- setup_call_cleanup(assertz(opened), sleep(1000), once(retract(opened))).
effects(e(Facts, Cleaned, Shared)) :-
    \\+ opened, findall(K-V, fact(K, V), Facts), findall(N, cleaned(N), Ns), msort(Ns, Cleaned),
    nb_getval(shared, Shared).
";

/// A goal whose effect belongs to its branch.
pub fn assignment(rng: &mut Rng, term: &str, variable: &str) -> String {
    let index = rng.usize(1..=3);
    match rng.usize(..12) {
        0..3 => format!("put({index}, M, {term})"),
        3..5 => format!("fill({index}, M, {term})"),
        5 => format!("fill({index}, M, [{term}]), litter, put({index}, M, {variable})"),
        6 => format!("get({index}, M, Old), put({}, M, [Old])", rng.usize(1..=3)).replace("Old", &fresh(rng)),
        7 => format!("ignore(get({index}, M, {variable}))"),
        8 => format!("b_setval(own, {term})"),
        9 => format!("b_getval(own, Old), put({index}, M, Old)").replace("Old", &fresh(rng)),
        10 => "between(1, 2, _)".to_owned(),
        _ => "litter".to_owned(),
    }
}

/// A goal whose effect the whole run sees.
pub fn change(rng: &mut Rng, term: &str, variable: &str) -> String {
    let key = rng.usize(..3);
    match rng.usize(..12) {
        0..3 => format!("assertz(fact({key}, {term}))"),
        3 => format!("asserta(fact({key}, {term}))"),
        4 => format!("assertz((fact({key}, Old) :- member(Old, [a, {term}])))").replace("Old", &fresh(rng)),
        5 => format!("(retract(fact({key}, {variable})) ; true)"),
        6 => format!("retractall(fact({key}, _))"),
        7 => format!("(limit(2, fact(_, {variable})) ; true)"),
        8 => format!("nb_setval(shared, {term})"),
        9 => format!("numlist(1, 70, Old), nb_setval(shared, {key}-Old)").replace("Old", &fresh(rng)),
        10 => format!("between(1, 2, _), nb_getval(shared, Old), put({}, M, Old)", key + 1).replace("Old", &fresh(rng)),
        _ => format!("(var({variable}) -> true ; throw(ball({variable})))"),
    }
}

/// A body under a clean-up goal, a `catch`, or a `/`. Only one side has effects, and `once` keeps them in order.
pub fn around(rng: &mut Rng, body: &str, variable: &str) -> String {
    let mark = rng.usize(..100);
    let fork = match rng.usize(..8) {
        0 => return format!("call_cleanup(({body}), assertz(cleaned({mark})))"),
        1 => return format!("setup_call_cleanup(litter, (({body}) ; true), assertz(cleaned({mark})))"),
        2 => return format!("catch(({body}), ball({variable}), true)"),
        3 => format!("(once(({body})) / litter)"),
        4 => format!("catch(litter / (once(({body})), throw(ball({variable}))), ball(_), true)"),
        5 => format!("catch(until_cancelled / (ignore(({body})), throw(ball({mark}))), ball(_), true)"),
        6 => format!("\\+ ((once(({body})), fail) / until_cancelled)"),
        _ => format!("catch((call_cleanup(once(({body})), assertz(cleaned({mark}))) / true) / litter, ball(_), true)"),
    };
    // An unbound cell of the state would be one of the side's results, and so a variable that can see `setarg/3`.
    format!("fill(1, M, 0), fill(2, M, 0), fill(3, M, 0), {fork}")
}

/// The name of a variable that the clause is unlikely to have.
fn fresh(rng: &mut Rng) -> String {
    format!("V{}", rng.u32(..))
}
