//! The evaluable functors.

macro_rules! functions {
    ($($variant:ident $($name:literal)|+ / $arity:literal;)*) => {
        /// An evaluable functor.
        #[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
        pub(crate) enum Function { $($variant),* }

        impl Function {
            /// Every name and arity that can be evaluated.
            #[cfg(test)]
            pub const NAMES: &[(&str, usize)] = &[$($(($name, $arity),)+)*];

            pub fn find(name: &str, arity: usize) -> Option<Function> {
                match (arity, name) {
                    $(($arity, $($name)|+) => Some(Function::$variant),)*
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self { $(Function::$variant => [$($name),+][0]),* }
            }

            #[inline]
            pub fn arity(self) -> usize {
                match self { $(Function::$variant => $arity),* }
            }
        }
    };
}

functions! {
    Add "+" / 2;  Subtract "-" / 2;  Multiply "*" / 2;  Divide "/" / 2;  Plus "plus" / 2;
    Quotient "//" / 2;  Remainder "rem" / 2;  FlooredQuotient "div" / 2;  Modulo "mod" / 2;
    Min "min" / 2;  Max "max" / 2;  Gcd "gcd" / 2;  Lcm "lcm" / 2;  Power "^" / 2;  FloatPower "**" / 2;
    ShiftLeft "<<" / 2;  ShiftRight ">>" / 2;  And "/\\" / 2;  Or "\\/" / 2;  Xor "xor" / 2;  GetBit "getbit" / 2;
    Atan2 "atan2" | "atan" / 2;  CopySign "copysign" / 2;  NextToward "nexttoward" / 2;  LogBase "log" / 2;

    Negate "-" / 1;  Identity "+" / 1;  Abs "abs" / 1;  Sign "sign" / 1;  Succ "succ" / 1;  Not "\\" / 1;
    Msb "msb" / 1;  Lsb "lsb" / 1;  PopCount "popcount" / 1;  Random "random" / 1;
    Truncate "truncate" / 1;  Floor "floor" / 1;  Ceiling "ceiling" / 1;  Round "round" / 1;  Integer "integer" / 1;
    Float "float" / 1;  IntegerPart "float_integer_part" / 1;  FractionalPart "float_fractional_part" / 1;
    Sqrt "sqrt" / 1;  Exp "exp" / 1;  Log "log" / 1;  Log2 "log2" / 1;  Log10 "log10" / 1;
    Sin "sin" / 1;  Cos "cos" / 1;  Tan "tan" / 1;  Cot "cot" / 1;
    Asin "asin" / 1;  Acos "acos" / 1;  Atan "atan" / 1;  Acot "acot" / 1;
    Sinh "sinh" / 1;  Cosh "cosh" / 1;  Tanh "tanh" / 1;  Asinh "asinh" / 1;  Acosh "acosh" / 1;  Atanh "atanh" / 1;

    Pi "pi" / 0;  E "e" / 0;  Infinity "inf" / 0;  Epsilon "epsilon" / 0;
    MaxTagged "max_tagged_integer" / 0;  MinTagged "min_tagged_integer" / 0;
    MaxInteger "max_integer" / 0;  MinInteger "min_integer" / 0;
    RandomFloat "random_float" / 0;  CpuTime "cputime" / 0;  RealTime "realtime" / 0;
}

impl Function {
    pub const ADD: Function = Function::Add;
    pub const SUBTRACT: Function = Function::Subtract;
    pub const MULTIPLY: Function = Function::Multiply;
    pub const MODULO: Function = Function::Modulo;

    /// Whether the same operands always give the same value.
    pub fn is_pure(self) -> bool {
        !matches!(self, Function::Random | Function::RandomFloat | Function::CpuTime | Function::RealTime)
    }

    /// The value for machine integers, if it is one too and comes quickly. A unary function ignores `b`.
    #[inline]
    pub fn on_small(self, a: i64, b: i64) -> Option<i64> {
        use Function::*;
        let rounds_up = |remainder: i64| remainder != 0 && (remainder < 0) != (b < 0);
        match self {
            Add | Plus => a.checked_add(b),
            Subtract => a.checked_sub(b),
            Multiply => a.checked_mul(b),
            Quotient => a.checked_div(b),
            Remainder => a.checked_rem(b),
            FlooredQuotient => Some(a.checked_div(b)? - i64::from(rounds_up(a % b))),
            Modulo => a.checked_rem(b).map(|remainder| if rounds_up(remainder) { remainder + b } else { remainder }),
            Min => Some(a.min(b)),
            Max => Some(a.max(b)),
            Power => a.checked_pow(b.try_into().ok()?),
            ShiftLeft => ((0..64).contains(&b) && a << b >> b == a).then(|| a << b),
            ShiftRight => (b >= 0).then(|| a >> b.min(63)),
            And => Some(a & b),
            Or => Some(a | b),
            Xor => Some(a ^ b),
            Not => Some(!a),
            Negate => a.checked_neg(),
            Abs => a.checked_abs(),
            Sign => Some(a.signum()),
            Succ => a.checked_add(1),
            Msb => a.checked_ilog2().map(i64::from),
            Identity | Truncate | Floor | Ceiling | Round | Integer => Some(a),
            _ => None,
        }
    }
}
