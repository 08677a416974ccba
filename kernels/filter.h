// The angular filter: it absorbs structure in v that has become as fine as the grid.
//
// A line is one species of one energy group on all of a member's nodes. The filter multiplies the
// vectors of each line by one matrix, made in gpu_ffc/backends/angular_filter.py. For that, a Team
// also supplies:
//   sync()                      makes every thread's accepted vectors visible to the others
//   state_at<K>(octet)          the state of beam 8 * octet + K, as plain doubles
//   beam.index()                which of the member's beams it is; with SIMD, the first lane's
//   beam.along_line(numbers)    the numbers for its lanes, from the first lane's on
#pragma once

#include "step.h"

namespace ffc {

constexpr int OCTET = 8;  // lines hold whole octets of beams, so no SIMD vector spans two lines

// One row of the matrix times the line's vectors. Two sums take turns, so that neither waits.
template <class Team, class Beam>
FFC_INLINE auto filtered_vector(const Team& team, const Beam& beam, const double* matrix,
                                int nodes) {
  using Lanes = typename Team::Lanes;
  const int node = beam.index() % nodes, first_octet = (beam.index() - node) / OCTET;
  const double* column = matrix + node;
  Vec3<Lanes> sums[2] = {};
  FFC_ROLLED
  for (int octet = first_octet; octet < first_octet + nodes / OCTET; ++octet) {
    unrolled<0, OCTET>([&](auto place) FFC_LAMBDA {
      constexpr int k = decltype(place)::value;
      const Lanes entry = beam.along_line(column + k * nodes);
      const Vec3<double> p = team.template state_at<k>(octet);
      Vec3<Lanes>& sum = sums[k % 2];
      sum = {mul_add(p.x, entry, sum.x), mul_add(p.y, entry, sum.y), mul_add(p.z, entry, sum.z)};
    });
    column += OCTET * nodes;
  }
  return Vec3<Lanes>{sums[0].x + sums[1].x, sums[0].y + sums[1].y, sums[0].z + sums[1].z};
}

// Filters the state and returns its new moments. Tracers, behind the lines, stay as they are.
template <class Team>
FFC_INLINE Moments apply_filter(Team& team, const Problem& problem, const Member& member) {
  using Lanes = typename Team::Lanes;
  const double* matrix = problem.filters + member.filter_start;
  const int nodes = int(member.filter_nodes), filtered = int(member.filtered_beams);
  Lanes partial[5] = {};
  team.sync();
  team.template each<false>([&](auto beam) FFC_LAMBDA {
    const Vec3<Lanes> p =
        beam.index() < filtered ? filtered_vector(team, beam, matrix, nodes) : beam.state();
    beam.set_trial(p);
    add_moments(partial, beam, p);
  });
  const Moments moments = summed_moments(team, partial);
  team.sync();  // every thread has read the old state
  team.accept();
  return moments;
}

}  // namespace ffc
