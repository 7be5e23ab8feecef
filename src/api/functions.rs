//! What each arithmetic function does.

/// The usages that are described together, and their description.
pub(super) const FUNCTIONS: &[(&[&str], &str)] = &[
    (&["X + Y", "plus(X, Y)", "X - Y", "X * Y"], "The sum, difference or product. It is a float if X or Y is one."),
    (&["X / Y"], "The quotient, always as a float: `4 / 2` is `2.0`."),
    (&["X // Y", "X rem Y"], "The quotient of integers, rounded towards zero, and its remainder: `-7 // 2` is `-3`."),
    (&["X div Y", "X mod Y"], "The quotient of integers, rounded down, and its remainder: `-7 mod 2` is `1`."),
    (&["X ^ Y"], "X to the power Y, which is an integer if both are."),
    (&["X ** Y"], "X to the power Y, as a float."),
    (&["-X", "+X", "abs(X)", "sign(X)"], "X negated, X itself, its size, and its sign as -1, 0 or 1."),
    (&["min(X, Y)", "max(X, Y)"], "The lesser or the greater, or X if they are equal."),
    (
        &["succ(X)", "gcd(X, Y)", "lcm(X, Y)"],
        "The next integer, the greatest common divisor, and the least common multiple.",
    ),
    (&["truncate(X)", "floor(X)", "ceiling(X)"], "X as an integer, rounded towards zero, down or up."),
    (&["round(X)", "integer(X)"], "The nearest integer. A half goes up for `round`, and away from zero for `integer`."),
    (
        &["float(X)", "float_integer_part(X)", "float_fractional_part(X)"],
        "X as a float, and its parts before and after the point.",
    ),
    (&["copysign(X, Y)", "nexttoward(X, Y)"], "X with the sign of Y, and the float next to X on the way to Y."),
    (&["sqrt(X)", "exp(X)"], "The square root of X, and e to the power X."),
    (&["log(X)", "log2(X)", "log10(X)", "log(Base, X)"], "The logarithm of X, to the base e, 2, 10 or Base."),
    (&["sin(X)", "cos(X)", "tan(X)", "cot(X)"], "The functions of an angle in radians."),
    (&["asin(X)", "acos(X)", "atan(X)", "acot(X)"], "Their inverses, in radians."),
    (&["atan2(Y, X)", "atan(Y, X)"], "The angle of the point (X, Y), from -pi to pi."),
    (
        &["sinh(X)", "cosh(X)", "tanh(X)", "asinh(X)", "acosh(X)", "atanh(X)"],
        "The hyperbolic functions, and their inverses.",
    ),
    (&["X << N", "X >> N"], "The integer X, shifted left or right by N bits."),
    (&["X /\\ Y", "X \\/ Y", "X xor Y", "\\X"], "The bitwise and, or, exclusive or, and complement."),
    (
        &["msb(X)", "lsb(X)", "popcount(X)", "getbit(X, N)"],
        "The places of X's highest and lowest set bits, from 0; how many are set; and bit N.",
    ),
    (&["pi", "e", "inf", "epsilon"], "Pi, e, infinity, and the gap between 1.0 and the next float."),
    (&["max_integer", "min_integer"], "The limits of 64 bits. Integers themselves have none."),
    (&["max_tagged_integer", "min_tagged_integer"], "The limits of the integers that fit in a cell, and are quickest."),
    (&["random(N)", "random_float"], "A random integer from 0 to N - 1, and a random float strictly between 0 and 1."),
    (&["cputime", "realtime"], "The process's CPU seconds, as a float, and the whole seconds since 1970."),
];
