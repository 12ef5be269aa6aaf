\insphere row stock_level "stock level"
\insphere column stock_level_below "stock level_below"
\insphere column stock_level_above "stock level_above"
Minimize
 obj: + 1 x + 0 y + 2 stock_level_below + 3 aim_below + 3 stock_level_above + 0.5 aim_above + 10
Subject To
 stock_level: + 1 x + 1 stock_level_below - 1 stock_level_above >= 1
\insphere range stock_level_upper "stock_level"
 stock_level_upper: + 1 x + 1 stock_level_below - 1 stock_level_above <= 4
 aim: + 1 y + 1 aim_below - 1 aim_above = 2
 room: + 1 x + 1 y <= 2.5
Bounds
 x free
 y free
End
