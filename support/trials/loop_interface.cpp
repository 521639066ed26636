// A C interface to the generated EstimationLoop, for ctypes.
#include <cstdlib>
#include <new>

#include "estimation_loop.hpp"

using namespace wrench_controller;

static long allocations;
void *operator new(std::size_t size) { return ++allocations, std::malloc(size); }
void operator delete(void *memory) noexcept { std::free(memory); }
void operator delete(void *memory, std::size_t) noexcept { std::free(memory); }

#pragma GCC visibility push(default)
extern "C" {

long allocation_count() { return allocations; }

// `limits` holds the fields of GuidingLimits in their order, or is null for those of the export.
EstimationLoop *create(const GuidingLimits *limits) {
  LoopSettings settings;
  if (limits) settings.limits = *limits;
  return new EstimationLoop(settings);
}

void set_use(EstimationLoop *loop, int use) { loop->set_use(static_cast<Use>(use)); }
const char *pause_text(EstimationLoop *loop) { return describe(loop->cycle().pause); }
const char *stop_text(EstimationLoop *loop) { return describe(loop->cycle().stop); }
void deactivate(EstimationLoop *loop) { loop->deactivate(); }

bool request(EstimationLoop *loop, int kind, double mass) {
  Change change{static_cast<Change::Kind>(kind), {}};
  change.payload.mass = mass;
  return loop->request(change);
}

void kinematics(const Joints *position, const Vector3 *velocity, double alpha, Pose *pose, Joints *joint_velocity) {
  const Kinematics kinematics(*position);
  *pose = kinematics.tool();
  *joint_velocity = kinematics.joint_velocity(*velocity, alpha);
}

// `joints` holds positions, velocities and efforts. `results` gets the four wrenches.
bool update(EstimationLoop *loop, std::int64_t nanoseconds, double period, const double *joints, bool halted, double *results) {
  Reading reading;
  reading.nanoseconds = nanoseconds;
  reading.halted = halted;
  for (Joints *part : {&reading.position, &reading.velocity, &reading.effort}) {
    std::copy_n(joints, WRENCH_JOINTS, part->begin());
    joints += WRENCH_JOINTS;
  }
  const bool may_go_on = loop->update(reading, period);
  const Cycle &cycle = loop->cycle();
  for (const Wrench &wrench : {cycle.wrench, cycle.sigma, cycle.after_dead_band, cycle.guiding}) {
    results = std::copy(wrench.begin(), wrench.end(), results);
  }
  return may_go_on;
}
}
