//! The names of atoms and functors.
//!
//! The names in a program's text are interned as it loads, and the table is then frozen. An atom made later is a
//! box on the heap, so it is collected like any other garbage. Only a name that becomes a *functor* at run time
//! needs a number; it gets one from its run's own table, which goes with the run.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hashbrown::HashTable;
use parking_lot::RwLock;
use rustc_hash::FxBuildHasher;

/// The number of a name.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub(crate) struct Atom(u32);

/// The ASCII characters are their own numbers.
const CHARACTERS: u32 = 128;

macro_rules! known_atoms {
    ($($name:ident $text:literal)*) => {
        #[expect(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Known { $($name),* }
        impl Atom { $(pub const $name: Atom = Atom(CHARACTERS + Known::$name as u32);)* }
        const KNOWN: &[&str] = &[$($text),*];
    };
}

known_atoms! {
    NIL "[]"  CURLY "{}"  TRUE "true"  FAIL "fail"  NECK ":-"  ARROW "->"  SOFT_ARROW "*->"
    CALL "call"  ERROR "error"  CONTEXT "context"  CLOSURE "$closure"  PURE_CLOSURE "$pure_closure"  END_OF_FILE "end_of_file"
    ENTRANCE "<entrance>"  EXIT ">exit<"  JSON "json"  NULL "null"  FALSE "false"
}

impl Atom {
    pub const DOT: Atom = Atom::ascii(b'.');
    pub const COMMA: Atom = Atom::ascii(b',');
    pub const SEMICOLON: Atom = Atom::ascii(b';');
    pub const SLASH: Atom = Atom::ascii(b'/');
    pub const MINUS: Atom = Atom::ascii(b'-');
    pub const BANG: Atom = Atom::ascii(b'!');

    pub const fn ascii(character: u8) -> Atom {
        assert!(character.is_ascii());
        Atom(character as u32)
    }

    pub const fn id(self) -> u32 {
        self.0
    }

    pub(super) const fn from_id(id: u32) -> Atom {
        Atom(id)
    }
}

/// Numbers by the hashes of their texts. An entry keeps its hash, so that growing and merging never touch a text.
#[derive(Default, Clone)]
struct Ids(HashTable<(u32, Atom)>);

impl Ids {
    #[inline]
    fn hash(text: &str) -> u32 {
        FxBuildHasher.hash_one(text) as u32
    }

    /// The table takes its place from the low bits of a hash, and a tag from the high ones.
    #[inline]
    fn widen(hash: u32) -> u64 {
        u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }

    #[inline]
    fn find(&self, hash: u32, is_wanted: impl Fn(Atom) -> bool) -> Option<Atom> {
        self.0.find(Ids::widen(hash), |&(other, atom)| other == hash && is_wanted(atom)).map(|&(_, atom)| atom)
    }

    fn insert(&mut self, hash: u32, atom: Atom) {
        self.0.insert_unique(Ids::widen(hash), (hash, atom), |&(hash, _)| Ids::widen(hash));
    }
}

#[derive(Default)]
struct Frozen {
    texts: Vec<Arc<str>>,
    ids: Ids,
}

/// A table of names that threads share.
pub(crate) struct Symbols {
    frozen: Arc<Frozen>,
    added_texts: boxcar::Vec<Arc<str>>,
    added_ids: RwLock<Ids>,
    added_bytes: AtomicUsize,
    /// While a program loads, more of its text may follow, so every atom is interned.
    loading: bool,
}

impl Symbols {
    fn over(frozen: Arc<Frozen>, loading: bool) -> Symbols {
        let (added_texts, added_ids, added_bytes) = Default::default();
        Symbols { frozen, added_texts, added_ids, added_bytes, loading }
    }

    /// A table for a program that is about to load.
    pub fn loading() -> Symbols {
        Symbols::of(&[]).0.reopen()
    }

