//! A term as a flat array of nodes, so that cloning and dropping one never recurse.
//!
//! A node comes after its arguments, and may be the argument of several others: a term can share subterms, but
//! cannot be cyclic. One forward pass over the nodes therefore visits every subterm once, bottom up.

use dashu_int::IBig;

use super::{CONS, EndKind, NIL};

/// A node's place in its term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy)]
struct Range {
    start: u32,
    len: u32,
}

impl Range {
    fn new(start: usize, end: usize) -> Range {
        Range { start: start as u32, len: (end - start) as u32 }
    }

    fn indices(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

#[derive(Clone, Copy)]
enum Node {
    Var(u32),
    Int(i64),
    Big(u32),
    Float(f64),
    Atom(Range),
    Str(Range),
    Eos,
    End(EndKind, u32),
    Cons([NodeId; 2]),
    Compound(Range, Range),
}

/// Makes a term, bottom up. Callers keep its nodes and its text each under 4 GiB.
#[derive(Clone, Default)]
pub(crate) struct Builder {
    nodes: Vec<Node>,
    args: Vec<NodeId>,
    text: String,
    bigs: Vec<IBig>,
    /// One more than the highest number of a variable.
    unused_var: u32,
}

impl Builder {
    /// With room for that many nodes and bytes of text.
    pub fn with_capacity(nodes: usize, text: usize) -> Builder {
        Builder { nodes: Vec::with_capacity(nodes), text: String::with_capacity(text), ..Builder::default() }
    }

    #[inline]
    fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() as u32 - 1)
    }

    #[inline]
    fn push_text(&mut self, text: &str) -> Range {
        let start = self.text.len();
        self.text.push_str(text);
        Range::new(start, self.text.len())
    }

    /// Nodes with the same number are the same variable.
    pub fn var(&mut self, number: u32) -> NodeId {
        self.unused_var = self.unused_var.max(number.saturating_add(1));
        self.push(Node::Var(number))
    }

    /// A variable that differs from all made so far.
    pub fn fresh_var(&mut self) -> NodeId {
        self.var(self.unused_var)
    }

    pub fn int(&mut self, value: i64) -> NodeId {
        self.push(Node::Int(value))
    }

    /// Makes a node that has no arguments into an integer.
    pub fn set_int(&mut self, id: NodeId, value: i64) {
        self.nodes[id.index()] = Node::Int(value);
    }

    pub fn big(&mut self, value: IBig) -> NodeId {
        if let Ok(small) = i64::try_from(&value) {
            return self.int(small);
        }
        self.bigs.push(value);
        self.push(Node::Big(self.bigs.len() as u32 - 1))
    }

    pub fn float(&mut self, value: f64) -> NodeId {
        self.push(Node::Float(value))
    }

    pub fn atom(&mut self, name: &str) -> NodeId {
        let name = self.push_text(name);
        self.push(Node::Atom(name))
    }

    pub fn string(&mut self, text: &str) -> NodeId {
        let text = self.push_text(text);
        self.push(Node::Str(text))
    }

    pub fn eos(&mut self) -> NodeId {
        self.push(Node::Eos)
    }

    /// Ends with the same number belong to the same stream. Streams are numbered apart from variables.
    pub fn end(&mut self, kind: EndKind, stream: u32) -> NodeId {
        self.push(Node::End(kind, stream))
    }

    pub fn cons(&mut self, head: NodeId, tail: NodeId) -> NodeId {
        self.push(Node::Cons([head, tail]))
    }

    /// With no arguments this is an atom.
    #[inline]
    pub fn compound(&mut self, name: &str, args: &[NodeId]) -> NodeId {
        match *args {
            [] => self.atom(name),
            [head, tail] if name == CONS => self.cons(head, tail),
            _ => {
                let name = self.push_text(name);
                let start = self.args.len();
                self.args.extend_from_slice(args);
                self.push(Node::Compound(name, Range::new(start, self.args.len())))
            }
        }
    }

    pub fn list(&mut self, items: &[NodeId]) -> NodeId {
        let nil = self.atom(NIL);
        items.iter().rev().fold(nil, |tail, &head| self.cons(head, tail))
    }

    /// A node made earlier.
    pub fn get(&self, id: NodeId) -> TermRef<'_> {
        TermRef { arena: self, id }
    }

    pub fn finish(self, root: NodeId) -> Term {
        Term { arena: self, root }
    }

    /// The nodes, arguments and bytes of text so far. While this fits a `u32`, so does every index.
    pub fn size(&self) -> usize {
        self.nodes.len() + self.args.len() + self.text.len()
    }
}

/// A term that owns its data, and belongs to no program or run.
///
/// Two terms are equal if they differ at most in the names of their variables. Cloning, comparing and dropping a
/// term use no stack, however deep it is.
///
/// ```
/// use spl::Term;
///
/// let order = Term::compound("order", [Term::atom("tea"), Term::from(2)]);
/// assert_eq!(order.functor(), Some(("order", 2)));
/// assert_eq!(order.arg(0).and_then(|item| item.as_atom()), Some("tea"));
/// assert_eq!(order.to_serde::<(String, u8)>()?, ("tea".to_string(), 2));
/// # Ok::<(), spl::ConvertError>(())
/// ```
#[derive(Clone)]
pub struct Term {
    arena: Builder,
    root: NodeId,
}

