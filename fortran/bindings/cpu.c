/* Which builds of the core this processor and its operating system can run, and how they were compiled.
   Fortran has no way to ask the first. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "build_info.h"

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_cpu", NULL, -1, NULL, NULL, NULL, NULL, NULL};

PyMODINIT_FUNC PyInit__cpu(void) {
    int avx2 = 0, avx512 = 0;
#if HPCDISP_VECTOR_BUILDS
    __builtin_cpu_init();
    avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
             __builtin_cpu_supports("avx512vl");
#endif
    PyObject *module = PyModule_Create(&definition);
    if (module == NULL) return NULL;
    if (PyModule_AddIntConstant(module, "baseline", 1) < 0 || PyModule_AddIntConstant(module, "avx2", avx2) < 0 ||
        PyModule_AddIntConstant(module, "avx512", avx512) < 0 ||
        PyModule_AddStringConstant(module, "compiler", HPCDISP_COMPILER) < 0 ||
        PyModule_AddStringConstant(module, "baseline_flags", HPCDISP_FLAGS_BASELINE) < 0 ||
        PyModule_AddStringConstant(module, "avx2_flags", HPCDISP_FLAGS_AVX2) < 0 ||
        PyModule_AddStringConstant(module, "avx512_flags", HPCDISP_FLAGS_AVX512) < 0) {
        Py_DECREF(module);
        return NULL;
    }
    return module;
}
