#include "absolute/estimate.hpp"
#include "bindings/core_arguments.hpp"

namespace ars {
namespace {

CorrespondenceTable read_correspondences(const py::handle& matches, Borrowed& borrowed) {
  CorrespondenceTable table{borrowed.table(matches)};
  const py::object given = matches.attr("correspondences"), reference = given.attr("reference");
  const auto column = [&](const char* name, py::ssize_t width) {
    return borrowed.data(given.attr(name), name, table.count * width);
  };
  table.points = column("points", 3);
  table.covariances = column("covariances", 9);
  table.normals = column("normals", 3);
  table.affine = column("affine", 4);
  if (reference.is_none()) table.points1 = nullptr;
  bool is_complete = table.points != nullptr;
  if (table.normals) {
    const double* R = table.points1 ? borrowed.data(reference.attr("R"), "R", 9) : nullptr;
    const double* t = table.points1 ? borrowed.data(reference.attr("t"), "t", 3) : nullptr;
    is_complete &= R && t && (table.affine || (table.scale1 && table.angle1));
    if (is_complete) {
      table.reference_rotation = Matrix3(R).transpose();
      table.reference_translation = Vector3(t);
    }
  }
  if (!is_complete) throw std::invalid_argument("correspondences: a column is missing");
  return table;
}

py::dict localise(const py::handle& matches, const py::handle& reference_camera,
                  const py::handle& camera, const py::handle& prior, bool ranks,
                  const Options& options) {
  Borrowed borrowed;
  const CorrespondenceTable table = read_correspondences(matches, borrowed);
  const Prior source = borrowed.prior(prior, ranks, table.count);
  const Camera second = read_camera(camera);
  const Camera first = camera.is(reference_camera) ? second : read_camera(reference_camera);
  const Estimate found = [&] {
    const py::gil_scoped_release released;
    return estimate_absolute_pose(table, first, second, source, options);
  }();

  py::dict fields = common_fields(found);
  if (found.direction) {
    fields["R"] = to_array(*found.rotation);
    fields["t"] = to_array(*found.direction);
    fields["covariance"] = to_array(found.covariance);
  }
  return fields;
}

}  // namespace

void bind_absolute(py::module_& module) { module.def("estimate_absolute_pose", &localise); }

}  // namespace ars
