"""From sympy expressions to machine code, one trajectory in each vector lane.

Nothing here knows of models. No fast-math flag is used, and fused multiply-adds are explicit, so
a trajectory has the same bits in any lane and for any number of lanes.
"""
