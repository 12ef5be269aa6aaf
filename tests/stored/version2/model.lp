\insphere row oven_hours "oven hours"
\insphere row flour__kg_ "flour [kg]"
\insphere row _end "end"
\insphere row _inf "inf"
\insphere column _2nd_cake "2nd cake"
Maximize
 obj: + 3 café + 5 _2nd_cake + 0 e
  - 1 xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx
  + 1 Constant - 1.5
Subject To
 oven_hours: + 1 café <= 4
 crème: + 2 _2nd_cake >= 0.1
\insphere range crème_upper "cr\u00e8me"
 crème_upper: + 2 _2nd_cake <= 12
 flour__kg_: + 3 café + 2 _2nd_cake >= 6
\insphere range flour__kg__upper "flour__kg_"
 flour__kg__upper: + 3 café + 2 _2nd_cake <= 18
 _end: + 1 café + 1 _2nd_cake - 1 e = 0
 a|b:
  + 1 xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx
  >= -0.3
\insphere range a|b_upper "a|b"
 a|b_upper:
  + 1 xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx
  <= 0.6
 _inf: + 1 Constant >= -1e+30
Bounds
 e free
 -inf <= xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx <= 5
 -2 <= Constant <= 2
End
