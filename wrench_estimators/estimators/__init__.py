"""The estimation methods, one module each, behind the interface in `base`.

A method writes one filter step as a CasADi expression (a "graph"), which is then compiled. So the
code in a ``_build`` method runs once, on symbols, and branches with ``ca.if_else``.

Notation, as in docs/conventions.md::

    M(q) ddq + C(q, dq) dq + g(q) + friction = torque + tau_ext,    tau_ext = J(q)^T wrench

``wrench`` is the environment acting on the tool, ``fx fy fz tx ty tz`` in N and Nm, with the moment
about the tool point. ``J`` is the 6 x n Jacobian of that point in root axes, linear rows first.
"""
