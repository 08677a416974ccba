// The extension module: the kernel compiled once per instruction set, chosen at run time.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <cmath>
#include <cstring>
#include <new>
#include <string_view>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#include "advance.h"
#include "cpu_team.h"
#include "extended_model.h"
#include "tableaus.h"

namespace {

using namespace ffc;

// Returns false if there is no memory for the stages.
template <class Model, class Method, int Width>
FFC_INLINE bool advance_member(const Problem& problem, Count index) {
  using Team = CpuTeam<Model, Width, Method::slots>;
  constexpr std::align_val_t cache_line{64};
  const Member& member = problem.members[index];
  void* workspace = ::operator new(Team::workspace_bytes(member.beams), cache_line, std::nothrow);
  if (!workspace) return false;
  Team team(problem, member, workspace);
  Progress now = problem.progress[index];
  advance<Model, Method>(team, problem, index, now);
  problem.progress[index] = now;
  team.save_state();
  ::operator delete(workspace, cache_line);
  return true;
}

template <class Model, class Method>
struct Baseline {
  static bool advance(const Problem& problem, Count index) {
    return advance_member<Model, Method, 2>(problem, index);
  }
};

#if defined(__x86_64__)
template <class Model, class Method>
struct Avx2 {
  __attribute__((target("avx2,fma"))) static bool advance(const Problem& problem, Count index) {
    return advance_member<Model, Method, 4>(problem, index);
  }
};

template <class Model, class Method>
struct Avx512 {
  __attribute__((target("avx512f,fma"))) static bool advance(const Problem& problem, Count index) {
    return advance_member<Model, Method, 8>(problem, index);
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

using Kernel = bool (*)(const Problem&, Count);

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
  {
    [[maybe_unused]] FlushSubnormals flush;
    for (Count index = first; index < end && allocated; ++index) {
      if (unfinished(problem.progress[index].status)) allocated = kernel(problem, index);
    }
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
