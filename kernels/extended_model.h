// The paper's equation with vacuum mixing, matter, a single wave, emission and absorption:
//
//   h = vacuum (sin 2theta, 0, -cos 2theta) + (matter + k v) z + D0 - v D1
//   dP/dt = h x P - damping * P transverse + z [mean (target - Pz) - split * excess]
//   d excess/dt = split (target - Pz) - mean * excess
//
// Here mean and split are half the sum and the difference of the absorption rates of the two
// flavors, and the excess is the beam's number of particles less that in equilibrium.
// paper_model.h says what a Model supplies.
#pragma once

#include "paper_model.h"

namespace ffc {

struct ExtendedModel {
  static constexpr int components = 4, step_columns = 7, field_sums = 6, sample_sums = 6;
  static constexpr int swinging = 7;

  struct Field : Moments {
    double d0z;
  };

  struct Stride {
    double span;          // h
    double turn;          // h * the field along z that all beams share, but for D0z
    double d0z_span;      // h, or 0 in a turning frame
    double wave;          // h * k
    double sine, cosine;  // h * sin 2theta and h * cos 2theta
    double population_weight;
  };

  // This model's members never share SIMD vectors.
  template <class>
  using FieldOf = Field;
  template <class>
  using StrideOf = Stride;

  static FFC_INLINE Stride stride(const Member& member, const Progress& now, double span) {
    const bool turns = may_turn(member);
    return {span,
            span * (turns ? now.frame : member.matter),
            turns ? 0 : span,
            span * member.wavenumber,
            span * member.sin_2theta,
            span * member.cos_2theta,
            error_scale_squared(member, now) / double(member.beams)};
  }

  // Where the frame cannot turn, Progress::frame is D0z itself.
  static FFC_INLINE Field field(const Member&, const Progress& now) {
    return {now.moments, now.frame};
  }
  static FFC_INLINE void keep(const Member& member, Progress& now, const Field& field) {
    now.moments = field;
    if (!may_turn(member)) now.frame = field.d0z;
  }

  static FFC_INLINE bool may_turn(const Member& member) { return member.sin_2theta == 0; }

  static FFC_INLINE double shear(const Member& member, const Moments& m) {
    return m.d1z - member.wavenumber;
  }

  // Mixing starts the transverse amplitude from zero, so it needs a floor of its own.
  static FFC_INLINE double error_scale_squared(const Member& member, const Progress& now) {
    return fmax(PaperModel::error_scale_squared(member, now), member.least_amplitude_squared);
  }

  // Populations can move with no coherence at all, so their errors count against 1 for each beam.
  template <class Lanes>
  static FFC_INLINE void add_error(Lanes& sum, const Stride& s, const Vec<Lanes, 4>& e) {
    const Lanes populations = mul_add(e[Z], e[Z], e[EXCESS] * e[EXCESS]);
    sum += mul_add(s.population_weight, populations, mul_add(e[X], e[X], e[Y] * e[Y]));
  }

  template <class Lanes, class Beam, class Vector>
  static FFC_INLINE void add_to_field(Lanes* partial, const Beam& beam, const Vector& p) {
    PaperModel::add_to_field(partial, beam, p);
    partial[5] = mul_add(beam[WEIGHT], p[Z], partial[5]);
  }

  static FFC_INLINE Field as_field(const double* total) {
    return {PaperModel::as_field(total), total[5]};
  }

  template <class Lanes, class Beam, class Vector>
  static FFC_INLINE void add_to_sample(Lanes* partial, const Beam& beam, const Vector& p) {
    PaperModel::add_to_sample(partial, beam, p);
    const Lanes density = beam.rarely_read(DENSITY), density_bar = beam.rarely_read(DENSITY_BAR);
    partial[2] = mul_add(density, p[Z], partial[2]);
    partial[3] = mul_add(density, p[EXCESS], partial[3]);
    partial[4] = mul_add(density_bar, p[Z], partial[4]);
    partial[5] = mul_add(density_bar, p[EXCESS], partial[5]);
  }

  static FFC_INLINE void record(const Problem& problem, Count row, const Field& field, double phase,
                                const double* total) {
    PaperModel::record(problem, row, field, phase, total);
    problem.populations[row] = {field.d0z, total[2], total[3], total[4], total[5]};
  }

  // The last four are twice the densities of nue, nuebar, nux and nuxbar, but for constants.
  static FFC_INLINE void swinging_numbers(const Moments& m, const double* total, double* numbers) {
    PaperModel::swinging_numbers(m, total, numbers);
    numbers[3] = total[3] + total[2];
    numbers[4] = total[5] + total[4];
    numbers[5] = total[3] - total[2];
    numbers[6] = total[5] - total[4];
  }

  template <class Lanes>
  struct Derivative {
    Lanes d0x, d0y, d0z, d1x, d1y, d1z, sine, cosine, span;

    FFC_INLINE Derivative(const Field& m, const Stride& s)
        : d0x(s.span * m.d0x - Lanes{}),
          d0y(s.span * m.d0y - Lanes{}),
          d0z(mul_add(s.d0z_span, m.d0z, s.turn) - Lanes{}),
          d1x(-s.span * m.d1x - Lanes{}),
          d1y(-s.span * m.d1y - Lanes{}),
          d1z(mul_add(-s.span, m.d1z, s.wave) - Lanes{}),
          sine(s.sine - Lanes{}),
          cosine(-s.cosine - Lanes{}),
          span(-s.span - Lanes{}) {}

    template <class Beam>
    FFC_INLINE Vec<Lanes, 4> increment(const Beam& beam, const Vec<Lanes, 4>& p) const {
      const Lanes v = beam[VELOCITY], vacuum = beam[VACUUM], decay = span * beam[DAMPING];
      const Lanes bx = mul_add(vacuum, sine, mul_add(v, d1x, d0x)), by = mul_add(v, d1y, d0y);
      const Lanes bz = mul_add(vacuum, cosine, mul_add(v, d1z, d0z));
      const Lanes mean = beam[MEAN_ABSORPTION], split = beam[SPLIT_ABSORPTION];
      const Lanes off_target = span * (p[Z] - beam[TARGET]), excess = span * p[EXCESS];
      return {mul_add(by, p[Z], mul_add(-bz, p[Y], decay * p[X])),
              mul_add(-bx, p[Z], mul_add(bz, p[X], decay * p[Y])),
              mul_add(bx, p[Y], mul_add(-by, p[X], mul_add(mean, off_target, split * excess))),
              mul_add(split, off_target, mean * excess)};
    }
  };
};

}  // namespace ffc
