* A day's plan for a small bakery: how many trays of each kind to bake.
* Profit is in euros a tray. Flour and butter are in kilograms; oven and labour in hours.
NAME          bakery
OBJSENSE
    MAX
ROWS
 N  profit
 L  flour
 L  butter
 L  oven
 L  labour
 G  bread_order
COLUMNS
    sourdough   profit       38
    sourdough   flour        6
    sourdough   oven         0.75
    sourdough   labour       0.5
    sourdough   bread_order  1
    baguette    profit       24
    baguette    flour        4
    baguette    oven         0.5
    baguette    labour       0.25
    baguette    bread_order  1
    croissant   profit       45
    croissant   flour        2
    croissant   butter       1.5
    croissant   oven         0.25
    croissant   labour       1
    brioche     profit       40
    brioche     flour        3
    brioche     butter       1
    brioche     oven         0.5
    brioche     labour       0.5
RHS
    limits      flour        150
    limits      butter       22
    limits      oven         19
    limits      labour       23
    limits      bread_order  18
BOUNDS
 UP demand      sourdough    12
 UP demand      brioche      10
ENDATA
