format_version: 1
mass: 1.2
center_of_mass: [0, 0.01, 0.06]
inertia: [2e-3, 0, 0, 2e-3, 0, 1e-3]
