!> The entry points of the layered solver. core.pyf.in declares them to f2py, and Python has checked the model.
!>
!> A model is table(layer, column), a reference period that is 0 for no physical dispersion, and the radius of the Earth
!> flattening, which is 0 for none. Flags are 0 or 1.
module hpcdisp_layer_entry_points
   use, intrinsic :: iso_c_binding, only: c_int
   use hpcdisp_branch_roots, only: solve_roots
   use hpcdisp_constants, only: dp, pi, lanes, nan, exists
   use hpcdisp_damped_inversion, only: history_t, appraisal_t, invert_damped
   use hpcdisp_damped_problem, only: problem_t, trial_t
   use hpcdisp_damped_step, only: smoothing_t
   use hpcdisp_dispersion, only: branch_t, hint_t, dispersion
   use hpcdisp_eigenfunctions, only: eigenfunctions, eigen_done
   use hpcdisp_infragravity, only: infragravity_speed
   use hpcdisp_layer_stack, only: stack_t, prepare_stack, tune, root_of, u_cutoff
   use hpcdisp_layered_model, only: model_from_table, by_rho, by_eta
   use hpcdisp_prediction, only: split_into_series
   use hpcdisp_secular_function, only: secular
   implicit none (type, external)
   private

   integer(c_int), parameter :: solved = 0, bad_period = 1, q_too_low = 2

   public :: call_dispersion, call_solve_layers, call_dispersion_of_many, call_infragravity, call_eigenfunctions
   public :: call_count, call_sweeps, call_invert_damped

