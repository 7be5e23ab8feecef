//! What the compiler does: its optimisations, each with an off switch, and the code that observers need.

macro_rules! optimisations {
    ($($(#[$doc:meta])* $variant:ident $name:literal,)*) => {
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        pub(crate) enum Optimisation { $($(#[$doc])* $variant),* }

        impl Optimisation {
            pub const ALL: &[Optimisation] = &[$(Optimisation::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Optimisation::$variant => $name),* }
            }
        }
    };
}

optimisations! {
    /// Compile clauses at all, rather than interpret those that name no stream.
    Compile "compile",
    /// Compile a dynamic predicate whose rules are often called.
    Asserted "asserted",
    /// Choose clauses by a decision tree, rather than try each in turn.
    Select "select",
    /// Compile arithmetic, tests and unification, rather than call their built-ins.
    Primitives "primitives",
    /// Compile lambda expressions.
    Lambdas "lambdas",
    /// Run adjacent cheap stages in one loop.
    Stages "stages",
    Specialise "specialise",
    Inline "inline",
    Fold "fold",
    Bind "bind",
    Shallow "shallow",
    Cuts "cuts",
    Dead "dead",
    Params "params",
    Floats "floats",
    Records "records",
    /// Fuse neighbouring instructions of the bytecode.
    Fuse "fuse",
}

#[derive(Clone, Copy, Default, Debug)]
pub(crate) struct Options {
    /// A bit for each optimisation that is off.
    pub off: u32,
    /// Let the code of each side, and of each opening of a stream, lead back to its own text.
    pub observe: bool,
    /// Make every insert and extraction leave a [`crate::machine::Note`].
    pub trace: bool,
    /// Let the machine stop before every built-in, and after every call.
    pub profile: bool,
}

impl Options {
    pub fn without(self, optimisation: Optimisation) -> Options {
        Options { off: self.off | 1 << optimisation as u32, ..self }
    }

    pub fn has(self, optimisation: Optimisation) -> bool {
        // An observer sees each stage as it is written, and a profile each call.
        let would_hide = match optimisation {
            Optimisation::Stages => self.observe,
            Optimisation::Inline => self.profile,
            _ => false,
        };
        self.off >> optimisation as u32 & 1 == 0 && !would_hide
    }

    /// The clauses as they are written, by an interpreter.
    #[cfg(test)]
    pub fn plain() -> Options {
        Options { off: u32::MAX, ..Options::default() }
    }

    /// All but one optimisation, for each that a compiled clause can do without.
    #[cfg(test)]
    pub fn each_off() -> impl Iterator<Item = (&'static str, Options)> {
        Optimisation::ALL[1..].iter().map(|&off| (off.name(), Options::default().without(off)))
    }
}
