!> Carries a wave with one component up through layers: SH motion in solids, or sound in fluids.
!>
!> Depth is in units of 1/k, and y'' = q y with q = 1 - c**2/v**2. The state is y and z = m y', with ' the derivative
!> upward. For SH motion, y is the displacement and m the rigidity. In a fluid, y is the normal traction over k c**2,
!> m = 1/rho, and z is the vertical displacement.
module hpcdisp_scalar_layers
   use hpcdisp_constants, only: dp, pi, lanes
   use hpcdisp_hyperbolic, only: largest, hyperbolic
   use hpcdisp_layer_stack, only: stack_t, layer_t
   use hpcdisp_probes, only: probe_t, batch
   implicit none (type, external)
   private

   public :: cross_scalar_layers, opposed

contains

   !> Return 1 where a and b differ in sign, and otherwise 0.
   elemental real(dp) function opposed(a, b)
      real(dp), intent(in) :: a, b

      opposed = abs(merge(1.0_dp, 0.0_dp, a < 0) - merge(1.0_dp, 0.0_dp, b < 0))
   end function opposed

   !> Carry (y, z) from the foot of layer `lowest` to the top of layer `highest`, and count the zeros of y.
   !> If `levelled`, the growth of each layer is divided out, and otherwise the state is rescaled now and then.
   pure subroutine cross_scalar_layers(stack, probe, highest, lowest, counting, levelled, y, z, slower)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      integer, intent(in) :: highest, lowest
      logical, intent(in) :: counting, levelled
      real(dp), intent(inout) :: y(lanes), z(lanes), slower(lanes)
      integer :: first, last

      do last = lowest, highest, -batch
         first = max(last - batch + 1, highest)
         call cross_batch(probe, last - first + 1, stack%layer(first:last), stack%h(first:last), counting, levelled, &
                          y, z, slower)
      end do
   end subroutine cross_scalar_layers

   pure subroutine cross_batch(probe, n, layers, h, counting, levelled, y, z, slower)
      type(probe_t), intent(in) :: probe
      integer, intent(in) :: n
      type(layer_t), intent(in) :: layers(n)
      real(dp), intent(in) :: h(n)
      logical, intent(in) :: counting, levelled
      real(dp), intent(inout) :: y(lanes), z(lanes), slower(lanes)
      real(dp), dimension(lanes, batch) :: q, t, c, s
      real(dp) :: y_at(lanes, 0:batch), y_here(lanes), z_here(lanes), phase(lanes), bound, below, scale
      integer :: j, l

      phase = 0
      do j = 1, n
         !$omp simd
         do l = 1, lanes
            t(l, j) = probe%k(l)*h(j)
            q(l, j) = probe%q0(l) + probe%c2(l)*layers(j)%excess(l)
            phase(l) = max(phase(l), abs(q(l, j))*t(l, j)**2)
         end do
      end do
      bound = largest(phase)
      call hyperbolic(n, q, t, bound, c, s)
      if (levelled) then
         do j = 1, n
            s(:, j) = s(:, j)/max(c(:, j), 1.0_dp)
            c(:, j) = min(c(:, j), 1.0_dp)
         end do
      end if
      y_at(:, n) = y
      z_here = z
      y_here = y
      do j = n, 1, -1
         !$omp simd private(below)
         do l = 1, lanes
            below = y_here(l)
            y_here(l) = c(l, j)*below + (s(l, j)*layers(j)%compliance(l))*z_here(l)
            z_here(l) = c(l, j)*z_here(l) + (layers(j)%stiffness(l)*q(l, j)*s(l, j))*below
            y_at(l, j - 1) = y_here(l)
         end do
      end do
      y = y_here
      z = z_here
      if (.not. levelled) then
         !$omp simd private(scale)
         do l = 1, lanes
            scale = 1/(abs(y_here(l)) + abs(z_here(l)) + tiny(scale))
            y(l) = y_here(l)*scale
            z(l) = z_here(l)*scale
         end do
      end if
      if (counting) call count_zeros(n, q, t, y_at, bound, slower)
   end subroutine cross_batch

   !> Add the zeros of y, which is given at the foot of each layer and on top of the first.
   pure subroutine count_zeros(n, q, t, y, bound, slower)
      integer, intent(in) :: n
      real(dp), intent(in) :: q(lanes, n), t(lanes, n), y(lanes, 0:n), bound
      real(dp), intent(inout) :: slower(lanes)
      real(dp) :: turns(lanes)
      integer :: j

      do j = 1, n
         if (bound < pi**2) then
            slower = slower + opposed(y(:, j - 1), y(:, j))
            cycle
         end if
         ! Each half-turn of phase holds one zero. The signs at the two ends tell if there is one more.
         turns = aint(sqrt(max(-q(:, j), 0.0_dp))*t(:, j)*(1/pi))
         slower = slower + turns + abs(opposed(y(:, j - 1), y(:, j)) - (turns - 2*aint(turns/2)))
      end do
   end subroutine count_zeros

end module hpcdisp_scalar_layers
