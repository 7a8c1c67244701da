!> The entry point of the sphere for samplers. core.pyf.in declares it to f2py.
module hpcdisp_sampler_entry_points
   use, intrinsic :: iso_c_binding, only: c_int
   use hpcdisp_constants, only: dp, nan, exists
   use hpcdisp_corrected_sphere, only: reference_t, correct, terms, cell_columns, kernel_columns, datum_columns
   use hpcdisp_graded_layers, only: grading_t
   implicit none (type, external)
   private

   public :: call_corrected_sphere

contains

   !> `sizes` has the fields of a reference_t. The distances and the terms of the second order are kept as `details` if
   !> that has room for them. The n data have their `places` among all the values, and `doubtful` counts those that
   !> are NaN.
   pure subroutine call_corrected_sphere(rows, columns, models, tables, gradients, sizes, branches, runs, n, places, &
                                         total, data, ncells, cells, kernels, room, values, details, doubtful) &
      bind(c, name="hpcdisp_call_corrected_sphere")
      integer(c_int), intent(in), value :: rows, columns, models, gradients, branches, n, total, ncells, room
      real(dp), intent(in) :: tables(rows, columns, models), sizes(7), data(n, datum_columns)
      integer(c_int), intent(in) :: runs(4, branches), places(n)
      real(dp), intent(in) :: cells(cell_columns, ncells), kernels(n, kernel_columns, ncells)
      real(dp), intent(out) :: values(total, models), details(room, models)
      integer(c_int), intent(out) :: doubtful
      type(reference_t) :: reference
      real(dp) :: corrected(n), distances(n), second(terms)
      integer :: i

      reference = reference_t(grading_t(sizes(1), sizes(2), sizes(3), sizes(4)), sizes(5), sizes(6), sizes(7))
      do i = 1, models
         call correct(tables(:, :, i), gradients /= 0, reference, runs, data, cells, kernels, corrected, distances, &
                      second)
         values(:, i) = nan
         values(places + 1, i) = corrected
         if (room == n + terms) details(:, i) = [distances, second]
      end do
      doubtful = count(.not. exists(values))
   end subroutine call_corrected_sphere

end module hpcdisp_sampler_entry_points
