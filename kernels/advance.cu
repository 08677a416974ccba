// The GPU's entry point: block b advances member b.
#include "advance.h"
#include "cuda_team.h"
#include "extended_model.h"
#include "tableaus.h"

namespace ffc {

// Each thread steers by a copy of its own. Shared memory holds it, to leave the registers to
// the stages; its odd number of words keeps the threads on different banks.
extern __shared__ Progress progress_copies[];

template <class Model, class Method, int PerLane, Spread How>
__global__ void __launch_bounds__(How == ONE_WARP ? WARP : MAX_WARPS * WARP, 1)
    advance_batch(const Problem problem) {
  const Count index = blockIdx.x;
  Progress& now = progress_copies[threadIdx.x];
  now = problem.progress[index];
  if (!unfinished(now.status)) return;
  CudaTeam<Model, Method::slots, PerLane, How> team(problem, problem.members[index]);
  advance<Model, Method>(team, problem, index, now);
  // Every thread has read the old progress by now: each step ends in a sum over the team.
  if (team.leader()) problem.progress[index] = now;
}

}  // namespace ffc
