//! Goals in which one built-in call does as much work as the size `N` asks for.

use std::time::Duration;

use spl::{ErrorKind, Grants, Limit, Limits, Program};

const RULES: &str = r#"
text(N, S) :- format(string(S), "~*c", [N, 0'a]).
accents(N, S) :- format(string(S), "~*c", [N, 0'é]).
digits(N, S) :- format(string(S), "~*c", [N, 0'7]).
big(N, X) :- X is (1 << (8 * N)) // 7.
numbers(N, L) :- numlist(1, N, L).
shuffled(N, L) :- numlist(1, N, Sorted), random_permutation(Sorted, L).
copies(N, X, L) :- length(L, N), maplist(=(X), L).
ring(N, L) :- copies(N, a, Front), append(Front, L, L).
doubled(0, _, Leaf, Leaf) :- !.
doubled(N, Name, Leaf, T) :- M is N - 1, doubled(M, Name, Leaf, Half), T =.. [Name, Half, Half].
tree(0, t) :- !.
tree(N, t(N, N, N, T, T)) :- M is N - 1, tree(M, T).
repeated(N, Piece, S) :- ( N < 2 -> S = Piece ; M is N // 2, repeated(M, Piece, H), string_concat(H, H, S) ).
"#;

const KL1: &str = r#"
square(X) :- Y := X * X, square(Y).
compared(N) :- new_vector(A, N), new_vector(B, N), again(A, B).
again(A, B) :- A @>= B | again(A, B).
hashed(N) :- new_string(S, N, 8), rehash(S).
rehash(S) :- hash(S, H), H >= 0 | rehash(S).
joined(S) :- generic:join(S, S, T), joined(T).
"#;

/// What is done once, and what is then done again and again.
pub const GOALS: &[(&str, &str)] = &[
    ("true", "_ is 7 ^ (6 * N)"),
    ("true", "_ is 1 << (80 * N)"),
    ("big(N, X)", "_ is X * X"),
    ("copies(N, k-1, L)", "\\+ json(L) = _{other: _}"),
    ("copies(N, k-1, L)", "json_put(json(L), new, 1, O), json_merge(O, O, _)"),
    ("copies(N, k, Path), O = json{k: O}", "json_get(O, Path, _)"),
    ("digits(N, S)", "\\+ parse_time(S, _)"),
    ("big(N, X), Y is X >> (4 * N)", "_ is X // Y + X mod Y + X div Y"),
    ("big(N, X), Y is random(X)", "_ is gcd(X, Y)"),
    ("big(N, X), Y is random(X)", "_ is lcm(X, Y)"),
    ("big(N, X), Y is X + 1", "X < Y, X \\== Y, _ is X / Y"),
    ("big(N, X)", "number_codes(X, _)"),
    ("big(N, X)", "atom_length(a, 1), atomic_list_concat([X], _)"),
    ("big(N, X)", "write(f(X))"),
    ("big(N, X)", "format(\"~D ~2f ~7r\", [X, X, X])"),
    ("big(N, X)", "json_term(_, [X])"),
    ("digits(N, S)", "number_string(_, S)"),
    ("digits(N, S)", "term_string(_, S)"),
    ("digits(N, S)", "json_term(S, _)"),
    ("digits(N, S)", "csv_rows(S, _, [numbers(true)])"),
    ("doubled(60, +, 1, E)", "_ is E"),
    ("text(N, S)", "re_findall(\".*[^a]|a\", S, _)"),
    ("text(N, S)", "re_replace(\"(.*)[^a]|(a)\"/g, \"$2\", S, _)"),
    ("text(N, S)", "re_split(\"a\", S, _)"),
    ("text(N, S)", "re_matchsub(\"(a?){200}(a*)(a{200})$\", S, _)"),
    ("accents(N, S)", "re_match(\"(?:\\\\B.){500}\\\\b.x?\\\\b\\\\d\", S)"),
    ("big(N, X), format(string(S), \"~2r\", [X])", "re_match(\"[01]*1[01]{3000}[^01]\", S)"),
    (
        "M is min(N, 2000), repeated(M, \"[\\\\x00-\\\\x{10FFFF}]\", P)",
        "random(X), string_concat(P, X, Q), re_match(Q/i, a)",
    ),
    ("true", "random(X), string_concat(\"\\\\w{50}\", X, P), re_match(P, a)"),
    ("true", "length(_, N)"),
    ("true", "numlist(1, N, _)"),
    ("true", "functor(_, f, N)"),
    ("shuffled(N, L)", "msort(L, _)"),
    ("numbers(N, L)", "random_permutation(L, _)"),
    ("length(L, N)", "sort(0, @>=, L, _)"),
    ("text(N, A), text(N, B), length(H, 9), maplist(=(A), H), copies(9999, B, T), append(H, T, L)", "sort(L, _)"),
    ("numbers(N, A), numbers(N, B)", "A == B"),
    ("numbers(N, A), numbers(N, B)", "A = B"),
    ("numbers(N, A), numbers(N, B)", "compare(_, A, B), A =@= B"),
    ("text(N, A), text(N, B), copies(9999, A, As), copies(9999, B, Bs)", "As = Bs, As == Bs"),
    ("ring(9973, A), ring(9967, B)", "A = B, A == B"),
    ("numbers(N, A), append(A, [x], B), copies(9999, A, L)", "memberchk(B, L)"),
    ("numbers(N, L)", "memberchk(x, L)"),
    ("numbers(N, L)", "is_list(L), length(L, _)"),
    ("numbers(N, L)", "copy_term(L, _)"),
    ("numbers(N, L)", "ground(L), acyclic_term(L), term_hash(L, _)"),
    ("text(N, S), copies(9999, S, L)", "term_hash(L, _)"),
    ("length(L, N)", "term_variables(L, _), numbervars(L)"),
    ("length(L, N)", "subsumes_term(L, L)"),
    ("functor(T, f, N)", "T =.. _"),
    ("numbers(N, L)", "findall(L, between(1, 9, _), _)"),
    ("numbers(N, L)", "assertz(p(L)), retract(p(_))"),
    ("numbers(N, L)", "nb_setval(v, L), nb_getval(v, _)"),
    ("numbers(N, L)", "catch(throw(L), _, true)"),
    ("numbers(N, L)", "writeq(L)"),
    ("numbers(N, L)", "json_term(_, L)"),
    ("numbers(N, L)", "csv_rows(_, [L])"),
    ("numbers(N, L)", "atomic_list_concat(L, _)"),
    ("numbers(N, L)", "phrase(L, _)"),
    ("doubled(60, f, a, T)", "term_string(T, _)"),
    ("doubled(60, f, a, T)", "portray_clause(T)"),
    ("tree(60, T)", "assoc_to_keys(T, _)"),
    ("true", "format(\"~*c~t~*|\", [N, 0'a, N])"),
    ("true", "tab(N)"),
    ("text(N, S)", "string_chars(S, _)"),
    ("text(N, S)", "split_string(S, \"a\", \"\", _)"),
    ("text(N, S)", "split_string(S, \"\", \"a\", _)"),
    ("text(N, S)", "sub_string(S, _, _, _, \"ab\")"),
    ("text(N, S)", "string_concat(_, _, S)"),
    ("text(N, S)", "normalize_space(atom(_), S)"),
    ("accents(N, S)", "string_upper(S, _)"),
    ("accents(N, S)", "string_length(S, _), string_code(N, S, _)"),
    ("repeated(N, \"a+\", Front), string_concat(Front, a, S)", "term_string(_, S)"),
    ("repeated(N, \"1,\", S)", "csv_rows(S, _)"),
    ("repeated(N, \"[],\", Items), atomic_list_concat(['[', Items, '1]'], S)", "json_term(S, _)"),
    ("true", "char_type(_, upper(_))"),
    ("true", "square(3)"),
    ("true", "compared(N)"),
    ("true", "hashed(N)"),
    ("true", "joined(\"ab\")"),
];

pub async fn program() -> Program {
    let grants = Grants::default().output(|_, _| Ok(()));
    Program::builder().source("long.spl", RULES).source("long.kl1", KL1).grants(grants).build().await.unwrap()
}

/// Runs one of the [`GOALS`] until a limit ends it.
pub async fn run(program: &Program, (setup, call): (&str, &str), size: u64, time: Duration) {
    let goal = format!("N = {size}, {setup}, repeat, catch(({call}), _, true), fail");
    let error = program.query(&goal).unwrap().run().limits(Limits::default().time(time)).finish().await.unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Limit(Limit::Time | Limit::Memory)), "{goal}: {error:#}");
}
