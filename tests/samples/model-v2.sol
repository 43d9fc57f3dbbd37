Model status
Optimal

# Primal solution values
Feasible
Objective 44
Objective_bound 44
MIP_rel_gap 0
# Columns -10 sparse
i_do_set_up@0 1 0
i_do_make@0 8 1
r_stock_at_end@1 4 3
b_do_set_up@2 1 4
r_stock_at_end@2 4 5
r_one 1 7
i_do_make@2 4 9
i_do_close@0 1 12
i_do_close@1 1 13
i_do_close@2 1 14
