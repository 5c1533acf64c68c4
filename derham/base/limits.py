"""The limits on input. Each is checked before anything of that size is allocated."""

FUNCTIONS = 50_000_000  # estimated count of all 0-, 1- and 2-forms; callers may raise it
DEGREE = 20
PATCHES = 10_000
PERIODS = 1_000  # of a solid round the z axis
STEPS = 50  # of refinement
CELLS_PER_DIRECTION = 1 << 54  # on the finest level; knot numbers must fit in 64 bits
NUMBER_LENGTH = 400  # digits of a written number, and the size of its exponent
DENOMINATOR_BITS = 20_000  # of the common denominator of a direction's breakpoints
FILE_BYTES = 256 << 20
NESTING = 32
ITEMS = 1_000_000  # elements, lines or knots of another tool's file; it may hold eight times as many numbers
EXPRESSION_LENGTH = 2_000
EXPONENT = 1_000  # of a power in an expression
EXPRESSION_TERMS = 400  # numbers, names and operations of one component
ROUNDING = 1e-12  # the relative error in the entries of another code's matrices, unless the user gives one
