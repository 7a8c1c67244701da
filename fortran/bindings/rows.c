/* Packs a model's columns into one table and has common/model_rules.f90 check it.
   It is written by hand because f2py takes longer over a dozen arguments than all of this does. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <numpy/arrayobject.h>
#include <stdbool.h>

typedef struct {
    double bottom;
    int outer_rows;
    bool valid, buried_fluid, bottomless, anisotropic, lossy;
} survey_t;

void hpcdisp_survey(int rows, int columns, const double *table, bool gradients, double radius, survey_t *found);
void hpcdisp_fill_losses(int rows, const double *speed, const double *q, bool in_shear, double *loss);

/* The columns of the table. An isotropic, elastic model has only the first four. */
enum { THICKNESS, VP, VS, RHO, VPH, VSH, ETA, BULK_LOSS, SHEAR_LOSS, Q_MU, Q_KAPPA, COLUMNS };
enum { BASIC = RHO + 1, SOLVED = SHEAR_LOSS + 1, GIVEN = 9, MOST_ROWS = 100000 };
/* The columns in the order of the arguments. */
static const int places[GIVEN] = {THICKNESS, VP, VS, RHO, VPH, VSH, ETA, Q_MU, Q_KAPPA};
/* The attributes that are set. */
enum { TABLE, OUTER_ROWS, BOTTOM, TRAITS, NAMES };
static const char *spelled[NAMES] = {"_table", "_outer_rows", "_bottom", "_traits"};
static PyObject *names[NAMES];

static bool is_column(PyObject *values) {
    PyArrayObject *array = (PyArrayObject *)values;
    return PyArray_CheckExact(values) && PyArray_NDIM(array) == 1 && PyArray_TYPE(array) == NPY_DOUBLE &&
           PyArray_ISBEHAVED_RO(array);
}

static bool is_list_of_floats(PyObject *values) {
    if (!PyList_CheckExact(values) && !PyTuple_CheckExact(values)) return false;
    for (Py_ssize_t j = 0; j < PySequence_Fast_GET_SIZE(values); j++) {
        PyObject *item = PySequence_Fast_GET_ITEM(values, j);
        if (!PyFloat_Check(item) && !PyLong_CheckExact(item)) return false;
    }
    return true;
}

/* Copy numbers to a column if they fit, and return how many they are, or -1 with an exception. */
static npy_intp copy(PyObject *values, double *column, npy_intp room) {
    npy_intp count;
    if (is_column(values)) {
        PyArrayObject *array = (PyArrayObject *)values;
        const char *data = PyArray_BYTES(array);
        npy_intp stride = PyArray_STRIDE(array, 0);
        if ((count = PyArray_DIM(array, 0)) > room) return count;
        if (stride == sizeof(double)) memcpy(column, data, count * sizeof(double));
        else for (npy_intp j = 0; j < count; j++) column[j] = *(const double *)(data + j * stride);
    } else if (PyFloat_Check(values) || PyLong_CheckExact(values)) {
        if ((count = 1) <= room) *column = PyFloat_AsDouble(values);
    } else if (is_list_of_floats(values)) {
        if ((count = PySequence_Fast_GET_SIZE(values)) > room) return count;
        for (npy_intp j = 0; j < count; j++) column[j] = PyFloat_AsDouble(PySequence_Fast_GET_ITEM(values, j));
    } else {
        PyObject *array = PyArray_FROMANY(values, NPY_DOUBLE, 0, 1, NPY_ARRAY_CARRAY_RO | NPY_ARRAY_FORCECAST);
        if (array == NULL) return -1;
        count = PyArray_SIZE((PyArrayObject *)array);
        if (count <= room) memcpy(column, PyArray_DATA((PyArrayObject *)array), count * sizeof(double));
        Py_DECREF(array);
    }
    return PyErr_Occurred() ? -1 : count;
}

/* Fill the table, and return whether each of the given columns is of numbers and has the right length. */
static bool fill(PyObject *const *given, double *table, npy_intp rows, bool extended) {
    for (int i = 0; i < (extended ? GIVEN : BASIC); i++) {
        int place = places[i];
        double *column = table + place * rows;
        if (i >= BASIC && given[i] == Py_None) {
            const double *vertical = table + (place == VPH ? VP : VS) * rows;
            if (place == VPH || place == VSH) memcpy(column, vertical, rows * sizeof(double));
            else for (npy_intp j = 0; j < rows; j++) column[j] = place == ETA;
            continue;
        }
        npy_intp count = copy(given[i], column, rows);
        if (count < 0) return false;
        if (place == THICKNESS && (count == rows - 1 || (count == rows && column[rows - 1] >= 0))) column[rows - 1] = 0;
        else if (i >= BASIC && count == 1) for (npy_intp j = 1; j < rows; j++) column[j] = column[0];
        else if (count != rows) return false;
    }
    if (extended) {
        hpcdisp_fill_losses(rows, table + VP * rows, table + Q_KAPPA * rows, false, table + BULK_LOSS * rows);
        hpcdisp_fill_losses(rows, table + VS * rows, table + Q_MU * rows, true, table + SHEAR_LOSS * rows);
    }
    return true;
}

