// What the host and the kernel exchange. Mirrored in gpu_ffc/backends/layout.py.
// Every field is eight bytes wide, so no compiler pads these structs.
#pragma once

#include "lanes.h"

namespace ffc {

using Count = long long;

enum Status : Count { FRESH = -2, RUNNING = -1, OK = 0, NON_FINITE = 1, OUT_OF_STEPS = 2 };

FFC_INLINE bool unfinished(Count status) { return status < OK; }

// A transverse amplitude below a thousandth of the seed counts as decayed.
constexpr double DECAYED_SQUARED = 1e-6;

// What is constant for each beam. The paper's model reads the first three and SHARE.
enum Column {
  VELOCITY, WEIGHT, DAMPING, VACUUM, MEAN_ABSORPTION, SPLIT_ABSORPTION, TARGET,
  SHARE, DENSITY, DENSITY_BAR, COLUMNS
};

// The moments that drive the motion. Without mixing, D0z only turns all vectors about z, and
// Progress::frame takes its place.
template <class T>
struct MomentsOf {
  T d0x, d0y, d1x, d1y, d1z;
};
using Moments = MomentsOf<double>;

struct Member {
  Count first_beam, beams;
  Count filter_nodes;    // beams to a line of the angular filter, or 0 for no filter
  Count filtered_beams;  // the first so many beams make up the lines
  Count filter_start;    // of its matrix in Problem::filters
  double filter_period;  // the time integral of |D1| from one filtering to the next
  double tol;
  double lepton_number;  // D0z at t = 0
  double d0_coupling;  // 1, or 0 where the transverse D0 is known to stay zero
  double flux_scale;   // 1 / D1z(0), or 0 where F is undefined
  double estimated_steps;
  // The rest is the extended model's.
  double wavenumber, matter, sin_2theta, cos_2theta, least_amplitude_squared;
};

// With the Bloch vectors, all that is needed to resume a member.
struct Progress {
  Count status, steps, rejected_steps;
  Count samples_done;   // samples behind `time`
  Count samples_tried;  // samples written, which a rejected step takes back
  double time, step;
  double frame, phase;  // the field that stands in for D0z, and its time integral
  Moments moments;
  double slope;  // dF/dt
  double amplitude_squared, seed_squared;  // sums of |P transverse|^2, now and at t = 0
  double lepton_drift;
  double unfiltered;  // the time integral of |D1| since the last filtering
  double min_flux_factor, flux_integral;
  double dip_span;  // > 0: a side step to a dip this far ahead is due; < 0: it was made
  double dip_curvature;  // d2F/dt2 there
};

struct Sample {
  Moments moments;
  double phase;
  double polarization;  // sum of share * Pz
  double tilt_squared;  // sum of share * |P transverse|^2
};

// What the extended model adds to a sample: sums of DENSITY and DENSITY_BAR times each component.
struct Populations {
  double d0z, polarization, excess, polarization_bar, excess_bar;
};

// Up to 32 / lanes members, from the first on, share a warp.
struct WarpPlan {
  Count first_member, members, lanes;
};

struct Problem {
  const Member* members;
  Progress* progress;
  const double* columns[COLUMNS];  // per beam; null where the model has none
  double* state[MOST_COMPONENTS];  // likewise
  const double* times;             // ascending; the last is t_end
  const double* filters;           // matrices, column by column
  Sample* samples;                 // members x sample_count
  Populations* populations;        // likewise
  // members x sample_count x the components from Z on x tracers, which are a member's last beams
  double* snapshots;
  // members x sample_count x the model's swinging numbers x (lowest, highest) since the sample
  // before; null if they are not wanted
  double* extremes;
  const WarpPlan* warps;  // GPU only: what each block of the one-warp class works on
  double* scratch;  // GPU only: the stored vectors that do not fit in registers
  Count total_beams, sample_count, tracers;
  Count max_steps;
  Count budget;  // attempts per member in one call
  double dt;     // 0: the controller chooses the steps
};

}  // namespace ffc
