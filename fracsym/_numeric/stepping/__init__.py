"""Motion forward in time, by variational partitioned Runge-Kutta schemes.

`stepper` runs `loop` over ordinary steps, gives the hard ones to `newton`, and has `hazards` and
`jumps` look over each stretch. `trajectory` keeps the nodes that were asked for.
"""
