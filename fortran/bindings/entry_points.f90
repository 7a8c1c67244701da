!> The entry points that Python calls. core.pyf.in declares them to f2py, and Python has checked every argument.
!>
!> A model is table(layer, parameter), and flags are 0 or 1.
module hpcdisp_entry_points
   use, intrinsic :: iso_c_binding, only: c_int
   use hpcdisp_dense_algebra, only: multiply, cholesky, invert_triangle, orthogonalise
   use hpcdisp_array_stack, only: stack_band, find_maxima
   use hpcdisp_constants, only: dp, pi, lanes, nan, exists, parameters
   use hpcdisp_damped_inversion, only: history_t, appraisal_t, invert_damped
   use hpcdisp_damped_step, only: smoothing_t
   use hpcdisp_dispersion, only: branch_t, dispersion, solve_roots
   use hpcdisp_eigenfunctions, only: eigenfunctions, eigen_done
   use hpcdisp_material, only: properties, derivatives
   use hpcdisp_medium, only: medium_t, prepare_medium
   use hpcdisp_modes, only: solve_modes
   use hpcdisp_layered_model, only: model_from_table, table_from_model
   use hpcdisp_prediction, only: split_into_series
   use hpcdisp_damped_problem, only: problem_t, trial_t
   use hpcdisp_secular_function, only: secular
   use hpcdisp_layer_stack, only: stack_t, prepare_stack, root_of, u_cutoff
   use hpcdisp_voronoi_walks, only: order_t, walk_in_cell, walk_over_cells
   implicit none (type, external)
   private

   public :: call_dispersion, call_kernels, call_eigenfunctions, call_count, call_sweeps, call_invert_damped
   public :: call_stack_band, call_find_maxima, call_modes, call_multiply, call_cholesky, call_orthogonalise
   public :: call_walk_in_cells, call_walk_over_cells, call_dispersion_of_many