impl Term {
    /// The whole term, borrowed.
    pub fn as_ref(&self) -> TermRef<'_> {
        self.arena.get(self.root)
    }

    /// A builder that holds this term's nodes under their old ids, to make a larger term from them.
    pub(crate) fn reopen(self) -> (Builder, NodeId) {
        (self.arena, self.root)
    }

    pub(crate) fn get(&self, id: NodeId) -> TermRef<'_> {
        self.arena.get(id)
    }

    /// Touches each of its cache lines. If another core made the term, these misses overlap, while those of a walk
    /// from the root would come one after another.
    pub(crate) fn warm(&self) {
        const LINE: usize = 64;
        let Builder { nodes, args, text, .. } = &self.arena;
        let nodes = nodes.iter().step_by(LINE / size_of::<Node>()).filter(|node| matches!(node, Node::Eos)).count();
        let args = args.iter().step_by(LINE / size_of::<NodeId>()).fold(0, |all, id| all ^ id.0);
        std::hint::black_box((nodes, args, text.bytes().step_by(LINE).max()));
    }

    /// Every node, arguments first.
    pub(crate) fn nodes(&self) -> impl DoubleEndedIterator<Item = TermRef<'_>> + ExactSizeIterator {
        (0..self.arena.nodes.len() as u32).map(|id| self.get(NodeId(id)))
    }
}

/// A borrowed term, or a part of one.
#[derive(Clone, Copy)]
pub struct TermRef<'a> {
    arena: &'a Builder,
    id: NodeId,
}

/// The top of a term.
#[derive(Clone, Copy)]
pub(crate) enum Shape<'a> {
    Var(u32),
    Int(i64),
    /// An integer that does not fit 64 bits.
    Big(&'a IBig),
    Float(f64),
    Atom(&'a str),
    Str(&'a str),
    Eos,
    End(EndKind, u32),
    /// A name and at least one argument; see [`TermRef::at`].
    Compound(&'a str, &'a [NodeId]),
}

impl<'a> TermRef<'a> {
    pub(crate) fn id(self) -> NodeId {
        self.id
    }

    /// The [`Builder::size`] of the whole term that this is a part of.
    pub(crate) fn arena_size(self) -> usize {
        self.arena.size()
    }

    /// Another node of the same term.
    pub(crate) fn at(self, id: NodeId) -> TermRef<'a> {
        self.arena.get(id)
    }

    /// The head and tail of a list cell.
    #[inline]
    pub(crate) fn as_cons(self) -> Option<[TermRef<'a>; 2]> {
        let Node::Cons([head, tail]) = self.arena.nodes[self.id.index()] else { return None };
        Some([self.at(head), self.at(tail)])
    }

    #[inline(always)]
    pub(crate) fn shape(self) -> Shape<'a> {
        let arena = self.arena;
        match &arena.nodes[self.id.index()] {
            Node::Var(number) => Shape::Var(*number),
            Node::Int(value) => Shape::Int(*value),
            Node::Big(index) => Shape::Big(&arena.bigs[*index as usize]),
            Node::Float(value) => Shape::Float(*value),
            Node::Atom(name) => Shape::Atom(&arena.text[name.indices()]),
            Node::Str(text) => Shape::Str(&arena.text[text.indices()]),
            Node::Eos => Shape::Eos,
            Node::End(kind, stream) => Shape::End(*kind, *stream),
            Node::Cons(args) => Shape::Compound(CONS, args),
            Node::Compound(name, args) => Shape::Compound(&arena.text[name.indices()], &arena.args[args.indices()]),
        }
    }

    /// The name and arity of a compound or an atom.
    pub fn functor(self) -> Option<(&'a str, usize)> {
        match self.shape() {
            Shape::Atom(name) => Some((name, 0)),
            Shape::Compound(name, args) => Some((name, args.len())),
            _ => None,
        }
    }

    /// The arguments of a compound; none for any other term.
    pub fn args(self) -> impl DoubleEndedIterator<Item = TermRef<'a>> + ExactSizeIterator + Clone {
        let ids = match self.shape() {
            Shape::Compound(_, ids) => ids,
            _ => &[],
        };
        ids.iter().map(move |&id| self.at(id))
    }

    /// The terms between the uses of an infix operator, however they are grouped.
    pub(crate) fn operands(self, operator: &'static str) -> impl Iterator<Item = TermRef<'a>> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            loop {
                let term = pending.pop()?;
                let Some([left, right]) = term.unpack(operator) else { return Some(term) };
                pending.extend([right, left]);
            }
        })
    }

    /// The arguments, if this is a compound with that name and `N` of them.
    #[inline]
    pub(crate) fn unpack<const N: usize>(self, name: &str) -> Option<[TermRef<'a>; N]> {
        match self.shape() {
            Shape::Compound(found, ids) if found == name && ids.len() == N => {
                Some(std::array::from_fn(|index| self.at(ids[index])))
            }
            _ => None,
        }
    }
}
