!> Phase velocity, group velocity, Q and kernels of one mode at any periods, by spectral elements.
module hpcdisp_modes
   use hpcdisp_action, only: evaluate, derivative_times, imaginary_step
   use hpcdisp_band_matrix, only: solve
   use hpcdisp_constants, only: dp, pi, nan, exists
   use hpcdisp_energy_integrals_complex, only: stepped_totals_t => totals_t, integrate_stepped => integrate
   use hpcdisp_energy_integrals_real, only: totals_t, integrate
   use hpcdisp_material, only: derivatives
   use hpcdisp_medium, only: medium_t
   use hpcdisp_mode_search, only: solver_t, find_mode
   use hpcdisp_sorting, only: distinct_values
   implicit none (type, external)
   private

   integer, parameter, public :: no_kernels = 0, phase_kernels = 1, group_kernels = 2
   !> The columns of the result.
   integer, parameter :: phase = 1, group = 2, loss = 3

   !> How near the last probe must be to a root. Results have about the square of that as their relative error, but
   !> group kernels have that itself.
   real(dp), parameter :: near = 1e-5_dp, very_near = 1e-7_dp

   public :: solve_modes

contains

   !> Compute values(period, :): phase velocity, group velocity and 1/Q. All are NaN where there is no such mode.
   !> kernels(property, end, interval, period) are those of the velocity that `wanted` names.
   !> `guesses` are phase velocities, or NaN. `probes` counts factorisations, and is -1 if a mesh was too large.
   pure subroutine solve_modes(medium, mode, periods, guesses, wanted, values, kernels, probes)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: mode, wanted
      real(dp), intent(in) :: periods(:), guesses(:)
      real(dp), intent(out) :: values(:, :), kernels(:, :, :, :)
      integer, intent(out) :: probes
      type(solver_t) :: solver
      real(dp), allocatable :: omega(:), solved(:, :)
      integer, allocatable :: position(:)
      real(dp) :: k, guess
      integer :: i, j, first

      call distinct_values(periods, omega, position)
      omega = 2*pi/omega
      allocate (solved(3, size(omega)), source=nan)
      do i = 1, size(omega)
         first = findloc(position, i, dim=1)
         guess = guesses(first)
         if (.not. exists(guess)) guess = extrapolated(omega(:i), solved(:, :i - 1))
         call find_mode(medium, omega(i), mode, guess, &
                        merge(near, very_near, medium%spherical .and. wanted /= group_kernels), solver, k)
         if (solver%too_fine) exit
         if (wanted == no_kernels) then
            if (exists(k)) call describe(medium, solver, k, wanted, solved(:, i))
            cycle
         end if
         kernels(:, :, :, first) = nan
         if (exists(k)) call describe(medium, solver, k, wanted, solved(:, i), kernels(:, :, :, first))
         do j = first + 1, size(position)
            if (position(j) == i) kernels(:, :, :, j) = kernels(:, :, :, first)
         end do
      end do
      values = transpose(solved(:, position))
      probes = merge(-1, solver%probes, solver%too_fine)
   end subroutine solve_modes

   !> Return a guess of the phase velocity at the last frequency, from c and U at the two before it.
   pure real(dp) function extrapolated(omega, solved) result(c)
      real(dp), intent(in) :: omega(:), solved(:, :)
      real(dp) :: step, back, slopes(2), change, chord
      integer :: n

      n = size(solved, 2)
      c = nan
      if (n == 0) return
      ! The extrapolation is of ln c against ln omega.
      step = log(omega(n + 1)/omega(n))
      slopes(1) = 1 - solved(phase, n)/solved(group, n)
      change = slopes(1)*step
      if (n > 1) then
         back = log(omega(n - 1)/omega(n))
         slopes(2) = 1 - solved(phase, n - 1)/solved(group, n - 1)
         chord = log(solved(phase, n - 1)/solved(phase, n))/back
         ! It is by Hermite's cubic, unless that differs much from the tangent.
         associate (t => step/back)
            chord = step*t*((3*chord - 2*slopes(1) - slopes(2)) + t*(slopes(1) + slopes(2) - 2*chord))
         end associate
         if (abs(chord) < 0.02_dp) change = change + chord
      end if
      if (exists(change)) c = solved(phase, n)*exp(min(max(change, -0.1_dp), 0.2_dp))
   end function extrapolated

   !> Compute c, U, 1/Q and the wanted kernels of the mode that the solver has just found.
   pure subroutine describe(medium, solver, k, wanted, values, kernels)
      type(medium_t), intent(in) :: medium
      type(solver_t), intent(inout) :: solver
      real(dp), intent(in) :: k
      integer, intent(in) :: wanted
      real(dp), intent(out) :: values(3)
      real(dp), intent(out), optional :: kernels(derivatives, 2, size(medium%ends, 3))
      type(totals_t) :: totals
      real(dp) :: omega, by_omega

      omega = solver%mesh%omega
      if (wanted == phase_kernels) then
         call integrate(medium, solver%mesh, k, omega, solver%x, totals, kernels)
         kernels = kernels*(omega/(k**2*totals%by_k))
      else
         call integrate(medium, solver%mesh, k, omega, solver%x, totals)
      end if
      by_omega = -2*omega*totals%kinetic
      if (medium%reference_omega > 0) by_omega = by_omega + 2/(pi*omega)*totals%lost
      values([phase, group, loss]) = [omega/k, -totals%by_k/by_omega, totals%damped/(omega**2*totals%kinetic)]
      if (wanted == group_kernels) call differentiate(medium, solver, k, values(group), kernels)
   end subroutine describe

   !> Compute group kernels. That of 1/U is the slope with frequency of that of k, and one linear solution gives the
   !> slope of the mode's shape.
   pure subroutine differentiate(medium, solver, k, speed, kernels)
      type(medium_t), intent(in) :: medium
      type(solver_t), intent(inout) :: solver
      real(dp), intent(in) :: k, speed
      real(dp), intent(out) :: kernels(derivatives, 2, size(medium%ends, 3))
      complex(dp), allocatable :: by_model(:, :, :)
      type(stepped_totals_t) :: totals

      allocate (by_model(derivatives, 2, size(medium%ends, 3)))
      call evaluate(medium, solver%mesh, k, -1/speed, -1.0_dp, solver%action)
      call derivative_times(medium, solver%mesh, solver%action, solver%x, solver%pushed)
      call solve(solver%action%matrix, solver%pushed(1:))
      call integrate_stepped(medium, solver%mesh, cmplx(k, imaginary_step/speed, dp), &
                             cmplx(solver%mesh%omega, imaginary_step, dp), &
                             cmplx(solver%x, imaginary_step*solver%pushed, dp), totals, by_model)
      kernels = aimag(by_model*(1/totals%by_k))*(speed**2/imaginary_step)
   end subroutine differentiate

end module hpcdisp_modes
