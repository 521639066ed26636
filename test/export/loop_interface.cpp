// A C interface to the generated EstimationLoop, for ctypes.
#include <cstdlib>
#include <new>

#include "estimation_loop.hpp"

using namespace wrench_controller;

static long allocations;
void *operator new(std::size_t size) { return ++allocations, std::malloc(size); }
void operator delete(void *memory) noexcept { std::free(memory); }
void operator delete(void *memory, std::size_t) noexcept { std::free(memory); }

extern "C" {

long allocation_count() { return allocations; }
EstimationLoop *create() { return new EstimationLoop({}); }
void set_in_use(EstimationLoop *loop, bool in_use) { loop->set_in_use(in_use); }
void deactivate(EstimationLoop *loop) { loop->deactivate(); }

bool request(EstimationLoop *loop, int kind, double mass) {
  Change change{static_cast<Change::Kind>(kind), {}};
  change.payload.mass = mass;
  return loop->request(change);
}

// `joints` holds positions, velocities and efforts. `results` gets the three wrenches.
bool update(EstimationLoop *loop, std::int64_t nanoseconds, double period, const double *joints, bool halted, double *results) {
  Reading reading;
  reading.nanoseconds = nanoseconds;
  reading.halted = halted;
  for (Joints *part : {&reading.position, &reading.velocity, &reading.effort}) {
    std::copy_n(joints, WRENCH_JOINTS, part->begin());
    joints += WRENCH_JOINTS;
  }
  const bool may_go_on = loop->update(reading, period);
  for (const Wrench &wrench : {loop->cycle().wrench, loop->cycle().sigma, loop->cycle().after_dead_band}) {
    results = std::copy(wrench.begin(), wrench.end(), results);
  }
  return may_go_on;
}
}
