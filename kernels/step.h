// One Runge-Kutta step of one member.
//
// A Team is the set of SIMD lanes or GPU threads that share a member's beams. It supplies:
//   Lanes                  the numbers one thread works on at once
//   each<Backward>(body)   calls body(beam) for each of the thread's groups of beams
//   sum(partial, total)    adds up over all beams; every thread gets the same bits
//   accept()               makes the trial vectors the state
//   leader()               true for the one thread that writes results
#pragma once

#include "lanes.h"
#include "layout.h"

namespace ffc {

// What stays fixed over one step of length h.
struct Stride {
  double span;     // h
  double d0_span;  // h * d0_coupling
  double turn;     // h * frame
};

// The right-hand side of the equation, times the step h. Subtracting zeros in the constructor
// copies a number to all lanes at no cost.
template <class Lanes>
struct Derivative {
  Lanes d0x, d0y, frame, d1x, d1y, d1z, span;

  FFC_INLINE Derivative(const Moments& m, const Stride& s)
      : d0x(s.d0_span * m.d0x - Lanes{}),
        d0y(s.d0_span * m.d0y - Lanes{}),
        frame(s.turn - Lanes{}),
        d1x(-s.span * m.d1x - Lanes{}),
        d1y(-s.span * m.d1y - Lanes{}),
        d1z(-s.span * m.d1z - Lanes{}),
        span(-s.span - Lanes{}) {}

  // h dP/dt = h [(D0 - v D1) x P - damping * P transverse]
  template <class Beam>
  FFC_INLINE Vec3<Lanes> increment(const Beam& beam, const Vec3<Lanes>& p) const {
    const Lanes v = beam.velocity(), decay = span * beam.damping();
    const Lanes bx = mul_add(v, d1x, d0x), by = mul_add(v, d1y, d0y), bz = mul_add(v, d1z, frame);
    return {mul_add(by, p.z, mul_add(-bz, p.y, decay * p.x)),
            mul_add(-bx, p.z, mul_add(bz, p.x, decay * p.y)), mul_add(bx, p.y, -(by * p.x))};
  }
};

template <class Lanes, class Beam>
FFC_INLINE void add_moments(Lanes (&partial)[5], const Beam& beam, const Vec3<Lanes>& p) {
  const Lanes w = beam.weight(), wv = w * beam.velocity();
  partial[0] = mul_add(w, p.x, partial[0]);
  partial[1] = mul_add(w, p.y, partial[1]);
  partial[2] = mul_add(wv, p.x, partial[2]);
  partial[3] = mul_add(wv, p.y, partial[3]);
  partial[4] = mul_add(wv, p.z, partial[4]);
}

template <class Team>
FFC_INLINE Moments summed_moments(Team& team, const typename Team::Lanes (&partial)[5]) {
  double total[5];
  team.sum(partial, total);
  return {total[0], total[1], total[2], total[3], total[4]};
}

// One pass over the beams: a stage's derivative, the next stage's input and its moments.
template <class Method, int Stage, class Team>
FFC_INLINE Moments run_stage(Team& team, const Moments& moments, const Stride& stride) {
  using Lanes = typename Team::Lanes;
  using Vector = Vec3<Lanes>;
  constexpr int rows = Method::stages + Method::error_rows, pivot = Method::pivot;
  const Derivative<Lanes> derivative(moments, stride);
  Lanes partial[5] = {};

  // Sweeping back and forth starts each pass on the beams that are still in the L1 cache.
  team.template each<Stage % 2 == 1>([&](auto beam) FFC_LAMBDA {
    const Vector k = derivative.increment(beam, Stage == 0 ? beam.state() : beam.trial());
    constexpr int end_row = Stage < pivot ? Stage + 1 : rows;
    Vector sums[end_row - Stage];

    unrolled<Stage, end_row>([&](auto row_index) FFC_LAMBDA {
      constexpr int row = decltype(row_index)::value;
      Vector& sum = sums[row - Stage];
      if constexpr (Stage > pivot) {
        sum = beam.stored(row - pivot - 1);
      } else {
        sum = row < Method::stages ? beam.state() : Vector{};
        unrolled<0, Stage>([&](auto earlier_index) FFC_LAMBDA {
          constexpr int earlier = decltype(earlier_index)::value;
          constexpr double factor = Method::coefficient(row, earlier);
          if constexpr (factor != 0) add_scaled(sum, factor, beam.stored(Method::slot_of(earlier)));
        });
      }
      constexpr double factor = Method::coefficient(row, Stage);
      if constexpr (factor != 0) add_scaled(sum, factor, k);
    });

    if constexpr (Stage < pivot) beam.store(Method::slot_of(Stage), k);
    unrolled<Stage + 1, end_row>([&](auto row_index) FFC_LAMBDA {
      constexpr int row = decltype(row_index)::value;
      beam.store(row - pivot - 1, sums[row - Stage]);
    });

    const Vector& next = sums[0];
    beam.set_trial(next);
    add_moments(partial, beam, next);
  });
  return summed_moments(team, partial);
}

// The sums over the beams at a step's end, which the step-size controller needs.
struct Outcome {
  Moments moments;
  double error_squared, amplitude_squared;
  double precession;  // h * amplitude^2 * the mean angular velocity about z
  double rise;        // h * dD1z/dt
  double lepton_number;
};

// Steps from the state by h, and leaves the result in the trial vectors.
template <class Method, class Team>
FFC_INLINE Outcome try_step(Team& team, Moments moments, const Stride& stride) {
  using Lanes = typename Team::Lanes;
  unrolled<0, Method::stages>([&](auto stage) FFC_LAMBDA {
    moments = run_stage<Method, decltype(stage)::value>(team, moments, stride);
  });

  const Derivative<Lanes> derivative(moments, stride);
  constexpr int sums = 4 + Method::error_rows;
  Lanes partial[sums] = {};
  team.template each<false>([&](auto beam) FFC_LAMBDA {
    const Vec3<Lanes> p = beam.trial(), k = derivative.increment(beam, p);
    const Lanes w = beam.weight();
    partial[0] += mul_add(p.x, p.x, p.y * p.y);
    partial[1] += mul_add(p.x, k.y, -(p.y * k.x));
    partial[2] = mul_add(w * beam.velocity(), k.z, partial[2]);
    partial[3] = mul_add(w, p.z, partial[3]);
    unrolled<0, Method::error_rows>([&](auto error_index) FFC_LAMBDA {
      constexpr int which = decltype(error_index)::value, row = Method::stages + which;
      constexpr double factor = Method::coefficient(row, Method::stages);
      Vec3<Lanes> error = beam.stored(row - Method::pivot - 1);
      if constexpr (factor != 0) add_scaled(error, factor, k);
      add_square(partial[4 + which], error);
    });
  });

  double total[sums];
  team.sum(partial, total);
  const double error_squared = Method::error_squared(total[4], total[sums - 1]);
  return {moments, error_squared, total[0], total[1], total[2], total[3]};
}

}  // namespace ffc
