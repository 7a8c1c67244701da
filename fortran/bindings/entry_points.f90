!> The entry points that Python calls. core.pyf.in declares them to f2py, and Python has checked every argument.
module hpcdisp_entry_points
   use, intrinsic :: iso_c_binding, only: c_int
   use hpcdisp_dense_algebra, only: multiply, cholesky, invert_triangle, orthogonalise
   use hpcdisp_array_stack, only: stack_band, find_maxima
   use hpcdisp_constants, only: dp
   use hpcdisp_correlated_errors, only: filter_errors
   use hpcdisp_voronoi_walks, only: order_t, walk_in_cell, walk_over_cells
   implicit none (type, external)
   private

   public :: call_stack_band, call_find_maxima, call_multiply, call_cholesky, call_orthogonalise
   public :: call_filter_errors, call_walk_in_cells, call_walk_over_cells

contains

   pure subroutine call_stack_band(velocities, stations, rotation, bins, spectra, first_bin, beams) &
      bind(c, name="hpcdisp_call_stack_band")
      integer(c_int), intent(in), value :: velocities, stations, bins, first_bin
      complex(dp), intent(in) :: rotation(velocities, stations), spectra(bins, stations)
      complex(dp), intent(out) :: beams(velocities, bins)

      call stack_band(rotation, spectra, first_bin, beams)
   end subroutine call_stack_band

   pure subroutine call_find_maxima(velocities, bins, beams, times, field, earliest, latest, most, maxima) &
      bind(c, name="hpcdisp_call_find_maxima")
      integer(c_int), intent(in), value :: velocities, bins, times, most
      complex(dp), intent(in) :: beams(velocities, bins), field(velocities, times)
      real(dp), intent(in), value :: earliest, latest
      real(dp), intent(out) :: maxima(3, most)

      call find_maxima(beams, field, earliest, latest, maxima)
   end subroutine call_find_maxima

   pure subroutine call_multiply(m, k, a, n, b, c) bind(c, name="hpcdisp_call_multiply")
      integer(c_int), intent(in), value :: m, k, n
      real(dp), intent(in) :: a(m, k), b(k, n)
      real(dp), intent(out) :: c(m, n)

      call multiply(a, b, c)
   end subroutine call_multiply

   !> Compute the lower Cholesky factor of a, and that factor's inverse.
   pure subroutine call_cholesky(n, a, factor, inverse) bind(c, name="hpcdisp_call_cholesky")
      integer(c_int), intent(in), value :: n
      real(dp), intent(in) :: a(n, n)
      real(dp), intent(out) :: factor(n, n), inverse(n, n)
      integer :: j

      factor = 0
      do j = 1, n
         factor(j:, j) = a(j:, j)
      end do
      call cholesky(factor)
      call invert_triangle(factor, inverse)
   end subroutine call_cholesky

   pure subroutine call_orthogonalise(m, n, a, scaled, v) bind(c, name="hpcdisp_call_orthogonalise")
      integer(c_int), intent(in), value :: m, n
      real(dp), intent(in) :: a(m, n)
      real(dp), intent(out) :: scaled(m, n), v(n, n)

      scaled = a
      call orthogonalise(scaled, v)
   end subroutine call_orthogonalise

   pure subroutine call_filter_errors(n, order, steps, whiten, columns, values, filtered) &
      bind(c, name="hpcdisp_call_filter_errors")
      integer(c_int), intent(in), value :: n, whiten, columns
      integer(c_int), intent(in) :: order(n)
      real(dp), intent(in) :: steps(n, 3), values(n, columns)
      real(dp), intent(out) :: filtered(n, columns)

      call filter_errors(order, steps, whiten /= 0, values, filtered)
   end subroutine call_filter_errors

   !> The samples are shared out among the cells, and the first cells get those that are left over.
   pure subroutine call_walk_in_cells(room, axes, points, radius, gap, count, sorted, pivot, cells, centres, n, &
                                      uniforms, samples) bind(c, name="hpcdisp_call_walk_in_cells")
      integer(c_int), intent(in), value :: room, axes, count, sorted, cells, n
      real(dp), intent(in) :: points(room, axes), radius(room), pivot(axes), centres(axes, cells), uniforms(axes, n)
      real(dp), intent(inout) :: gap(room)
      real(dp), intent(out) :: samples(axes, n)
      integer :: cell, first, last

      last = 0
      do cell = 1, min(cells, n)
         first = last + 1
         last = last + n/cells + merge(1, 0, cell <= modulo(n, cells))
         call walk_in_cell(points, radius, order_t(count, sorted, pivot), centres(:, cell), uniforms(:, first:last), &
                           samples(:, first:last), gap)
      end do
   end subroutine call_walk_in_cells

   pure subroutine call_walk_over_cells(n, d, points, cost, start, tries, steps, uniforms, samples, &
                                        cells) bind(c, name="hpcdisp_call_walk_over_cells")
      integer(c_int), intent(in), value :: n, d, start, tries, steps
      real(dp), intent(in) :: points(n, d), cost(n), uniforms(tries, d, steps)
      real(dp), intent(out) :: samples(d, steps)
      integer(c_int), intent(out) :: cells(steps)

      call walk_over_cells(points, cost, start, uniforms, samples, cells)
   end subroutine call_walk_over_cells

end module hpcdisp_entry_points
