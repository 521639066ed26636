/* A user's program. It reads rows of time, q, dq and torque, and prints a wrench for each. */
#include <stdio.h>

#include "wrench.h"

static int read_values(double *values, int count) {
  for (int k = 0; k < count; ++k)
    if (scanf("%lf", &values[k]) != 1) return 0;
  return 1;
}

int main(void) {
  static wrench_state state;
  wrench_input in = {0};
  wrench_output out;
  wrench_init(&state);
  puts(wrench_joint_names[WRENCH_JOINTS - 1]);
  while (read_values(&in.time, 1) && read_values(in.q, WRENCH_JOINTS) &&
         read_values(in.dq, WRENCH_JOINTS) && read_values(in.torque, WRENCH_JOINTS)) {
    if (!wrench_step(&state, &in, &out)) return 1;
    for (int axis = 0; axis < 6; ++axis) printf("%.9g%c", out.wrench[axis], axis < 5 ? ' ' : '\n');
  }
  return 0;
}
