// The GPU's entry point: a block advances one member, or several small ones.
#include "advance.h"
#include "cuda_team.h"
#include "extended_model.h"
#include "tableaus.h"

namespace ffc {

// Each thread steers by a copy of its own. Shared memory holds it, to leave the registers to
// the stages; its odd number of words keeps the threads on different banks.
extern __shared__ Progress progress_copies[];

template <class Model, class Method, Spread How>
__global__ void __launch_bounds__(How == ONE_WARP ? WARP : MAX_WARPS * WARP, 1)
    advance_batch(const Problem problem) {
  const WarpPlan plan = How == ONE_WARP ? problem.warps[blockIdx.x] : WarpPlan{blockIdx.x, 1, WARP};
  const int place = How == ONE_WARP ? threadIdx.x / int(plan.lanes) : 0;
  if (place >= plan.members) return;
  const Count index = plan.first_member + place;
  Progress& now = progress_copies[threadIdx.x];
  now = problem.progress[index];
  if (!unfinished(now.status)) return;
  CudaTeam<Model, Method::slots, How> team(problem, problem.members[index], int(plan.lanes));
  advance<Model, Method>(team, problem, index, now);
  // Every thread must have read the old progress. In a block, each step ends in a barrier. The
  // shuffles of a single warp do not order memory.
  if constexpr (How == ONE_WARP) __syncwarp(team.mask());
  if (team.leader()) problem.progress[index] = now;
}

}  // namespace ffc
