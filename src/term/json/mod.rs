//! Terms seen as JSON, and written as it.
//!
//! Numbers, strings and arrays are numbers, strings and lists; `true`, `false` and `null` are those atoms; an object
//! is `json([Key-Value, ...])` with string keys, in order. Going out, a key may be an atom, any other atom is a
//! string, and any other compound is `{"functor":"f","args":[...]}`.

mod write;

pub(crate) use write::{plain_prefix, special_bytes, write, write_string};

use dashu_int::IBig;

use super::access::Items;
use super::{Builder, CONS, NIL, NodeId, Shape, TermRef};

/// The name of the compound that stands for an object.
pub(super) const OBJECT: &str = "json";
/// The name of an object's `Key-Value` members.
pub(super) const PAIR: &str = "-";
pub(super) const NULL: &str = "null";

impl Builder {
    pub(super) fn member(&mut self, key: NodeId, value: NodeId) -> NodeId {
        self.compound(PAIR, &[key, value])
    }

    pub(super) fn object(&mut self, members: &[NodeId]) -> NodeId {
        let members = self.list(members);
        self.compound(OBJECT, &[members])
    }
}

/// The top of a term, seen as JSON.
pub(super) enum View<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Big(&'a IBig),
    Float(f64),
    Text(&'a str),
    Array(Items<'a>),
    /// Each item is accepted by [`split_member`].
    Object(Items<'a>),
    Compound(&'a str, &'a [NodeId]),
    /// A variable, an end, `$eos`, or a float that is not finite.
    Unwritable,
}

impl<'a> View<'a> {
    #[inline]
    pub fn of(term: TermRef<'a>) -> View<'a> {
        match term.shape() {
            Shape::Atom(NIL) | Shape::Compound(CONS, _) if let Some(items) = Items::of(term) => View::Array(items),
            Shape::Atom(NULL) => View::Null,
            Shape::Atom("true") => View::Bool(true),
            Shape::Atom("false") => View::Bool(false),
            Shape::Atom(text) | Shape::Str(text) => View::Text(text),
            Shape::Int(value) => View::Int(value),
            Shape::Big(value) => View::Big(value),
            Shape::Float(value) if value.is_finite() => View::Float(value),
            Shape::Compound(name, args) => {
                let members = term.unpack(OBJECT).and_then(|[list]| Items::of(list));
                members
                    .filter(|members| members.clone().all(|member| split_member(member).is_some()))
                    .map_or(View::Compound(name, args), View::Object)
            }
            Shape::Float(_) | Shape::Var(_) | Shape::Eos | Shape::End(..) => View::Unwritable,
        }
    }
}

/// The keys and values of an object.
pub(crate) fn members(term: TermRef<'_>) -> Option<impl Iterator<Item = (&str, TermRef<'_>)> + Clone> {
    let View::Object(members) = View::of(term) else { return None };
    Some(members.filter_map(split_member))
}

#[inline]
pub(super) fn split_member(member: TermRef<'_>) -> Option<(&str, TermRef<'_>)> {
    let [key, value] = member.unpack(PAIR)?;
    Some((key.as_text()?, value))
}
