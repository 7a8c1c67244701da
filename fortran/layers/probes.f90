!> A probe is one trial phase velocity in each lane, at the frequencies to which the stack is tuned.
module hpcdisp_probes
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_layer_stack, only: stack_t
   implicit none (type, external)
   private

   !> The number of layers that are prepared together, and between two rescalings of a sweep's state.
   integer, parameter, public :: batch = 8

   !> The stack is cut where a mode has decayed by exp(-negligible_decay). Deeper layers move c by the square of that.
   real(dp), parameter :: negligible_decay = 16.0_dp

   type, public :: probe_t
      real(dp) :: c2(lanes), inv_c2(lanes), k(lanes)
      !> 1 - c**2/b**2
      real(dp) :: q0(lanes)
      real(dp) :: k_max, c2_min, c2_max
      !> The layer that serves as the half-space.
      integer :: bottom
   end type probe_t

   public :: prepare_probe

contains

   !> Set up the probe at these values of u, and find the depth below which the layers do not matter.
   pure subroutine prepare_probe(stack, u, probe)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: u(lanes)
      type(probe_t), intent(out) :: probe
      real(dp) :: k_min, k_max, c2_min, c2_max, decay
      integer :: j, l

      k_min = huge(k_min)
      c2_min = huge(c2_min)
      k_max = 0
      c2_max = 0
      !$omp simd reduction(min:k_min, c2_min) reduction(max:k_max, c2_max)
      do l = 1, lanes
         probe%inv_c2(l) = (1 + u(l)**2)*stack%inv_b2(l)
         probe%c2(l) = 1/probe%inv_c2(l)
         probe%k(l) = stack%omega(l)*sqrt(probe%inv_c2(l))
         probe%q0(l) = u(l)**2*stack%inv_b2(l)*probe%c2(l)
         k_min = min(k_min, probe%k(l))
         k_max = max(k_max, probe%k(l))
         c2_min = min(c2_min, probe%c2(l))
         c2_max = max(c2_max, probe%c2(l))
      end do
      probe%k_max = k_max
      probe%c2_min = c2_min
      probe%c2_max = c2_max

      probe%bottom = stack%last
      if ((k_min*stack%bounds%depth)**2*(1 - c2_max*stack%bounds%least_slow2) < negligible_decay**2) return
      decay = 0
      do j = stack%solid, stack%last - 1
         associate (layer => stack%bounds%layer(j))
            if (c2_max >= layer%c2_free*(1 - 1.0e-12_dp)) cycle
            decay = decay + k_min*layer%decay_length*sqrt(1 - c2_max*layer%slow2)
         end associate
         if (decay > negligible_decay) exit
      end do
      probe%bottom = j
   end subroutine prepare_probe

end module hpcdisp_probes
