// The quick way from a caller's array to a clean one. NumPy takes several times as long for a few
// columns of a table, and so do the checks in Python.
#include <cstring>

#include "bindings/core_arguments.hpp"

namespace ars {
namespace {

template <typename Value>
void copy_rows(const py::array& source, py::ssize_t width, double* target) {
  const auto* bytes = static_cast<const char*>(source.data());
  const py::ssize_t rows = source.shape(0), down = source.strides(0);
  for (py::ssize_t column = 0; column < width; ++column) {
    const char* first = bytes + column * source.strides(source.ndim() - 1);
    for (py::ssize_t row = 0; row < rows; ++row) {
      Value value;
      std::memcpy(&value, first + row * down, sizeof value);  // it may not be aligned
      target[row * width + column] = value;
    }
  }
}

// A read-only float64 copy of a float array of shape (rows, columns), or (rows,) if `columns` is 0.
// None for anything else, subclasses of ndarray included.
py::object plain_copy(const py::handle& value, py::ssize_t rows, py::ssize_t columns) {
  if (Py_TYPE(value.ptr()) != py::detail::npy_api::get().PyArray_Type_) return py::none();
  const auto source = py::reinterpret_borrow<py::array>(value);
  const bool is_double = py::array_t<double>::check_(source);
  if (!(is_double || py::array_t<float>::check_(source)) || source.ndim() != 1 + (columns > 0) ||
      source.shape(0) != rows || (columns > 0 && source.shape(1) != columns)) {
    return py::none();
  }
  auto copy = columns > 0 ? py::array_t<double>({rows, columns}) : py::array_t<double>(rows);
  (is_double ? copy_rows<double> : copy_rows<float>)(source, std::max<py::ssize_t>(columns, 1),
                                                     copy.mutable_data());
  py::detail::array_proxy(copy.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
  return py::reinterpret_steal<py::object>(copy.release());
}

}  // namespace

void bind_arrays(py::module_& module) { module.def("plain_copy", &plain_copy); }

}  // namespace ars
