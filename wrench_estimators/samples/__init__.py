"""Whether a sample is usable, and what its numbers mean. Each question has one module.

    Is it late, repeated, or restarting for ever?    `clock`
    Has an angle wrapped around?                     `angles`
    Does the joint move, as its velocity says?       `velocities`
    Is it frozen?                                    `frozen`; for single efforts `stuck_efforts`
    Are the efforts all zero?                        `zero_efforts`
    Do they have the right unit and sign?            `effort_scale`
    Or is the tool just pressing hard?               `tool_force`

`gate` asks these questions inside every compiled step, and decides what is done. `faults` hands the
findings to the caller. Before the step, `input_check` drops live messages that cannot be the arm's,
and `effort_conversion` turns a driver's efforts into torques.
"""
