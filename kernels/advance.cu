// The GPU's entry point: block b advances member b.
#include "advance.h"
#include "cuda_team.h"
#include "tableaus.h"

namespace ffc {

template <class Method, int PerLane, Spread How>
__global__ void __launch_bounds__(How == ONE_WARP ? WARP : MAX_WARPS * WARP, 1)
    advance_batch(const Problem problem) {
  const Count index = blockIdx.x;
  Progress now = problem.progress[index];
  if (now.status != RUNNING) return;
  CudaTeam<Method::slots, PerLane, How> team(problem, problem.members[index]);
  advance<Method>(team, problem, index, now);
  // Every thread has read the old progress by now: each step ends in a sum over the team.
  if (team.leader()) problem.progress[index] = now;
}

}  // namespace ffc
