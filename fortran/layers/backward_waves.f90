!> Numbers the modes correctly where a Rayleigh branch has a negative group velocity.
!>
!> The mode count falls by one across a root of negative group velocity. Such a root and the forward one that appears
!> with it therefore cancel, and bisection on the count cannot see them. Where a model can have them, the count is
!> scanned up to the root that was found, and roots are numbered as they come, whichever way the count moves.
!>
!> They need a soft layer that resonates against much stiffer rock, a fluid between solids, or a concave slowness
!> surface and a higher mode. The thresholds for that are empirical, with wide margins. benchmarks/backward_waves.py
!> gives the evidence.
module hpcdisp_backward_waves
   use hpcdisp_constants, only: dp, lanes, love, exists
   use hpcdisp_secular_function, only: secular
   use hpcdisp_layer_stack, only: stack_t, tune, cutoff_speeds, root_of, velocity_of, u_cutoff
   use hpcdisp_root_limits, only: slowest_roots
   implicit none (type, external)
   private

   !> The least ratio of the greatest rigidity to the smallest, and of c to a soft layer's Vs.
   real(dp), parameter :: least_contrast = 8, least_speed_ratio = 1.25_dp
   !> The least square of omega over Dunkerley's estimate of the soft layers' first shear resonance.
   real(dp), parameter :: least_resonance = 0.25_dp
   !> The relative step in c of the scan. A pair of roots within one step is missed.
   real(dp), parameter :: scan_step = 0.01_dp

   public :: allow_for_backward_waves

contains

   !> Replace each root u, or its absence, by a slower root where backward waves make that the mode asked for.
   pure subroutine allow_for_backward_waves(stack, mode, omega, u, sweeps)
      type(stack_t), intent(inout) :: stack
      integer, intent(in) :: mode
      real(dp), intent(in) :: omega(:)
      real(dp), intent(inout) :: u(:)
      integer, intent(inout) :: sweeps
      real(dp), allocatable :: b(:)
      real(dp) :: slowest, c
      logical :: concave
      integer :: i

      if (stack%wave == love) return
      concave = stack%bounds%concave .and. mode > 0
      associate (mu => stack%bounds%layer%mu)
         if (.not. (concave .or. stack%has_buried_fluid .or. maxval(mu) >= least_contrast*minval(mu, mu > 0))) return
      end associate
      slowest = merge(1.0_dp, least_speed_ratio, concave)/sqrt(maxval(stack%bounds%layer(stack%solid:)%slow2))
      b = cutoff_speeds(stack, omega)
      do i = 1, size(omega)
         c = b(i)
         if (exists(u(i))) c = velocity_of(b(i), u(i))*(1 - 1.0e-6_dp)
         if (c <= slowest) cycle
         if (.not. concave .and. omega(i)**2*soft_compliance(stack, c) < least_resonance) cycle
         call tune(stack, spread(omega(i), 1, lanes))
         call scan(stack, mode, slowest, c, u(i), sweeps)
      end do
   end subroutine allow_for_backward_waves

   !> Return the sum, over the layers that are soft for this c, of their compliance times the mass that they carry.
   pure real(dp) function soft_compliance(stack, c) result(total)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: c
      real(dp) :: mass
      integer :: j

      total = 0
      mass = 0
      do j = stack%solid, stack%last - 1
         associate (h => stack%h(j), rho => stack%rho(j), slow2 => stack%bounds%layer(j)%slow2)
            if (least_speed_ratio**2 < c**2*slow2) total = total + (mass + rho*h/2)*h*slow2/rho
            mass = mass + rho*h
         end associate
      end do
   end function soft_compliance

   pure subroutine count_at(stack, u, counts, sweeps)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: u(lanes)
      integer, intent(out) :: counts(lanes)
      integer, intent(inout) :: sweeps
      real(dp) :: f(lanes), slower(lanes)

      call secular(stack, u, .true., f, slower)
      counts = int(slower)
      sweeps = sweeps + 1
   end subroutine count_at

   !> Scan from one phase velocity to another, and set the root if mode + 1 roots are passed on the way.
   pure subroutine scan(stack, mode, from, to, root, sweeps)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: mode
      real(dp), intent(in) :: from, to
      real(dp), intent(inout) :: root
      integer, intent(inout) :: sweeps
      real(dp) :: u(lanes), c, last_u
      integer :: counts(lanes), last_count, passed, l

      c = from/(1 + scan_step)
      last_u = maxval(slowest_roots(stack))
      last_count = 0
      passed = 0
      do while (c < to)
         do l = 1, lanes
            c = min(c*(1 + scan_step), to)
            u(l) = max(root_of(stack%b(1), c), u_cutoff)
         end do
         call count_at(stack, u, counts, sweeps)
         do l = 1, lanes
            if (passed + abs(counts(l) - last_count) > mode) then
               call refine(stack, last_u, u(l), last_count, counts(l), mode + 1 - passed, root, sweeps)
               return
            end if
            passed = passed + abs(counts(l) - last_count)
            last_count = counts(l)
            last_u = u(l)
         end do
      end do
   end subroutine scan

   !> Close in on the nth change of the count between two values of u, with one trial in each lane.
   pure subroutine refine(stack, slow_end, fast_end, at_slow, at_fast, nth, root, sweeps)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: slow_end, fast_end
      integer, intent(in) :: at_slow, at_fast, nth
      real(dp), intent(out) :: root
      integer, intent(inout) :: sweeps
      real(dp) :: u(0:lanes + 1)
      integer :: counts(lanes), l

      u(0) = slow_end
      u(lanes + 1) = fast_end
      do while (u(0) - u(lanes + 1) > 4.0e-15_dp*(1 + u(0)))
         do l = 1, lanes
            u(l) = u(0) + (u(lanes + 1) - u(0))*l/(lanes + 1)
         end do
         call count_at(stack, u(1:lanes), counts, sweeps)
         do l = 1, lanes
            if ((counts(l) - at_slow)*sign(1, at_fast - at_slow) >= nth) exit
         end do
         u([0, lanes + 1]) = u([l - 1, l])
      end do
      root = (u(0) + u(lanes + 1))/2
   end subroutine refine

end module hpcdisp_backward_waves
