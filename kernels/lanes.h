// Arithmetic shared by the CPU and the GPU. No standard header: NVRTC has none.
#pragma once

#ifdef __CUDACC__
#define FFC_INLINE __device__ __forceinline__
#define FFC_LAMBDA
#define FFC_ROLLED _Pragma("unroll 1")
#else
#define FFC_INLINE inline __attribute__((always_inline))
#define FFC_LAMBDA __attribute__((always_inline))
#define FFC_ROLLED
#endif

namespace ffc {

// a b + c. The GPU fuses only here, so that every size class rounds alike.
template <class A, class T>
FFC_INLINE T mul_add(const A& a, const T& b, const T& c) {
#ifdef __CUDACC__
  return fma(a, b, c);
#else
  return a * b + c;
#endif
}

// T is a double on the GPU and a SIMD vector of doubles on the CPU.
template <class T>
struct Vec3 {
  T x, y, z;
};

template <class T>
FFC_INLINE void add_scaled(Vec3<T>& sum, double factor, const Vec3<T>& term) {
  sum.x = mul_add(factor, term.x, sum.x);
  sum.y = mul_add(factor, term.y, sum.y);
  sum.z = mul_add(factor, term.z, sum.z);
}

template <class T>
FFC_INLINE void add_square(T& sum, const Vec3<T>& term) {
  sum += mul_add(term.x, term.x, mul_add(term.y, term.y, term.z * term.z));
}

template <int N>
struct Index {
  static constexpr int value = N;
};

// A loop whose index is a compile-time constant: zeros of the tableau cost nothing.
template <int First, int End, class Body>
FFC_INLINE void unrolled(const Body& body) {
  if constexpr (First < End) {
    body(Index<First>{});
    unrolled<First + 1, End>(body);
  }
}

}  // namespace ffc
