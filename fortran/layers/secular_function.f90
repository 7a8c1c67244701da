!> The secular function and the number of slower modes, from one sweep up the stack.
!>
!> The count is Wittrick and Williams's: the number of modes below omega at this k is the number of negative
!> eigenvalues of the dynamic stiffness, summed over the interfaces as they are eliminated from below. In a solid the
!> running count is that of the stack clamped at the depth reached, and in a fluid that of the stack left free there.
module hpcdisp_secular_function
   use hpcdisp_constants, only: dp, lanes, love
   use hpcdisp_isotropic_layers, only: suits, cross_isotropic_layers
   use hpcdisp_layer_stack, only: stack_t
   use hpcdisp_probes, only: probe_t, prepare_probe
   use hpcdisp_scalar_layers, only: cross_scalar_layers, opposed
   use hpcdisp_solid_layers, only: minors_t, half_space_minors, cross_solid_layers
   implicit none (type, external)
   private

   !> The one P-SV solution that has no shear traction on top of a solid. The normal traction is over k c**2.
   type, public :: surface_t
      real(dp), dimension(lanes) :: horizontal, vertical, traction
   end type surface_t

   public :: secular

contains

   !> Evaluate the secular function f, which is zero at a mode, of order one elsewhere, and has the sign (-1)**slower.
   !> `slower` is set only when counting. It is real so that it shares the vectors of the rest.
   pure subroutine secular(stack, u, counting, f, slower, surface)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: u(lanes)
      logical, intent(in) :: counting
      real(dp), intent(out) :: f(lanes), slower(lanes)
      !> A Rayleigh wave's motion on top of the uppermost solid, on the scale of f.
      type(surface_t), intent(out), optional :: surface
      type(probe_t) :: probe
      type(surface_t) :: top

      call prepare_probe(stack, u, probe)
      slower = 0
      if (stack%wave == love) then
         call love_sweep(stack, probe, counting, f, slower)
         return
      end if
      call rayleigh_sweep(stack, probe, counting, top, slower)
      if (present(surface)) surface = top
      ! The water comes after the norm has been taken, so its growth is divided out.
      call cross_scalar_layers(stack, probe, 1, stack%solid - 1, counting, .true., top%traction, top%vertical, slower)
      f = -top%traction
   end subroutine secular

   pure subroutine love_sweep(stack, probe, counting, f, slower)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      logical, intent(in) :: counting
      real(dp), intent(out) :: f(lanes)
      real(dp), intent(inout) :: slower(lanes)
      real(dp) :: v(lanes), stress(lanes)

      associate (base => stack%layer(probe%bottom))
         v = 1
         stress = base%stiffness*sqrt(probe%q0 + probe%c2*base%excess)
      end associate
      call cross_scalar_layers(stack, probe, stack%solid, probe%bottom - 1, counting, .false., v, stress, slower)
      if (counting) slower = slower + opposed(v, stress)
      f = stress/sqrt((stack%rho(stack%solid)*probe%c2*v)**2 + stress**2 + tiny(v))
   end subroutine love_sweep

   !> Sweep up to the top of the uppermost solid.
   pure subroutine rayleigh_sweep(stack, probe, counting, top, slower)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      logical, intent(in) :: counting
      type(surface_t), intent(out) :: top
      real(dp), intent(inout) :: slower(lanes)
      type(minors_t) :: state
      integer :: highest, lowest, reached

      highest = stack%run_top(probe%bottom)
      reached = probe%bottom
      if (suits(stack, probe)) then
         call cross_isotropic_layers(stack, probe, counting, state, slower, reached)
      else
         call half_space_minors(probe, stack%layer(reached), stack%rho(reached), state)
      end if
      lowest = reached - 1
      do
         call cross_solid_layers(stack, probe, highest, lowest, counting, state, slower)
         call release(probe, stack%rho(highest), state, top)
         if (counting) slower = slower + opposed(state%y2, state%x1) + opposed(-state%x3, state%y2)
         if (highest == stack%solid) exit

         lowest = stack%run_top(highest - 1) - 1
         call cross_scalar_layers(stack, probe, lowest + 1, highest - 1, counting, .false., top%traction, &
                                  top%vertical, slower)
         ! A free fluid surface has a mode of zero frequency, which is not counted. The solid on top makes it a real
         ! one.
         if (counting) slower = slower + 1 - opposed(-top%traction, top%vertical)
         ! The solid slips freely on the fluid. The sign keeps that of x1 equal to (-1)**slower.
         state = minors_t(-top%vertical, 0, 0, top%traction*probe%c2, 0)
         highest = stack%run_top(lowest)
      end do
   end subroutine rayleigh_sweep

   !> Find the solution that is free of shear on top of a solid of density rho.
   pure subroutine release(probe, rho, state, top)
      type(probe_t), intent(in) :: probe
      real(dp), intent(in) :: rho
      type(minors_t), intent(in) :: state
      type(surface_t), intent(out) :: top
      real(dp) :: unit, scale
      integer :: l

      !$omp simd private(unit, scale)
      do l = 1, lanes
         ! A norm of the minors removes their exponential growth. Giving [P S] little weight in it keeps f nearly
         ! straight around a root.
         unit = probe%inv_c2(l)*(1/rho)
         scale = 1/sqrt((state%x1(l)*(rho*probe%c2(l)))**2 + state%y1(l)**2 + state%y2(l)**2 + state%x2(l)**2/4 &
                        + 1.0e-3_dp*(state%x3(l)*unit)**2 + tiny(unit))
         top%horizontal(l) = state%x2(l)*scale/2
         top%vertical(l) = state%y2(l)*scale
         top%traction(l) = state%x3(l)*probe%inv_c2(l)*scale
      end do
   end subroutine release

end module hpcdisp_secular_function
