!> Follows the root of one mode over all the periods, a block of them at a time.
module hpcdisp_branch_roots
   use hpcdisp_backward_waves, only: allow_for_backward_waves
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_layer_stack, only: stack_t, tune
   use hpcdisp_roots, only: find_roots
   implicit none (type, external)
   private

   public :: solve_roots, block_at

contains

   !> Return the indices of the block of periods that starts at `first`. A short block repeats its last period.
   pure function block_at(first, n) result(members)
      integer, intent(in) :: first, n
      integer :: members(lanes), l

      do l = 1, lanes
         members(l) = min(first + l - 1, n)
      end do
   end function block_at

   !> Find the roots at distinct, falling frequencies. u and slope are as in find_roots. A block of periods with no
   !> guesses gets them from the block before it.
   pure subroutine solve_roots(stack, mode, omega, u, slope, sweeps, scans)
      type(stack_t), intent(inout) :: stack
      integer, intent(in) :: mode
      real(dp), intent(in), contiguous :: omega(:)
      real(dp), intent(inout), contiguous :: u(:), slope(:)
      !> How often the stack was swept, each time for a block of periods.
      integer, intent(out) :: sweeps
      !> False leaves out the search for backward waves.
      logical, intent(in), optional :: scans
      real(dp), dimension(lanes) :: block_omega, block_u, block_slope
      integer :: first, last, members(lanes)

      sweeps = 0
      do first = 1, size(omega), lanes
         last = min(first + lanes - 1, size(omega))
         members = block_at(first, size(omega))
         block_omega = omega(members)
         block_u = u(members)
         block_slope = slope(members)
         if (first > 1 .and. .not. any(block_u > 0)) then
            block_u = extrapolate(omega(first - lanes:first - 1), u(first - lanes:first - 1), block_omega)
            block_slope = extrapolate(omega(first - lanes:first - 1), slope(first - lanes:first - 1), block_omega)
         end if
         call tune(stack, block_omega)
         call find_roots(stack, mode, block_u, block_slope, sweeps)
         u(first:last) = block_u(:last - first + 1)
         slope(first:last) = block_slope(:last - first + 1)
      end do
      if (present(scans)) then
         if (.not. scans) return
      end if
      call allow_for_backward_waves(stack, mode, omega, u, sweeps)
   end subroutine solve_roots

   !> Return guesses at `omega` from the values at the block of higher frequencies before it, by a parabola.
   !> The abscissa acts as log(omega) nearby and is bounded, which limits a long extrapolation.
   pure function extrapolate(known_omega, known, omega) result(guess)
      real(dp), intent(in) :: known_omega(lanes), known(lanes), omega(lanes)
      real(dp) :: guess(lanes), s(lanes), s1, s2, d1, d2
      integer, parameter :: near = lanes, middle = lanes - 1, far = lanes - 2

      s = (omega - known_omega(near))/(omega + known_omega(near))
      s1 = (known_omega(middle) - known_omega(near))/(known_omega(middle) + known_omega(near))
      s2 = (known_omega(far) - known_omega(near))/(known_omega(far) + known_omega(near))
      d1 = (known(middle) - known(near))/s1
      d2 = ((known(far) - known(middle))/(s2 - s1) - d1)/s2
      guess = known(near) + s*(d1 + (s - s1)*d2)
      ! A curve that has just turned sharply says little about what follows.
      guess = guess/known(near)
      guess = known(near)*merge(min(max(guess, 0.5_dp), 2.0_dp), 1.0_dp, abs(guess) < huge(guess))
   end function extrapolate

end module hpcdisp_branch_roots
