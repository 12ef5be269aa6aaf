"""One small model, as a Problem and in both formats."""

from insphere import Problem

BAKERY = Problem(
    c=[3, 2.5, -1],
    A=[[2, 1, 0], [1, 3, -1], [0, 1, 1]],
    row_lower=[None, 2, 4],
    row_upper=[10, 12, 4],
    col_lower=[0, 1, None],
    col_upper=[4, None, None],
    maximize=True,
    offset=7,
    row_names=["oven", "flour", "staff"],
    col_names=["crêpe", "bread", "hired"],
)

BAKERY_MPS = """\
* A bakery
NAME          bakery
OBJSENSE
    MAX
ROWS
 N  gain
 L  oven
 G  flour
 E  staff
COLUMNS
    crêpe     gain      3              oven      2
    crêpe     flour     1
    bread     gain      2.5            oven      1
    bread     flour     3              staff     1
    hired     gain      -1             flour     -1
    hired     staff     1
RHS
    rhs       oven      10             flour     2
    rhs       staff     4              gain      -7
RANGES
    rng       flour     10
BOUNDS
 UP bnd       crêpe     4
 LO bnd       bread     1
 FR bnd       hired
ENDATA
"""

BAKERY_LP = """\
\\ A bakery
Maximize
 gain: 3 crêpe + 2.5 bread - hired + 7
Subject To
 oven: 2 crêpe + bread <= 10
 flour: 2 <= crêpe + 3 bread - hired <= 12
 staff: bread + hired = 4
Bounds
 crêpe <= 4
 bread >= 1
 hired free
End
"""

BAKERIES = {"mps": BAKERY_MPS, "lp": BAKERY_LP}
