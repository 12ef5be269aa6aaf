Model status
Optimal

# Primal solution values
Feasible
Objective 36.8
# Columns 5
café 2
2nd_cake 6
e 8
xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx -0.3
Constant 2
# Rows 6
oven_hours 2
crème 12
flour_[kg] 18
end 0
a|b -0.3
inf 2

# Dual solution values
Feasible
# Columns 5
café 0
2nd_cake 0
e 0
xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx 0
Constant 1
# Rows 6
oven_hours 0
crème 1.5
flour_[kg] 1
end 0
a|b -1
inf 0

# Basis
HiGHS_basis_file v2
None
