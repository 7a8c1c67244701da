!> Phase velocity, group velocity, Q, surface ratios and kernels of one mode at any periods, by spectral elements.
!>
!> The distinct periods are solved in blocks of eight. With no guesses the first block is spread over the whole curve,
!> and the others start from values that are interpolated between those already solved.
module hpcdisp_modes
   use hpcdisp_action, only: waves_along, imaginary_step
   use hpcdisp_constants, only: dp, pi, lanes, nan, exists
   use hpcdisp_energy_integrals_complex, only: stepped_totals_t => totals_t, integrate_stepped => integrate
   use hpcdisp_energy_integrals_real, only: totals_t, integrate
   use hpcdisp_intervals, only: gather_rows
   use hpcdisp_material, only: derivatives
   use hpcdisp_medium, only: medium_t
   use hpcdisp_mode_choice, only: find_modes, near, very_near
   use hpcdisp_mode_search, only: solver_t, search_t, worst_rounding
   use hpcdisp_sorting, only: distinct_values
   use hpcdisp_surface_motion, only: surface_ratio
   use hpcdisp_wave_matrix, only: solve, derivative_times
   implicit none (type, external)
   private

   !> The kinds of value whose kernels can be asked for.
   integer, parameter, public :: phase_velocity = 0, group_velocity = 1, ellipticity = 2, admittance = 3
   !> The columns of the result.
   integer, parameter :: phase = 1, group = 2, loss = 3, ratio = 4
   !> Guesses are not interpolated between frequencies that differ by more than this factor.
   real(dp), parameter :: widest_gap = 2.5_dp

   public :: solve_modes

