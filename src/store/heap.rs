//! A growable array of cells, with the means to read terms from it and to build them on it.
//!
//! **Invariant.** Every pointer cell given to a heap was made by that heap, since its last collection, and lies
//! below its top. [`Heap::load`] and [`Heap::store`] rely on this and skip the bounds check, except in debug builds.

use std::sync::Arc;

use super::{Atom, Boxed, Budget, Cell, Charge, Dice, Functor, Number, Outcome, Symbols, Tag};

pub(crate) struct Heap {
    cells: Vec<Cell>,
    symbols: Arc<Symbols>,
    charge: Charge,
}

/// The top of a term, for code that is not in a hurry.
#[derive(Clone, Debug)]
pub(crate) enum View<'a> {
    Var,
    Number(Number),
    Atom(&'a str),
    String(&'a str),
    /// The arguments are not dereferenced. A list cell is `'.'/2`.
    Compound(Atom, &'a [Cell]),
    /// An end, `$eos`, or a cell of the machine's own.
    Reserved,
}

impl Heap {
    pub fn new(symbols: Arc<Symbols>, budget: &Arc<Budget>) -> Heap {
        Heap { cells: Vec::new(), symbols, charge: Charge::new(budget, 0) }
    }

    /// A heap of the same run with a copy of the first `len` cells.
    pub fn copy_prefix(&self, len: usize) -> Heap {
        Heap { cells: self.cells[..len].to_vec(), ..Heap::new(self.symbols.clone(), self.budget()) }
    }

    pub fn symbols(&self) -> &Arc<Symbols> {
        &self.symbols
    }

    pub fn budget(&self) -> &Arc<Budget> {
        self.charge.budget()
    }

    pub fn dice(&self) -> &Dice {
        &self.budget().dice
    }

    /// Counts `bytes`, for this heap and its owner, against the run's budget.
    #[inline]
    pub fn account(&mut self, bytes: usize) {
        self.charge.set(bytes);
    }

    /// Call this before building a term whose size the program chooses. It needs the memory, and the time to be built
    /// and collected once.
    #[inline]
    pub fn admit(&self, cells: usize) -> Outcome<()> {
        self.budget().admit(cells.saturating_mul(size_of::<Cell>()))?;
        Ok(crate::effort::spend(cells)?)
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        self.cells.truncate(len);
    }

    /// Gives spare memory back, keeping room for `cells` in all.
    pub fn shrink_to(&mut self, cells: usize) {
        if self.cells.capacity() / 4 > cells {
            self.cells.shrink_to(cells);
        }
    }

    #[inline(always)]
    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    #[inline(always)]
    pub(crate) fn cells_mut(&mut self) -> &mut Vec<Cell> {
        &mut self.cells
    }

    #[inline(always)]
    pub fn load(&self, index: usize) -> Cell {
        debug_assert!(index < self.cells.len());
        // SAFETY: the module's invariant.
        unsafe { *self.cells.get_unchecked(index) }
    }

    #[inline(always)]
    pub fn store(&mut self, index: usize, cell: Cell) {
        debug_assert!(index < self.cells.len());
        // SAFETY: the module's invariant.
        unsafe { *self.cells.get_unchecked_mut(index) = cell }
    }

    /// Follows references to a value, or to an unbound variable, which alone has the tag `Ref` afterwards.
    #[inline(always)]
    pub fn deref(&self, mut cell: Cell) -> Cell {
        while cell.is(Tag::Ref) {
            let next = self.load(cell.index());
            if next == cell {
                break;
            }
            cell = next;
        }
        cell
    }

    pub fn view(&self, cell: Cell) -> View<'_> {
        let cell = self.deref(cell);
        if let Some((functor, args)) = self.as_compound(cell) {
            View::Compound(functor.name(), args)
        } else if let Some(text) = self.as_atom_text(cell) {
            View::Atom(text)
        } else if let Some(number) = self.as_number(cell) {
            View::Number(number)
        } else if let Some(text) = self.as_string(cell) {
            View::String(text)
        } else if cell.is(Tag::Ref) {
            View::Var
        } else {
            View::Reserved
        }
    }

    /// The functor and arguments of a dereferenced structure or list cell.
    #[inline]
    pub fn as_compound(&self, cell: Cell) -> Option<(Functor, &[Cell])> {
        compound_parts(&self.cells, cell)
    }

    /// Where the arguments of two dereferenced compounds start, and how many each has, if their functor is the same.
    #[inline(always)]
    pub fn paired_arguments(&self, left: Cell, right: Cell) -> Option<(usize, usize, usize)> {
        let (one, other) = (left.index(), right.index());
        if left.is(Tag::Struct) && right.is(Tag::Struct) && self.load(one) == self.load(other) {
            return Some((one + 1, other + 1, Functor::from_header(self.load(one)).arity()));
        }
        (left.is(Tag::List) && right.is(Tag::List)).then_some((one, other, 2))
    }

    /// The arguments, if the term has this name and `N` of them.
    #[inline]
    pub fn unpack_compound<const N: usize>(&self, cell: Cell, name: Atom) -> Option<[Cell; N]> {
        let (functor, args) = self.as_compound(self.deref(cell))?;
        if functor.name() == name { args.try_into().ok() } else { None }
    }

    /// The head and tail of a dereferenced list cell.
    #[inline(always)]
    pub fn as_cons(&self, cell: Cell) -> Option<(Cell, Cell)> {
        cell.is(Tag::List).then(|| (self.load(cell.index()), self.load(cell.index() + 1)))
    }

    /// What a dereferenced cell is a box of.
    #[inline]
    pub fn box_kind(&self, cell: Cell) -> Option<Boxed> {
        cell.is(Tag::Boxed).then(|| self.load(cell.index()).box_kind())
    }

    /// A box's header and words, which are equal exactly when the terms are identical.
    pub fn box_cells(&self, cell: Cell) -> &[Cell] {
        &self.cells[cell.index()..=cell.index() + self.load(cell.index()).box_words()]
    }

    /// Whether a dereferenced cell is an atom, boxed or not.
    #[inline]
    pub fn is_atom(&self, cell: Cell) -> bool {
        cell.is(Tag::Atom) || self.box_kind(cell) == Some(Boxed::Atom)
    }

    #[inline]
    pub fn as_atom_text(&self, cell: Cell) -> Option<&str> {
        match cell.as_atom() {
            Some(atom) => Some(self.symbols.text(atom)),
            None => (self.box_kind(cell)? == Boxed::Atom).then(|| box_text(&self.cells, cell.index())),
        }
    }

    #[inline]
    pub fn as_string(&self, cell: Cell) -> Option<&str> {
        (self.box_kind(cell)? == Boxed::String).then(|| box_text(&self.cells, cell.index()))
    }

    /// Whether a dereferenced atom or string is all ASCII. For a box, this takes constant time.
    #[inline]
    pub fn is_ascii_text(&self, cell: Cell) -> bool {
        match cell.as_atom() {
            Some(atom) => self.symbols.text(atom).is_ascii(),
            None => cell.is(Tag::Boxed) && self.load(cell.index()).heads_ascii(),
        }
    }

    /// A dereferenced atom as the name of a functor.
    #[inline]
    pub fn atom_to_name(&self, cell: Cell) -> Option<Atom> {
        cell.as_atom().or_else(|| self.as_atom_text(cell).map(|text| self.symbols.intern(text)))
    }

    /// The name of a functor as an atom.
    #[inline]
    pub fn name_to_atom(&mut self, name: Atom) -> Cell {
        if self.symbols.is_immediate(name) {
            return Cell::atom(name);
        }
        push_box(&mut self.cells, 0, Boxed::Atom, self.symbols.text(name).as_bytes())
    }

    #[inline(always)]
    pub fn variable(&mut self) -> Cell {
        let cell = Cell::pointer(Tag::Ref, self.cells.len());
        self.cells.push(cell);
        cell
    }

    pub fn atom(&mut self, text: &str) -> Cell {
        push_atom(&mut self.cells, 0, &self.symbols, text)
    }

    pub fn string(&mut self, text: &str) -> Cell {
        push_box(&mut self.cells, 0, Boxed::String, text.as_bytes())
    }

    /// A list cell. Neither part is an end; [`Heap::compound`] takes those too.
    #[inline(always)]
    pub fn cons(&mut self, head: Cell, tail: Cell) -> Cell {
        let cell = Cell::pointer(Tag::List, self.cells.len());
        append(&mut self.cells, 2, |offset| if offset == 0 { head } else { tail });
        cell
    }

    /// The term with this name and these arguments: an atom if there are none.
    pub fn compound(&mut self, name: Atom, args: &[Cell]) -> Cell {
        let mut functor = Functor::new(name, args.len());
        if args.iter().any(|arg| arg.is_end()) {
            functor = functor.with_ends();
        }
        match *args {
            [] => self.name_to_atom(name),
            [head, tail] if functor == Functor::CONS => self.cons(head, tail),
            _ => {
                let cell = Cell::pointer(Tag::Struct, self.cells.len());
                self.cells.push(functor.header());
                match args.len() {
                    ..=4 => append(&mut self.cells, args.len().min(4), |offset| args[offset]),
                    _ => self.cells.extend_from_slice(args),
                }
                cell
            }
        }
    }

    /// Like [`Heap::compound`], from the name's text.
    pub fn named(&mut self, name: &str, args: &[Cell]) -> Cell {
        if args.is_empty() { self.atom(name) } else { self.compound(self.symbols.intern(name), args) }
    }

    /// A compound whose arguments are new variables.
    pub fn skeleton(&mut self, functor: Functor) -> Cell {
        let start = self.cells.len();
        let tag = if functor == Functor::CONS { Tag::List } else { Tag::Struct };
        if tag == Tag::Struct {
            self.cells.push(functor.header());
        }
        let first = self.cells.len();
        self.cells.extend((first..first + functor.arity()).map(|index| Cell::pointer(Tag::Ref, index)));
        Cell::pointer(tag, start)
    }

    pub fn list(&mut self, items: &[Cell]) -> Cell {
        self.list_onto(items, Cell::NIL)
    }

    pub fn list_onto(&mut self, items: &[Cell], tail: Cell) -> Cell {
        if items.is_empty() || items.iter().any(|item| item.is_end()) {
            return items.iter().rev().fold(tail, |tail, &head| self.compound(Atom::DOT, &[head, tail]));
        }
        let list = Cell::pointer(Tag::List, self.cells.len());
        self.cells.reserve(2 * items.len());
        for &item in items {
            self.cells.extend_from_slice(&[item, Cell::pointer(Tag::List, self.cells.len() + 2)]);
        }
        self.store(self.cells.len() - 1, tail);
        list
    }

    /// `Name/Arity`.
    pub fn indicator(&mut self, functor: Functor) -> Cell {
        let name = self.name_to_atom(functor.name());
        self.compound(Atom::SLASH, &[name, Cell::count(functor.arity())])
    }
}

/// Appends `count` cells that `make` gives from their offsets.
///
/// Most terms are a few cells, and `Vec::extend` spends longer getting ready for a long run than this takes.
#[inline(always)]
pub(crate) fn append(cells: &mut Vec<Cell>, count: usize, mut make: impl FnMut(usize) -> Cell) {
    cells.reserve(count);
    let len = cells.len();
    for offset in 0..count {
        // SAFETY: within the capacity that was just reserved.
        unsafe { cells.as_mut_ptr().add(len + offset).write(make(offset)) };
    }
    // SAFETY: all those cells have been written.
    unsafe { cells.set_len(len + count) };
}

#[inline]
pub(super) fn compound_parts(cells: &[Cell], cell: Cell) -> Option<(Functor, &[Cell])> {
    let index = cell.index();
    match cell.tag() {
        Tag::List => Some((Functor::CONS, &cells[index..index + 2])),
        Tag::Struct => {
            let functor = Functor::from_header(cells[index]);
            Some((functor.without_ends(), &cells[index + 1..=index + functor.arity()]))
        }
        _ => None,
    }
}

/// Appends a box to `cells`, whose indices count from `origin`. Its last word is padded with zeros.
pub(super) fn push_box(cells: &mut Vec<Cell>, origin: usize, kind: Boxed, bytes: &[u8]) -> Cell {
    let start = cells.len();
    let header = Cell::box_header(kind, bytes.len());
    let is_ascii = matches!(kind, Boxed::String | Boxed::Atom) && bytes.is_ascii();
    cells.reserve(1 + bytes.len().div_ceil(8));
    cells.push(if is_ascii { header.with_ascii() } else { header });
    let (words, rest) = bytes.as_chunks();
    if !words.is_empty() {
        append(cells, words.len(), |offset| Cell::from_bits(u64::from_ne_bytes(words[offset])));
    }
    if !rest.is_empty() {
        cells.push(Cell::from_bits(rest.iter().rfold(0u64, |word, &byte| word << 8 | u64::from(byte)).to_le()));
    }
    Cell::pointer(Tag::Boxed, start - origin)
}

pub(super) fn push_atom(cells: &mut Vec<Cell>, origin: usize, symbols: &Symbols, text: &str) -> Cell {
    symbols.immediate(text).map_or_else(|| push_box(cells, origin, Boxed::Atom, text.as_bytes()), Cell::atom)
}

pub(super) fn box_bytes(cells: &[Cell], index: usize) -> &[u8] {
    &bytemuck::cast_slice(&cells[index + 1..])[..cells[index].payload() as usize]
}

/// The text of a string or a boxed atom.
pub(super) fn box_text(cells: &[Cell], index: usize) -> &str {
    let bytes = box_bytes(cells, index);
    debug_assert!(bytes.len() > 1024 || str::from_utf8(bytes).is_ok());
    // SAFETY: such a box is only ever made from a `str`, and never changed. Checking again would make every look
    // at a long text cost its length.
    unsafe { str::from_utf8_unchecked(bytes) }
}
