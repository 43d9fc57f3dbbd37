\ boxplan-model 2 stages
\ boxplan-task 69dada6548540c890089cba421804f7b
\ boxplan-complete yes
\ boxplan-always [">=","8",["(stock)","-1"]]
\ boxplan-action do_set_up (set-up)
\ boxplan-action do_make (make)
\ boxplan-action do_close (close)
Minimize
 cost: + 20 i_do_set_up@0 + i_do_make@0 + 20 b_do_set_up@1 + r_stock_at_end@1 + 20 b_do_set_up@2 + r_stock_at_end@2
   + 20 b_do_set_up@3 - 12 r_one
Subject To
 c_balance_of_stock_at_end@1: - i_do_make@0 - i_do_make@1 + r_stock_at_end@1 = -4
 c_make_needs_ready@1: + 30 b_do_set_up@1 - i_do_make@1 >= 0
 c_most_stock_given_ready@1: + 4 b_do_set_up@1 - r_stock_at_end@1 >= -26
 c_balance_of_stock_at_end@2: - r_stock_at_end@1 - i_do_make@2 + r_stock_at_end@2 = -4
 c_make_needs_ready@2: + 30 b_do_set_up@2 - i_do_make@2 >= 0
 c_most_stock_given_ready@2: + 4 b_do_set_up@2 - r_stock_at_end@2 >= -26
 c_balance_of_stock_at_end@3: - r_stock_at_end@2 - i_do_make@3 + r_stock_at_end@3 = -4
 c_make_needs_ready@3: + 30 b_do_set_up@3 - i_do_make@3 >= 0
 c_most_stock_given_ready@3: + 4 b_do_set_up@3 - r_stock_at_end@3 >= -26
 c_demand_for_stock_to_1@1: + i_do_make@0 + 4 b_do_set_up@1 >= 8
 c_demand_for_stock_to_2@1: + i_do_make@0 + 8 b_do_set_up@1 + 4 b_do_set_up@2 >= 12
 c_demand_for_stock_to_2@2: + r_stock_at_end@1 + 4 b_do_set_up@2 >= 8
 c_always_stock_le_8@1: - i_do_make@0 >= -12
 c_always_stock_le_8@2: - r_stock_at_end@1 >= -12
 c_always_stock_le_8@3: - r_stock_at_end@2 >= -12
 c_always_stock_le_8@4: - r_stock_at_end@3 >= -8
 c_always_stock_le_8_before_the_tick@0: - i_do_make@0 >= -8
 c_always_stock_le_8_before_the_tick@1: - r_stock_at_end@1 >= -8
 c_always_stock_le_8_before_the_tick@2: - r_stock_at_end@2 >= -8
 c_one: + r_one >= 1
Bounds
 1 <= i_do_set_up@0 <= 1
 4 <= i_do_make@0 <= 30
 1 <= i_do_close@0 <= 1
 0 <= i_do_make@1 <= 30
 4 <= r_stock_at_end@1 <= 30
 1 <= i_do_close@1 <= 1
 0 <= i_do_make@2 <= 30
 4 <= r_stock_at_end@2 <= 30
 1 <= i_do_close@2 <= 1
 0 <= i_do_make@3 <= 30
 0 <= r_stock_at_end@3 <= 30
 0 <= r_one <= 1
Binaries
 b_do_set_up@1
 b_do_set_up@2
 b_do_set_up@3
Generals
 i_do_set_up@0
 i_do_make@0
 i_do_close@0
 i_do_make@1
 i_do_close@1
 i_do_make@2
 i_do_close@2
 i_do_make@3
End