contains

   !> status is 1, and nothing is computed, if a period lies outside [shortest, longest] or is NaN.
   !> The check is here because it would cost a tenth of the whole call in Python.
   pure subroutine call_dispersion(layers, table, n, periods, wave, mode, group, flattened, shortest, longest, &
                                   velocity, status) bind(c, name="hpcdisp_call_dispersion")
      integer(c_int), intent(in), value :: layers, n, wave, mode, group, flattened
      real(dp), intent(in) :: table(layers, parameters), periods(n)
      real(dp), intent(in), value :: shortest, longest
      real(dp), intent(out) :: velocity(n)
      integer(c_int), intent(out) :: status

      status = merge(0, 1, all(periods >= shortest .and. periods <= longest))
      if (status /= 0) return
      call dispersion(model_from_table(table), branch_t(wave, mode, group == 1, flattened == 1), periods, velocity)
   end subroutine call_dispersion

   pure subroutine call_dispersion_of_many(layers, models, tables, n, periods, wave, mode, group, flattened, velocity) &
      bind(c, name="hpcdisp_call_dispersion_of_many")
      integer(c_int), intent(in), value :: layers, models, n, wave, mode, group, flattened
      real(dp), intent(in) :: tables(layers, parameters, models), periods(n)
      real(dp), intent(out) :: velocity(n, models)
      integer :: i

      do i = 1, models
         call dispersion(model_from_table(tables(:, :, i)), branch_t(wave, mode, group == 1, flattened == 1), periods, &
                         velocity(:, i))
      end do
   end subroutine call_dispersion_of_many

   pure subroutine call_kernels(layers, table, n, periods, wave, mode, group, flattened, velocity, kernels) &
      bind(c, name="hpcdisp_call_kernels")
      integer(c_int), intent(in), value :: layers, n, wave, mode, group, flattened
      real(dp), intent(in) :: table(layers, parameters), periods(n)
      real(dp), intent(out) :: velocity(n), kernels(layers, n, parameters)

      call dispersion(model_from_table(table), branch_t(wave, mode, group == 1, flattened == 1), periods, velocity, &
                      kernels)
   end subroutine call_kernels

   pure subroutine call_eigenfunctions(layers, table, period, wave, mode, n, depths, fields, status) &
      bind(c, name="hpcdisp_call_eigenfunctions")
      integer(c_int), intent(in), value :: layers, n, wave, mode
      real(dp), intent(in) :: table(layers, parameters), depths(n)
      real(dp), intent(in), value :: period
      real(dp), intent(out) :: fields(4, n)
      integer(c_int), intent(out) :: status
      type(stack_t) :: stack
      real(dp) :: u(1), slope(1)
      integer :: sweeps

      call prepare_stack(model_from_table(table), wave, stack)
      u = nan
      slope = nan
      call solve_roots(stack, mode, [2*pi/period], u, slope, sweeps)
      fields = nan
      status = eigen_done
      if (exists(u(1))) call eigenfunctions(stack, 2*pi/period, u(1), depths, fields, status)
   end subroutine call_eigenfunctions

   !> Count the slower modes at one period and many phase velocities, for the tests.
   pure subroutine call_count(layers, table, period, wave, n, velocities, counts) bind(c, name="hpcdisp_call_count")
      integer(c_int), intent(in), value :: layers, n, wave
      real(dp), intent(in) :: table(layers, parameters), velocities(n)
      real(dp), intent(in), value :: period
      integer(c_int), intent(out) :: counts(n)
      type(stack_t) :: stack
      real(dp), dimension(lanes) :: omega, u, f, slower
      integer :: first, last

      call prepare_stack(model_from_table(table), wave, stack)
      omega = 2*pi/period
      do first = 1, n, lanes
         last = min(first + lanes - 1, n)
         u = max(root_of(stack%b, velocities(last)), u_cutoff)
         u(:last - first + 1) = max(root_of(stack%b, velocities(first:last)), u_cutoff)
         call secular(stack, omega, u, .true., f, slower)
         counts(first:last) = int(slower(:last - first + 1))
      end do
   end subroutine call_count

   !> Count the evaluations that a cold start takes at rising, distinct periods, for the benchmarks.
   pure subroutine call_sweeps(layers, table, n, periods, wave, mode, evaluations) bind(c, name="hpcdisp_call_sweeps")
      integer(c_int), intent(in), value :: layers, n, wave, mode
      real(dp), intent(in) :: table(layers, parameters), periods(n)
      integer(c_int), intent(out) :: evaluations
      type(stack_t) :: stack
      real(dp) :: u(n), slope(n)

      call prepare_stack(model_from_table(table), wave, stack)
      u = nan
      slope = nan
      call solve_roots(stack, mode, 2*pi/periods, u, slope, evaluations)
      evaluations = evaluations*lanes
   end subroutine call_sweeps

   !> branches(datum, :) is wave, mode and group flag. data(datum, :) is period, velocity and error.
   !> free(parameter, :) is the layer, from 0, and the flags "tied to the next" and "density follows Vp".
   !> `appraised` is the number of parameters to get the appraisal, or 0 to skip it.
   pure subroutine call_invert_damped(layers, table, n, branches, data, flattened, m, free, weights, terms, &
                                      density_law, law_range, slowest, fastest, damping, iterations, appraised, &
                                      final, predicted, misfit, step, missing, resolution, error) &
      bind(c, name="hpcdisp_call_invert_damped")
      integer(c_int), intent(in), value :: layers, n, flattened, m, terms, iterations, appraised
      real(dp), intent(in) :: table(layers, parameters), data(n, 3), weights(m), density_law(terms), law_range(2)
      integer(c_int), intent(in) :: branches(n, 3), free(m, 3)
      real(dp), intent(in), value :: slowest, fastest, damping
      real(dp), intent(out) :: final(layers, parameters), predicted(n), misfit(0:iterations), step(0:iterations)
      integer(c_int), intent(out) :: missing(0:iterations)
      real(dp), intent(out) :: resolution(max(appraised, 1), max(appraised, 1), 2), error(max(appraised, 1), 2)
      type(problem_t) :: problem
      type(smoothing_t) :: smoothing
      type(trial_t), allocatable :: best
      type(history_t) :: history
      type(appraisal_t), allocatable :: appraisal

      problem%start = model_from_table(table)
      problem%layer = free(:, 1) + 1
      problem%follows = free(:, 3) == 1
      problem%density_law = density_law
      problem%law_range = law_range
      problem%slowest = slowest
      problem%fastest = fastest
      problem%series = split_into_series(branches(:, 1), branches(:, 2), branches(:, 3) == 1, data(:, 1), &
                                         flattened == 1)
      problem%observed = data(:, 2)
      problem%error = data(:, 3)
      smoothing%weight = weights
      smoothing%tied = free(:, 2) == 1
      if (appraised > 0) allocate (appraisal)

      call invert_damped(problem, smoothing, damping, iterations, best, history, appraisal)

      final = table_from_model(best%model)
      predicted = best%predicted
      misfit = history%misfit
      step = history%step
      missing = history%missing
      resolution = nan
      error = nan
      if (appraised == 0) return
      resolution = appraisal%resolution
      error = appraisal%error
   end subroutine call_invert_damped

   !> `rows` is the number of periods if kernels are wanted, and else 1.
   pure subroutine call_modes(intervals, ends, radius, reference_period, n, periods, guesses, wave, mode, wanted, &
                              rows, values, kernels, probes) bind(c, name="hpcdisp_call_modes")
      integer(c_int), intent(in), value :: intervals, n, wave, mode, wanted, rows
      real(dp), intent(in) :: ends(properties, 2, intervals), periods(n), guesses(n)
      real(dp), intent(in), value :: radius, reference_period
      real(dp), intent(out) :: values(n, 3), kernels(derivatives, 2, intervals, rows)
      integer(c_int), intent(out) :: probes
      type(medium_t) :: medium

      call prepare_medium(ends, radius, reference_period, wave, medium)
      call solve_modes(medium, mode, periods, guesses, wanted, values, kernels, probes)
   end subroutine call_modes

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
