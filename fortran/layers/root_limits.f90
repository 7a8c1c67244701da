!> The range of u within which a mode is sought, at the frequencies to which a stack is tuned.
module hpcdisp_root_limits
   use hpcdisp_constants, only: dp, pi, lanes, love
   use hpcdisp_hyperbolic, only: largest
   use hpcdisp_layer_stack, only: stack_t, u_cutoff
   use hpcdisp_secular_function, only: secular
   implicit none (type, external)
   private

   public :: fastest_roots, slowest_roots

contains

   !> Return a value of u above those of all modes.
   pure function slowest_roots(stack) result(u)
      type(stack_t), intent(in) :: stack
      real(dp), dimension(lanes) :: u, f, slower
      integer :: attempt

      u = sqrt(max(stack%b**2*(1/stack%bounds%c2_slowest) - 1, 0.0_dp))*(1 + 1.0e-9_dp) + 2*u_cutoff
      ! The waves of a floating plate or of a thin fluid have no bound, so the count must show where they end.
      do attempt = 1, merge(20, 0, stack%has_buried_fluid)
         call secular(stack, u, .true., f, slower)
         if (all(slower < 1)) exit
         where (slower >= 1) u = 4*u
      end do
   end function slowest_roots

   !> Return the least u at which a mode need be sought.
   !>
   !> A layer that spans n + 1 vertical half-wavelengths holds modes 0 to n by itself (n + 3 for P-SV, where
   !> clamping it takes two more conditions). Staying below that also bounds the cost of a count.
   pure function fastest_roots(stack, mode) result(u)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: mode
      real(dp) :: u(lanes), phase, omega_max, least_inv_b2
      integer :: j

      u = 0
      omega_max = largest(stack%omega)
      least_inv_b2 = 1/largest(stack%b)**2
      do j = merge(stack%solid, 1, stack%wave == love), stack%last - 1
         associate (layer => stack%bounds%layer(j))
            phase = pi*(mode + merge(1.01_dp, 3.01_dp, stack%wave == love .or. layer%mu <= 0))
            if ((layer%slow2 - least_inv_b2)*(omega_max*stack%h(j))**2 <= phase**2) cycle
            u = max(u, (layer%bulge(1) - 1)*stack%inv_b2 - layer%bulge(1)*stack%layer(j)%excess &
                    - layer%stretch2*(phase/(stack%omega*stack%h(j)))**2)
         end associate
      end do
      u = max(stack%b*sqrt(u), u_cutoff)
   end function fastest_roots

end module hpcdisp_root_limits