/* Return a read-only view of the table without its columns of Q, which stay in the view's base. */
static PyObject *without_q(PyArrayObject *table) {
    npy_intp shape[2] = {PyArray_DIM(table, 0), SOLVED};
    PyObject *view =
        PyArray_New(&PyArray_Type, 2, shape, NPY_DOUBLE, NULL, PyArray_DATA(table), 0, NPY_ARRAY_FARRAY_RO, NULL);
    if (view != NULL && PyArray_SetBaseObject((PyArrayObject *)view, Py_NewRef(table)) < 0) Py_CLEAR(view);
    return view;
}

/* Hand a new reference over to the attributes. */
static bool set(PyObject *attributes, int name, PyObject *value) {
    bool done = value != NULL && PyDict_SetItem(attributes, names[name], value) == 0;
    Py_XDECREF(value);
    return done;
}

/* pack(attributes, gradients, radius, thickness, vp, vs, rho, vph, vsh, eta, q_mu, q_kappa)

   Put the table and what is found of it into a model's attributes, and return whether the model is physical.
   If the columns make no table, nothing is put there. */
static PyObject *pack(PyObject *Py_UNUSED(module), PyObject *const *arguments, Py_ssize_t count) {
    if (count != 3 + GIVEN || !PyDict_Check(arguments[0])) return PyErr_Format(PyExc_TypeError, "wrong arguments");
    PyObject *attributes = arguments[0], *const *given = arguments + 3;
    double radius = PyFloat_AsDouble(arguments[2]);
    if (PyErr_Occurred()) return NULL;
    bool extended = false;
    for (int i = BASIC; i < GIVEN; i++) extended |= given[i] != Py_None;

    npy_intp shape[2] = {copy(given[VP], NULL, -1), extended ? COLUMNS : BASIC}, rows = shape[0];
    PyArrayObject *table = NULL;
    if (rows >= 1 && rows <= MOST_ROWS)
        table = (PyArrayObject *)PyArray_New(&PyArray_Type, 2, shape, NPY_DOUBLE, NULL, NULL, 0, 1, NULL);
    if (table == NULL || !fill(given, PyArray_DATA(table), rows, extended)) {
        Py_XDECREF(table);
        /* The caller says what is wrong with the input. */
        if (PyErr_Occurred() && !PyErr_ExceptionMatches(PyExc_TypeError) && !PyErr_ExceptionMatches(PyExc_ValueError))
            return NULL;
        PyErr_Clear();
        Py_RETURN_FALSE;
    }
    PyArray_CLEARFLAGS(table, NPY_ARRAY_WRITEABLE);
    survey_t found;
    hpcdisp_survey(rows, extended ? SOLVED : BASIC, PyArray_DATA(table), arguments[1] == Py_True, radius, &found);

    long traits = found.buried_fluid | found.bottomless << 1 | found.anisotropic << 2 | found.lossy << 3 |
                  (found.outer_rows < rows) << 4;
    for (int i = 0; i < GIVEN; i++) traits |= (given[i] != Py_None) << (5 + i);
    bool done = set(attributes, TABLE, extended ? without_q(table) : Py_NewRef(table)) &&
                set(attributes, OUTER_ROWS, PyLong_FromLong(found.outer_rows)) &&
                set(attributes, BOTTOM, PyFloat_FromDouble(found.bottom)) &&
                set(attributes, TRAITS, PyLong_FromLong(traits));
    Py_DECREF(table);
    return done ? PyBool_FromLong(found.valid) : NULL;
}

/* outer_rows(tables, radius)

   Return the number of layers above the core in each model of tables [model, column, layer], or 0 if it is not
   physical. */
static PyObject *outer_rows(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *given;
    double radius;
    if (!PyArg_ParseTuple(arguments, "Od", &given, &radius)) return NULL;
    PyArrayObject *tables = (PyArrayObject *)PyArray_FROMANY(given, NPY_DOUBLE, 3, 3, NPY_ARRAY_CARRAY_RO);
    if (tables == NULL) return NULL;
    npy_intp *shape = PyArray_DIMS(tables);
    bool fits = (shape[1] == BASIC || shape[1] == SOLVED) && shape[2] >= 1 && shape[2] <= MOST_ROWS;
    PyObject *counts = fits ? PyArray_EMPTY(1, shape, NPY_INTP, 0) : PyErr_Format(PyExc_ValueError, "wrong shape");
    for (npy_intp i = 0; counts != NULL && i < shape[0]; i++) {
        survey_t found;
        hpcdisp_survey(shape[2], shape[1], PyArray_GETPTR1(tables, i), false, radius, &found);
        *(npy_intp *)PyArray_GETPTR1((PyArrayObject *)counts, i) = found.valid ? found.outer_rows : 0;
    }
    Py_DECREF(tables);
    return counts;
}

static PyMethodDef methods[] = {
    {"pack", (PyCFunction)(void (*)(void))pack, METH_FASTCALL, NULL},
    {"outer_rows", outer_rows, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_rows", NULL, -1, methods, NULL, NULL, NULL, NULL};

PyMODINIT_FUNC PyInit__rows(void) {
    import_array();
    for (int i = 0; i < NAMES; i++)
        if ((names[i] = PyUnicode_InternFromString(spelled[i])) == NULL) return NULL;
    return PyModule_Create(&definition);
}
