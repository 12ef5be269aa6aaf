Model status
Optimal

# Primal solution values
Feasible
Objective 11.5
# Columns 6
x 0.5
y 2
stock_level_below 0.5
aim_below 0
stock_level_above 0
aim_above 0
# Rows 3
stock_level 1
aim 2
room 2.5

# Dual solution values
Feasible
# Columns 6
x 0
y 0
stock_level_below 0
aim_below 2
stock_level_above 5
aim_above 1.5
# Rows 3
stock_level 2
aim 1
room -1

# Basis
HiGHS_basis_file v2
None