contains

   !> Compute values(period, :): phase velocity, group velocity, 1/Q, and the ratio if `kind` names one. All are NaN
   !> where there is no such mode. kernels(row, period, property) are those of `kind`, unless the array is empty.
   !> `guesses` are phase velocities, or NaN. `probes` counts factorisations, and is -1 if a mesh was too large.
   pure subroutine solve_modes(medium, mode, periods, guesses, kind, values, kernels, probes)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: mode, kind
      real(dp), intent(in) :: periods(:), guesses(:)
      real(dp), intent(out) :: values(:, :)
      real(dp), intent(out), contiguous :: kernels(:, :, :)
      integer, intent(out) :: probes
      type(solver_t) :: solver
      type(search_t) :: search(lanes)
      real(dp), allocatable :: omega(:), solved(:, :), guess(:)
      integer, allocatable :: position(:), first(:), queue(:)
      logical, allocatable :: done(:)
      real(dp) :: found(lanes, 4), closeness
      logical :: wanted(lanes)
      integer :: block(lanes), n, i, l

      call distinct_values(periods, omega, position)
      omega = 2*pi/omega
      n = size(omega)
      allocate (solved(n, 4), source=nan)
      allocate (done(n), source=.false.)
      allocate (first(n))
      do i = size(periods), 1, -1
         first(position(i)) = i
      end do
      guess = guesses(first)
      queue = order_of_solving(guess)
      closeness = merge(near, very_near, medium%spherical .and. (kind /= group_velocity .or. size(kernels) == 0))
      do i = 1, n, lanes
         wanted = [(l <= n, l=i, i + lanes - 1)]
         block = queue([(min(l, n), l=i, i + lanes - 1)])
         do l = 1, lanes
            if (.not. exists(guess(block(l)))) guess(block(l)) = interpolated(omega, solved, done, block(l))
         end do
         call find_modes(medium, omega(block), wanted, mode, guess(block), closeness, solver, search)
         if (solver%mesh%too_fine) exit
         if (any(exists(search%root))) then
            call describe(medium, solver, search, kind, merge(first(block), 0, exists(search%root)), found, kernels)
            if (solver%mesh%too_fine) exit
         end if
         do l = 1, count(wanted)
            done(block(l)) = .true.
            if (exists(search(l)%root)) solved(block(l), :) = found(l, :)
         end do
      end do
      values = solved(position, :)
      probes = merge(-1, solver%probes, solver%mesh%too_fine)
      do i = 1, merge(size(periods), 0, size(kernels) > 0)
         if (.not. exists(values(i, merge(ratio, phase, kind >= ellipticity)))) then
            kernels(:, i, :) = nan
         else if (first(position(i)) < i) then
            kernels(:, i, :) = kernels(:, first(position(i)), :)
         end if
      end do
   end subroutine solve_modes

   !> Return the order in which to solve the frequencies, which begins with eight that are spread evenly if none has a
   !> guess.
   pure function order_of_solving(guess) result(queue)
      real(dp), intent(in) :: guess(:)
      integer, allocatable :: queue(:)
      logical, allocatable :: early(:)
      integer :: n, i

      n = size(guess)
      queue = [(i, i=1, n)]
      if (n <= lanes .or. any(exists(guess))) return
      allocate (early(n), source=.false.)
      early([(1 + nint(i*(n - 1.0_dp)/(lanes - 1)), i=0, lanes - 1)]) = .true.
      queue = [pack(queue, early), pack(queue, .not. early)]
   end function order_of_solving

   !> Return a guess of the phase velocity at the i-th frequency, or NaN. It is Hermite's cubic for ln c against
   !> ln omega, through the nearest solved frequencies on either side.
   pure real(dp) function interpolated(omega, solved, done, i) result(c)
      real(dp), intent(in) :: omega(:), solved(:, :)
      logical, intent(in) :: done(:)
      integer, intent(in) :: i
      real(dp) :: span, t, rise, slopes(2)
      integer :: ends(2)

      c = nan
      ends = [findloc(done(:i), .true., dim=1, back=.true.), i + findloc(done(i + 1:), .true., dim=1)]
      if (ends(1) == 0 .or. ends(2) == i) return
      span = log(omega(ends(2))/omega(ends(1)))
      if (abs(span) > log(widest_gap)) return
      t = log(omega(i)/omega(ends(1)))/span
      rise = log(solved(ends(2), phase)/solved(ends(1), phase))
      slopes = span*(1 - solved(ends, phase)/solved(ends, group)) - rise
      ! The curve must not stray far from its chord, which it would do near a zero of the group velocity.
      if (.not. maxval(abs(slopes)) < 0.5_dp) return
      c = solved(ends(1), phase)*exp(t*(rise + (1 - t)*((1 - t)*slopes(1) - t*slopes(2))))
   end function interpolated

   !> Compute the values and the kernels of the modes that the solver has just found. Each lane's kernels go to its
   !> place among the periods.
   pure subroutine describe(medium, solver, search, kind, places, values, kernels)
      type(medium_t), intent(in) :: medium
      type(solver_t), intent(inout) :: solver
      type(search_t), intent(inout) :: search(lanes)
      integer, intent(in) :: kind, places(lanes)
      real(dp), intent(out) :: values(lanes, 4)
      real(dp), intent(inout), contiguous :: kernels(:, :, :)
      real(dp), allocatable :: by_model(:, :, :, :)
      real(dp), dimension(lanes) :: omega, k, by_omega, scale
      type(totals_t) :: totals

      omega = search%omega
      k = merge(search%root, search%k, exists(search%root))
      if (size(kernels) > 0) allocate (by_model(lanes, derivatives, 2, size(medium%ends, 3)))
      if (kind == phase_velocity) then
         call integrate(medium, solver%mesh, k, omega, solver%x, totals, by_model)
      else
         call integrate(medium, solver%mesh, k, omega, solver%x, totals)
      end if
      by_omega = -2*omega*totals%kinetic
      if (medium%reference_omega > 0) by_omega = by_omega + 2/(pi*omega)*totals%lost
      ! One more step of Newton's method takes the rounding of K out of the root.
      values(:, phase) = omega/(k - totals%action/totals%by_k)
      values(:, group) = -totals%by_k/by_omega
      values(:, loss) = totals%damped/(omega**2*totals%kinetic)
      values(:, ratio) = nan
      if (kind >= ellipticity) then
         call surface_ratio(medium, kind == admittance, solver, search, values(:, ratio), by_model)
      end if
      where (.not. abs(totals%action) < worst_rounding*abs(k*totals%by_k)) search%root = nan
      if (size(kernels) == 0) return
      scale = 1
      if (kind == phase_velocity) scale = omega/(k**2*totals%by_k)
      if (kind == group_velocity) call differentiate(medium, solver, k, values(:, group), by_model)
      call gather_rows(medium%sources, by_model, scale, places, kernels)
   end subroutine describe

   !> Compute group kernels. That of 1/U is the slope with frequency of that of k, and one linear solution gives the
   !> slope of the mode's shape.
   pure subroutine differentiate(medium, solver, k, speed, kernels)
      type(medium_t), intent(in) :: medium
      type(solver_t), intent(inout) :: solver
      real(dp), intent(in) :: k(lanes), speed(lanes)
      real(dp), intent(out) :: kernels(lanes, derivatives*2*size(medium%ends, 3))
      complex(dp), allocatable :: by_model(:, :)
      real(dp), allocatable :: turned(:, :, :)
      real(dp), dimension(lanes) :: slowness, work, square, beneath
      complex(dp) :: scale(lanes)
      type(stepped_totals_t) :: totals
      integer :: j

      allocate (by_model(lanes, size(kernels, 2)), turned(lanes, medium%fields, 0:solver%mesh%last))
      slowness = merge(1/speed, 1.0_dp, exists(1/speed))
      associate (mesh => solver%mesh)
         call derivative_times(medium, mesh, waves_along(medium, mesh, k, slowness, 1.0_dp), solver%x, solver%pushed, &
                               work, square, beneath)
         call solve(medium, mesh, solver%factors, solver%pushed, spread(-imaginary_step, 1, lanes), turned, work)
         call integrate_stepped(medium, mesh, cmplx(k, imaginary_step*slowness, dp), &
                                cmplx(mesh%omega, imaginary_step, dp), cmplx(solver%x(:, :, :mesh%last), turned, dp), &
                                totals, by_model)
      end associate
      scale = (speed**2/imaginary_step)/totals%by_k
      do j = 1, size(kernels, 2)
         kernels(:, j) = aimag(by_model(:, j)*scale)
      end do
   end subroutine differentiate

end module hpcdisp_modes
