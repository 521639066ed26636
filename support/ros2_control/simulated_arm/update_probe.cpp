// Preload this into a controller manager to measure the update() of one chainable controller.
//
// For each update of the controller $PROBED_CONTROLLER, the file $PROBE_FILE gets three 32-bit
// numbers: the nanoseconds that it took, its heap allocations, and its calls that wait for a lock.
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <cstring>

#include "controller_interface/chainable_controller_interface.hpp"

namespace {

struct Record {
  std::uint32_t nanoseconds, allocations, locks;
};
constexpr std::size_t kMaxRecords = 1000000;
__attribute__((tls_model("initial-exec"))) thread_local std::uint32_t allocations, locks;

Record *map_records() {
  const int file = open(std::getenv("PROBE_FILE"), O_RDWR | O_CREAT, 0600);
  if (ftruncate(file, kMaxRecords * sizeof(Record))) std::abort();
  return static_cast<Record *>(mmap(nullptr, kMaxRecords * sizeof(Record), PROT_WRITE, MAP_SHARED, file, 0));
}

}  // namespace

// Defines a function of the C library that counts its calls, and passes them on to `real`.
#define COUNT(counter, result, name, parameters, arguments, real) \
  extern "C" result name parameters {                              \
    ++counter;                                                     \
    return real arguments;                                         \
  }
#define COUNT_LOCK(name, type)                                                          \
  extern "C" int name(type *lock) {                                                     \
    static const auto real = reinterpret_cast<int (*)(type *)>(dlsym(RTLD_NEXT, #name)); \
    ++locks;                                                                            \
    return real(lock);                                                                  \
  }

extern "C" void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
COUNT(allocations, void *, malloc, (size_t size), (size), __libc_malloc)
COUNT(allocations, void *, calloc, (size_t count, size_t size), (count, size), __libc_calloc)
COUNT(allocations, void *, realloc, (void *old, size_t size), (old, size), __libc_realloc)
COUNT_LOCK(pthread_mutex_lock, pthread_mutex_t)
COUNT_LOCK(pthread_rwlock_rdlock, pthread_rwlock_t)
COUNT_LOCK(pthread_rwlock_wrlock, pthread_rwlock_t)

namespace controller_interface {

return_type ChainableControllerInterface::update(const rclcpp::Time &time, const rclcpp::Duration &period) {
  using Update = return_type (*)(ChainableControllerInterface *, const rclcpp::Time &, const rclcpp::Duration &);
  static const auto real = reinterpret_cast<Update>(
      dlsym(RTLD_NEXT, "_ZN20controller_interface28ChainableControllerInterface6updateERKN6rclcpp4TimeERKNS1_8DurationE"));
  static Record *const records = map_records();
  static std::size_t count = 0;
  if (count == kMaxRecords || std::strcmp(get_node()->get_name(), std::getenv("PROBED_CONTROLLER"))) return real(this, time, period);
  allocations = locks = 0;
  const auto start = std::chrono::steady_clock::now();
  const return_type result = real(this, time, period);
  const std::chrono::nanoseconds elapsed = std::chrono::steady_clock::now() - start;
  records[count++] = {static_cast<std::uint32_t>(elapsed.count()), allocations, locks};
  return result;
}

}  // namespace controller_interface