    /// A frozen table of these names, and their numbers. This is much quicker than interning them one by one.
    pub fn of(names: &[&str]) -> (Symbols, Vec<Atom>) {
        let capacity = CHARACTERS as usize + KNOWN.len() + names.len();
        let mut frozen = Frozen { texts: Vec::with_capacity(capacity), ids: Ids(HashTable::with_capacity(capacity)) };
        let mut buffer = [0; 4];
        let characters = (0..CHARACTERS as u8).map(|code| Arc::from(&*char::from(code).encode_utf8(&mut buffer)));
        frozen.texts.extend(characters.chain(KNOWN.iter().map(|&text| Arc::from(text))));
        frozen.texts.iter().zip(0..).for_each(|(text, id)| frozen.ids.insert(Ids::hash(text), Atom(id)));
        let number = |&name: &&str| {
            let hash = Ids::hash(name);
            frozen.ids.find(hash, |atom| *frozen.texts[atom.0 as usize] == *name).unwrap_or_else(|| {
                let atom = Atom(frozen.texts.len() as u32);
                frozen.texts.push(name.into());
                frozen.ids.insert(hash, atom);
                atom
            })
        };
        let atoms = names.iter().map(number).collect();
        (Symbols::over(Arc::new(frozen), false), atoms)
    }

    /// The same names under the same numbers, for a program that has loaded.
    pub fn freeze(&self) -> Symbols {
        let mut ids = self.added_ids.read().clone();
        self.frozen.ids.0.iter().for_each(|&(hash, atom)| ids.insert(hash, atom));
        let texts = (0..ids.0.len()).map(|index| self.shared_text(Atom(index as u32)).clone()).collect();
        Symbols::over(Arc::new(Frozen { texts, ids }), false)
    }

    /// The frozen names, for another program to load on top of.
    pub fn reopen(&self) -> Symbols {
        Symbols::over(self.frozen.clone(), true)
    }

    /// The same names, in a table whose additions stay its own.
    pub fn fork(&self) -> Symbols {
        let copy = Symbols::over(self.frozen.clone(), self.loading);
        for (_, text) in &self.added_texts {
            copy.intern(text);
        }
        copy
    }

    #[inline]
    pub fn text(&self, atom: Atom) -> &str {
        self.shared_text(atom)
    }

    #[inline]
    fn shared_text(&self, atom: Atom) -> &Arc<str> {
        let index = atom.0 as usize;
        self.frozen.texts.get(index).unwrap_or_else(|| &self.added_texts[index - self.frozen.texts.len()])
    }

    #[inline]
    fn find_frozen(&self, text: &str) -> Option<Atom> {
        match *text.as_bytes() {
            [character] => Some(Atom(character.into())),
            _ => self.frozen.ids.find(Ids::hash(text), |atom| *self.frozen.texts[atom.0 as usize] == *text),
        }
    }

    /// The name's number, if it has one.
    pub fn find(&self, text: &str) -> Option<Atom> {
        self.find_frozen(text).or_else(|| self.added_ids.read().find(Ids::hash(text), |atom| self.text(atom) == text))
    }

    /// A number for the name, to use in a functor.
    pub fn intern(&self, text: &str) -> Atom {
        if let Some(atom) = self.find(text) {
            return atom;
        }
        let (hash, mut ids) = (Ids::hash(text), self.added_ids.write());
        ids.find(hash, |atom| self.text(atom) == text).unwrap_or_else(|| {
            self.added_bytes.fetch_add(text.len() + 64, Ordering::Relaxed);
            let atom = Atom((self.frozen.texts.len() + self.added_texts.push(text.into())) as u32);
            ids.insert(hash, atom);
            atom
        })
    }

    /// The number that stands for this atom in a cell; `None` if the atom is boxed.
    #[inline]
    pub fn immediate(&self, text: &str) -> Option<Atom> {
        if self.loading { Some(self.intern(text)) } else { self.find_frozen(text) }
    }

    /// Whether the atom with this name is its number, rather than a box.
    #[inline]
    pub fn is_immediate(&self, atom: Atom) -> bool {
        (atom.0 as usize) < self.frozen.texts.len() || self.loading
    }

    /// Roughly the memory taken by the names added since the table was frozen.
    pub fn added_bytes(&self) -> usize {
        self.added_bytes.load(Ordering::Relaxed)
    }
}
