*insphere row stock_level "stock level"
*insphere column stock_level_below "stock level_below"
*insphere column stock_level_above "stock level_above"
NAME          model
ROWS
 N  obj
 G  stock_level
 E  aim
 L  room
COLUMNS
    x         obj       1
    x         stock_level  1
    x         room      1
    y         aim       1
    y         room      1
    stock_level_below  obj       2
    stock_level_below  stock_level  1
    aim_below  obj       3
    aim_below  aim       1
    stock_level_above  obj       3
    stock_level_above  stock_level  -1
    aim_above  obj       0.5
    aim_above  aim       -1
RHS
    rhs       obj       -10
    rhs       stock_level  1
    rhs       aim       2
    rhs       room      2.5
RANGES
    rng       stock_level  3
BOUNDS
 FR bnd       x
 FR bnd       y
ENDATA
