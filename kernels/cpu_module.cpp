// The extension module: the kernel compiled once per instruction set, chosen at run time.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <memory>
#include <new>
#include <string_view>
#include <type_traits>
#include <vector>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#include "cpu_pack.h"
#include "extended_model.h"
#include "tableaus.h"

namespace {

using namespace ffc;

template <class Model, class Method, int Width>
FFC_INLINE void advance_member(const Problem& problem, Count index) {
  using Team = CpuTeam<Model, Width, Method::slots>;
  constexpr std::align_val_t cache_line{64};
  const Member& member = problem.members[index];
  void* workspace = ::operator new(Team::workspace_bytes(member.beams), cache_line);
  Team team(problem, member, workspace);
  Progress now = problem.progress[index];
  advance<Model, Method>(team, problem, index, now);
  problem.progress[index] = now;
  team.save_state();
  ::operator delete(workspace, cache_line);
}

// Throws std::bad_alloc. With two lanes, packing members gains nothing.
template <class Model, class Method, int Width>
FFC_INLINE void advance_range(const Problem& problem, Count first, Count end) {
  constexpr bool packs = Width > 2 && std::is_same_v<Model, PaperModel>;
  std::vector<Count> packed;
  for (Count index = first; index < end; ++index) {
    if (!unfinished(problem.progress[index].status)) continue;
    if (packs && is_packed(problem.members[index])) {
      packed.push_back(index);
    } else {
      advance_member<Model, Method, Width>(problem, index);
    }
  }
  if constexpr (packs) {
    // A pack's step takes as long as its largest member's.
    std::sort(packed.begin(), packed.end(), [&](Count one, Count other) {
      return problem.members[one].beams > problem.members[other].beams;
    });
    const auto pack = std::make_unique<CpuPack<Model, Method, Width>>();
    pack->advance_all(problem, packed.data(), packed.data() + packed.size());
  }
}

template <class Model, class Method>
struct Baseline {
  static void advance(const Problem& problem, Count first, Count end) {
    advance_range<Model, Method, 2>(problem, first, end);
  }
};

#if defined(__x86_64__)
template <class Model, class Method>
struct Avx2 {
  __attribute__((target("avx2,fma")))
  static void advance(const Problem& problem, Count first, Count end) {
    advance_range<Model, Method, 4>(problem, first, end);
  }
};

template <class Model, class Method>
struct Avx512 {
  __attribute__((target("avx512f,fma")))
  static void advance(const Problem& problem, Count first, Count end) {
    advance_range<Model, Method, 8>(problem, first, end);
  }
};

// Damped components end up subnormal, which is a hundred times slower on some processors.
class FlushSubnormals {
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | 0x8040); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
};
#else
struct FlushSubnormals {};
#endif

using Kernel = void (*)(const Problem&, Count first, Count end);

template <template <class, class> class Built>
Kernel kernel_of(bool extended, bool dop853) {
  if (extended) {
    return dop853 ? Built<ExtendedModel, Dop853>::advance : Built<ExtendedModel, Rk45>::advance;
  }
  return dop853 ? Built<PaperModel, Dop853>::advance : Built<PaperModel, Rk45>::advance;
}

struct InstructionSet {
  const char* name;
  bool (*supported)();
  Kernel (*kernel)(bool extended, bool dop853);
};

const InstructionSet INSTRUCTION_SETS[] = {
#if defined(__x86_64__)
    {"avx512", [] { return bool(__builtin_cpu_supports("avx512f")); }, kernel_of<Avx512>},
    {"avx2", [] { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); },
     kernel_of<Avx2>},
#endif
    {"baseline", [] { return true; }, kernel_of<Baseline>},
};

Kernel find_kernel(std::string_view instruction_set, std::string_view model,
                   std::string_view method) {
  const bool extended = model == "extended", dop853 = method == "dop853";
  if (!(extended || model == "paper") || !(dop853 || method == "rk45")) return nullptr;
  for (const InstructionSet& set : INSTRUCTION_SETS) {
    if (set.name == instruction_set && set.supported()) return set.kernel(extended, dop853);
  }
  return nullptr;
}

PyObject* instruction_sets(PyObject*, PyObject*) {
  PyObject* names = PyList_New(0);
  for (const InstructionSet& set : INSTRUCTION_SETS) {
    if (!names || !set.supported()) continue;
    PyObject* name = PyUnicode_FromString(set.name);
    if (!name || PyList_Append(names, name) < 0) Py_CLEAR(names);
    Py_XDECREF(name);
  }
  return names;
}

PyObject* struct_sizes(PyObject*, PyObject*) {
  return Py_BuildValue("iiiii", int(sizeof(Member)), int(sizeof(Progress)), int(sizeof(Sample)),
                       int(sizeof(Populations)), int(sizeof(Problem)));
}

PyObject* advance_members(PyObject*, PyObject* arguments) {
  const char *instruction_set, *model, *method, *bytes;
  Py_ssize_t size;
  Count first, end;
  if (!PyArg_ParseTuple(arguments, "sssy#LL", &instruction_set, &model, &method, &bytes, &size,
                        &first, &end)) {
    return nullptr;
  }
  const Kernel kernel = find_kernel(instruction_set, model, method);
  if (!kernel || size != sizeof(Problem)) {
    return PyErr_Format(PyExc_ValueError, "no %s kernel for %s that takes %zd bytes", method,
                        instruction_set, size);
  }
  Problem problem;
  std::memcpy(&problem, bytes, sizeof problem);

  bool allocated = true;
  PyThreadState* const interpreter = PyEval_SaveThread();
  try {
    [[maybe_unused]] FlushSubnormals flush;
    kernel(problem, first, end);
  } catch (const std::bad_alloc&) {
    allocated = false;
  }
  PyEval_RestoreThread(interpreter);
  if (!allocated) return PyErr_NoMemory();
  Py_RETURN_NONE;
}

PyMethodDef FUNCTIONS[] = {
    {"instruction_sets", instruction_sets, METH_NOARGS, "What this processor runs, widest first."},
    {"struct_sizes", struct_sizes, METH_NOARGS, "The bytes of each struct of layout.h."},
    {"advance", advance_members, METH_VARARGS, "advance(set, model, method, problem, first, end)"},
    {nullptr, nullptr, 0, nullptr},
};

PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, "_cpu_kernel", nullptr, 0,      FUNCTIONS,
                      nullptr,               nullptr,       nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu_kernel() { return PyModuleDef_Init(&MODULE); }
