"""Eight numbers side by side, which a kernel works on with one instruction.

Numba vectorises only plain loops. Those that look up tables or keep a stack it leaves scalar, so
the hottest kernels say what they want with this small type. `Lanes` behave like one number: the
usual operators and `math` functions work on them, and so does any formula without an `if`. LLVM
turns them into whatever vector instructions the processor has.

`arithmetic` has the type and its operators, `exponential` its logarithms and powers, and `memory`
reads and writes arrays.
"""
