// The paper's equation:  dP/dt = (D0 - v D1) x P - damping * P transverse.
//
// A Model is an equation as the stepper needs it. It supplies:
//   components            the numbers in a beam's state
//   step_columns          how many of the Columns, from the first on, each stage reads
//   Field, field_sums     the sums over the beams that drive the motion, and how many they are
//   Stride                what stays fixed over one step
//   Derivative<Lanes>     the right-hand side
//   sample_sums           how many sums over the beams a sample records
//   swinging              how many numbers have their extremes between samples recorded
// and the functions below. FieldOf and StrideOf hold doubles, or one SIMD lane for each member.
#pragma once

#include "lanes.h"
#include "layout.h"

namespace ffc {

struct PaperModel {
  static constexpr int components = 3, step_columns = 3, field_sums = 5, sample_sums = 2;
  static constexpr int swinging = 3;

  template <class T>
  using FieldOf = MomentsOf<T>;
  using Field = FieldOf<double>;

  template <class T>
  struct StrideOf {
    T span;     // h
    T d0_span;  // h * d0_coupling
    T turn;     // h * frame
  };
  using Stride = StrideOf<double>;

  static FFC_INLINE Stride stride(const Member& member, const Progress& now, double span) {
    return {span, span * member.d0_coupling, span * now.frame};
  }

  // The field is kept in Progress between steps.
  static FFC_INLINE Field field(const Member&, const Progress& now) { return now.moments; }
  static FFC_INLINE void keep(const Member&, Progress& now, const Field& field) {
    now.moments = field;
  }

  // Whether the equation is the same in every frame that turns about z.
  static FFC_INLINE bool may_turn(const Member&) { return true; }

  // The part of the precession about z that is proportional to -v.
  static FFC_INLINE double shear(const Member&, const Moments& m) { return m.d1z; }

  // Step errors are measured against the member's own sum of |P transverse|^2, however small the
  // seed, but no less than a decayed seed's.
  static FFC_INLINE double error_scale_squared(const Member&, const Progress& now) {
    return fmax(fmax(now.amplitude_squared, DECAYED_SQUARED * now.seed_squared), 1e-250);
  }

  template <class Lanes, class T>
  static FFC_INLINE void add_error(Lanes& sum, const StrideOf<T>&, const Vec<Lanes, 3>& e) {
    sum += mul_add(e[X], e[X], mul_add(e[Y], e[Y], e[Z] * e[Z]));
  }

  template <class Lanes, class Beam, class Vector>
  static FFC_INLINE void add_to_field(Lanes* partial, const Beam& beam, const Vector& p) {
    const Lanes w = beam[WEIGHT], wv = w * beam[VELOCITY];
    partial[0] = mul_add(w, p[X], partial[0]);
    partial[1] = mul_add(w, p[Y], partial[1]);
    partial[2] = mul_add(wv, p[X], partial[2]);
    partial[3] = mul_add(wv, p[Y], partial[3]);
    partial[4] = mul_add(wv, p[Z], partial[4]);
  }

  template <class T>
  static FFC_INLINE FieldOf<T> as_field(const T* total) {
    return {total[0], total[1], total[2], total[3], total[4]};
  }

  template <class Lanes, class Beam, class Vector>
  static FFC_INLINE void add_to_sample(Lanes* partial, const Beam& beam, const Vector& p) {
    const Lanes share = beam.rarely_read(SHARE);
    partial[0] = mul_add(share, p[Z], partial[0]);
    partial[1] = mul_add(share, mul_add(p[X], p[X], p[Y] * p[Y]), partial[1]);
  }

  static FFC_INLINE void record(const Problem& problem, Count row, const Moments& moments,
                                double phase, const double* total) {
    problem.samples[row] = {moments, phase, total[0], total[1]};
  }

  static FFC_INLINE void swinging_numbers(const Moments& m, const double* total, double* numbers) {
    numbers[0] = m.d1z;
    numbers[1] = m.d1x * m.d1x + m.d1y * m.d1y;
    numbers[2] = total[0];
  }

  // Times the step h. Subtracting zeros in the constructor copies a number to all lanes at no cost.
  template <class Lanes>
  struct Derivative {
    Lanes d0x, d0y, frame, d1x, d1y, d1z, span;

    template <class T>
    FFC_INLINE Derivative(const FieldOf<T>& m, const StrideOf<T>& s)
        : d0x(s.d0_span * m.d0x - Lanes{}),
          d0y(s.d0_span * m.d0y - Lanes{}),
          frame(s.turn - Lanes{}),
          d1x(-s.span * m.d1x - Lanes{}),
          d1y(-s.span * m.d1y - Lanes{}),
          d1z(-s.span * m.d1z - Lanes{}),
          span(-s.span - Lanes{}) {}

    template <class Beam>
    FFC_INLINE Vec<Lanes, 3> increment(const Beam& beam, const Vec<Lanes, 3>& p) const {
      const Lanes v = beam[VELOCITY], decay = span * beam[DAMPING];
      const Lanes bx = mul_add(v, d1x, d0x), by = mul_add(v, d1y, d0y), bz = mul_add(v, d1z, frame);
      return {mul_add(by, p[Z], mul_add(-bz, p[Y], decay * p[X])),
              mul_add(-bx, p[Z], mul_add(bz, p[X], decay * p[Y])), mul_add(bx, p[Y], -(by * p[X]))};
    }
  };
};

}  // namespace ffc
