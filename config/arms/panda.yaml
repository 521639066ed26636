# Friction is rounded from the fit of Gaz et al. (RA-L 2019). The sensors sit behind the gears,
# so they see no rotor inertia.
sensing: link
efforts: [[torque, 1]]
joint_aliases: ["fer_joint{}"]
home: [0.0, -0.3, 0.0, -2.0, 0.0, 1.8, 0.7]
coulomb: [0.3, 0.35, 0.3, 0.5, 0.35, 0.15, 0.25]
viscous: [0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05]
rotor_inertia: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
noise: [0.35, 0.5, 0.35, 0.35, 0.2, 0.15, 0.12]
gravity_error: 0.02