contains

   !> Compute the values alone, from a cold start. The periods are checked against [shortest, longest] here, because
   !> that would cost a tenth of the whole call in Python.
   pure subroutine call_dispersion(layers, columns, table, reference_period, radius, n, periods, wave, mode, kind, &
                                   shortest, longest, values, status) bind(c, name="hpcdisp_call_dispersion")
      integer(c_int), intent(in), value :: layers, columns, n, wave, mode, kind
      real(dp), intent(in) :: table(layers, columns), periods(n)
      real(dp), intent(in), value :: reference_period, radius, shortest, longest
      real(dp), intent(out) :: values(n)
      integer(c_int), intent(out) :: status
      logical :: too_lossy

      status = bad_period
      if (.not. all(periods >= shortest .and. periods <= longest)) return
      call dispersion(model_from_table(table, reference_period, radius), branch_t(wave, mode, kind), periods, values, &
                      too_lossy=too_lossy)
      status = merge(q_too_low, solved, too_lossy)
   end subroutine call_dispersion

   !> guesses(period, :) and roots(period, :) are the two parts of a hint: the phase velocity and the slope.
   !> `rows` is the number of periods if kernels are wanted, and else 0.
   pure subroutine call_solve_layers(layers, columns, table, reference_period, radius, n, periods, wave, mode, kind, &
                                     guesses, rows, values, roots, kernels, status) &
      bind(c, name="hpcdisp_call_solve_layers")
      integer(c_int), intent(in), value :: layers, columns, n, wave, mode, kind, rows
      real(dp), intent(in) :: table(layers, columns), periods(n), guesses(n, 2)
      real(dp), intent(in), value :: reference_period, radius
      real(dp), intent(out) :: values(n), roots(n, 2), kernels(rows, layers, min(columns, by_eta))
      integer(c_int), intent(out) :: status
      type(hint_t), allocatable :: hints(:)
      logical :: too_lossy

      allocate (hints(n))
      hints%c = guesses(:, 1)
      hints%slope = guesses(:, 2)
      if (rows > 0) then
         call dispersion(model_from_table(table, reference_period, radius), branch_t(wave, mode, kind), periods, &
                         values, kernels, hints, too_lossy)
      else
         call dispersion(model_from_table(table, reference_period, radius), branch_t(wave, mode, kind), periods, &
                         values, hints=hints, too_lossy=too_lossy)
      end if
      roots(:, 1) = hints%c
      roots(:, 2) = hints%slope
      status = merge(q_too_low, solved, too_lossy)
   end subroutine call_solve_layers

   !> `unsolved` marks the models whose Q is too low, or that have a ratio that is lost in rounding.
   pure subroutine call_dispersion_of_many(layers, columns, models, tables, reference_period, radius, n, periods, &
                                           wave, mode, kind, values, unsolved) &
      bind(c, name="hpcdisp_call_dispersion_of_many")
      integer(c_int), intent(in), value :: layers, columns, models, n, wave, mode, kind
      real(dp), intent(in) :: tables(layers, columns, models), periods(n)
      real(dp), intent(in), value :: reference_period, radius
      real(dp), intent(out) :: values(n, models)
      integer(c_int), intent(out) :: unsolved(models)
      type(hint_t), allocatable :: hints(:)
      logical :: too_lossy
      integer :: i

      allocate (hints(n))
      do i = 1, models
         hints = hint_t()
         call dispersion(model_from_table(tables(:, :, i), reference_period, radius), branch_t(wave, mode, kind), &
                         periods, values(:, i), hints=hints, too_lossy=too_lossy)
         unsolved(i) = merge(1, 0, too_lossy .or. any(exists(hints%c) .and. .not. exists(values(:, i))))
      end do
   end subroutine call_dispersion_of_many

   pure subroutine call_infragravity(n, periods, depth, gravity, speeds) bind(c, name="hpcdisp_call_infragravity")
      integer(c_int), intent(in), value :: n
      real(dp), intent(in) :: periods(n)
      real(dp), intent(in), value :: depth, gravity
      real(dp), intent(out) :: speeds(n)

      speeds = infragravity_speed(periods, depth, gravity)
   end subroutine call_infragravity

   pure subroutine call_eigenfunctions(layers, table, period, wave, mode, n, depths, fields, status) &
      bind(c, name="hpcdisp_call_eigenfunctions")
      integer(c_int), intent(in), value :: layers, n, wave, mode
      real(dp), intent(in) :: table(layers, by_rho), depths(n)
      real(dp), intent(in), value :: period
      real(dp), intent(out) :: fields(4, n)
      integer(c_int), intent(out) :: status
      type(stack_t) :: stack
      real(dp) :: u(1), slope(1)
      integer :: sweeps

      call prepare_stack(model_from_table(table, 0.0_dp, 0.0_dp), wave, 2*pi/period, 2*pi/period, stack)
      u = nan
      slope = nan
      call solve_roots(stack, mode, [2*pi/period], u, slope, sweeps)
      fields = nan
      status = eigen_done
      if (exists(u(1))) call eigenfunctions(stack, u(1), depths, fields, status)
   end subroutine call_eigenfunctions

   !> Count the slower modes of an elastic model at one period and many phase velocities, for the tests.
   pure subroutine call_count(layers, columns, table, period, wave, n, velocities, counts) &
      bind(c, name="hpcdisp_call_count")
      integer(c_int), intent(in), value :: layers, columns, n, wave
      real(dp), intent(in) :: table(layers, columns), velocities(n)
      real(dp), intent(in), value :: period
      integer(c_int), intent(out) :: counts(n)
      type(stack_t) :: stack
      real(dp), dimension(lanes) :: u, f, slower
      integer :: first, last

      call prepare_stack(model_from_table(table, 0.0_dp, 0.0_dp), wave, 2*pi/period, 2*pi/period, stack)
      call tune(stack, spread(2*pi/period, 1, lanes))
      do first = 1, n, lanes
         last = min(first + lanes - 1, n)
         u = max(root_of(stack%b, velocities(last)), u_cutoff)
         u(:last - first + 1) = max(root_of(stack%b(1), velocities(first:last)), u_cutoff)
         call secular(stack, u, .true., f, slower)
         counts(first:last) = int(slower(:last - first + 1))
      end do
   end subroutine call_count

   !> Count the evaluations that a cold start takes in an elastic model at rising, distinct periods, for the benchmarks.
   pure subroutine call_sweeps(layers, columns, table, n, periods, wave, mode, evaluations) &
      bind(c, name="hpcdisp_call_sweeps")
      integer(c_int), intent(in), value :: layers, columns, n, wave, mode
      real(dp), intent(in) :: table(layers, columns), periods(n)
      integer(c_int), intent(out) :: evaluations
      type(stack_t) :: stack
      real(dp) :: u(n), slope(n)

      call prepare_stack(model_from_table(table, 0.0_dp, 0.0_dp), wave, 2*pi/periods(n), 2*pi/periods(1), stack)
      u = nan
      slope = nan
      call solve_roots(stack, mode, 2*pi/periods, u, slope, evaluations)
      evaluations = evaluations*lanes
   end subroutine call_sweeps

   !> branches(datum, :) is wave, mode and kind. data(datum, :) is period, velocity and error.
   !> free(parameter, :) is the layer, from 0, and the flags "tied to the next" and "density follows Vp".
   !> `appraised` is the number of parameters to get the appraisal, or 0 to skip it.
   pure subroutine call_invert_damped(layers, columns, table, reference_period, radius, n, branches, data, m, free, &
                                      weights, terms, density_law, law_range, slowest, fastest, damping, iterations, &
                                      appraised, final, predicted, misfit, step, missing, resolution, error) &
      bind(c, name="hpcdisp_call_invert_damped")
      integer(c_int), intent(in), value :: layers, columns, n, m, terms, iterations, appraised
      real(dp), intent(in) :: table(layers, columns), data(n, 3), weights(m), density_law(terms), law_range(2)
      integer(c_int), intent(in) :: branches(n, 3), free(m, 3)
      real(dp), intent(in), value :: reference_period, radius, slowest, fastest, damping
      real(dp), intent(out) :: final(layers, by_rho), predicted(n), misfit(0:iterations), step(0:iterations)
      integer(c_int), intent(out) :: missing(0:iterations)
      real(dp), intent(out) :: resolution(max(appraised, 1), max(appraised, 1), 2), error(max(appraised, 1), 2)
      type(problem_t) :: problem
      type(smoothing_t) :: smoothing
      type(trial_t), allocatable :: best
      type(history_t) :: history
      type(appraisal_t), allocatable :: appraisal

      problem%start = model_from_table(table, reference_period, radius)
      problem%layer = free(:, 1) + 1
      problem%follows = free(:, 3) == 1
      problem%density_law = density_law
      problem%law_range = law_range
      problem%slowest = slowest
      problem%fastest = fastest
      problem%series = split_into_series(branches(:, 1), branches(:, 2), branches(:, 3), data(:, 1))
      problem%observed = data(:, 2)
      problem%error = data(:, 3)
      smoothing%weight = weights
      smoothing%tied = free(:, 2) == 1
      if (appraised > 0) allocate (appraisal)

      call invert_damped(problem, smoothing, damping, iterations, best, history, appraisal)

      final = best%model%table(:, :by_rho)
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

end module hpcdisp_layer_entry_points
