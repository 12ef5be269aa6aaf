*insphere row oven_hours "oven hours"
*insphere row flour__kg_ "flour [kg]"
*insphere column 2nd_cake "2nd cake"
NAME          model
OBJSENSE
    MAX
ROWS
 N  obj
 L  oven_hours
 G  crème
 G  flour__kg_
 E  end
 G  a|b
 L  inf
COLUMNS
    café      obj       3
    café      oven_hours  1
    café      flour__kg_  3
    café      end       1
    2nd_cake  obj       5
    2nd_cake  crème     2
    2nd_cake  flour__kg_  2
    2nd_cake  end       1
    e         end       -1
    xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx  obj       -1
    xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx  a|b       1
    Constant  obj       1
    Constant  inf       1
RHS
    rhs       obj       1.5
    rhs       oven_hours  4
    rhs       crème     0.1
    rhs       flour__kg_  6
    rhs       a|b       -0.3
    rhs       inf       1e+30
RANGES
    rng       crème     11.9
    rng       flour__kg_  12
    rng       a|b       8.9999999999999996669330926124530378729105e-1
BOUNDS
 FR bnd       e
 MI bnd       xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx
 UP bnd       xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx  5
 LO bnd       Constant  -2
 UP bnd       Constant  2
ENDATA
