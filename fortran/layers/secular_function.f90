!> The secular function and the number of slower modes, from one sweep up the stack.
!>
!> Depth is in units of 1/k. In a solid layer the P and S potentials obey f'' = qa f and g'' = qb g, with
!> q = 1 - c**2/v**2. The displacements are U = f - g' and W = g - f', and the tractions over k c**2 are
!> P = rho f - m U and S = rho g - m W, with m = 2 mu / c**2. The two solutions that decay downward are
!> carried as their five independent minors: x11 = [f g], x12 = [f g'], x21 = [f' g], x22 = [f' g'] and
!> w = [f f']. A layer multiplies the matrix x by a 2x2 matrix on either side and leaves w alone.
!>
!> The count is Wittrick and Williams's: the number of modes below omega at this k is the number of negative
!> eigenvalues of the dynamic stiffness, summed over the interfaces as they are eliminated from below.
module hpcdisp_secular_function
   use hpcdisp_constants, only: dp, pi, lanes, love
   use hpcdisp_hyperbolic, only: hyperbolic
   use hpcdisp_layer_stack, only: stack_t, layer_t, probe_t, prepare_probe, largest_phase
   implicit none (type, external)
   private

   !> Layers that are prepared together, and between two rescalings. A layer grows the state by less than 1e30.
   integer, parameter :: batch = 8

   !> The P or the S wave across a batch of layers, in the notation of hpcdisp_hyperbolic.
   type :: crossings_t
      real(dp), dimension(lanes, batch) :: q, c, s, one
   end type crossings_t

   type :: minors_t
      real(dp) :: x11(lanes), x12(lanes), x21(lanes), x22(lanes), w(lanes)
      !> [U W], the same on both sides of an interface.
      real(dp) :: d(lanes)
   end type minors_t

   public :: secular

contains

   !> Evaluate the secular function f, which is zero at a mode, of order one elsewhere, and has the sign (-1)**slower.
   !> `slower` is set only when counting. It is real so that it shares the vectors of the rest.
   pure subroutine secular(stack, omega, u, counting, f, slower)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: omega(lanes), u(lanes)
      logical, intent(in) :: counting
      real(dp), intent(out) :: f(lanes), slower(lanes)
      type(probe_t) :: probe

      call prepare_probe(stack, omega, u, probe)
      slower = 0
      if (stack%wave == love) then
         call love_sweep(stack, probe, counting, f, slower)
      else
         call rayleigh_sweep(stack, probe, counting, f, slower)
      end if
   end subroutine secular

   !> Return 1 where a and b differ in sign, and otherwise 0.
   elemental real(dp) function opposed(a, b)
      real(dp), intent(in) :: a, b

      opposed = abs(merge(1.0_dp, 0.0_dp, a < 0) - merge(1.0_dp, 0.0_dp, b < 0))
   end function opposed

   !> Compute t = k h for a batch of layers.
   pure subroutine load_thickness(probe, layers, t)
      type(probe_t), intent(in) :: probe
      type(layer_t), intent(in) :: layers(:)
      real(dp), intent(out) :: t(lanes, batch)
      integer :: j

      do j = 1, size(layers)
         t(:, j) = probe%k*layers(j)%h
      end do
   end subroutine load_thickness

   !> Compute q = 1 - c**2/v**2 for a batch of layers, for their S or their P waves.
   pure subroutine load_q(probe, layers, shear, q)
      type(probe_t), intent(in) :: probe
      type(layer_t), intent(in) :: layers(:)
      logical, intent(in) :: shear
      real(dp), intent(out) :: q(lanes, batch)
      integer :: j

      do j = 1, size(layers)
         q(:, j) = probe%q0 + probe%c2*merge(layers(j)%ds2, layers(j)%dp2, shear)
      end do
   end subroutine load_q

   pure subroutine love_sweep(stack, probe, counting, f, slower)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      logical, intent(in) :: counting
      real(dp), intent(out) :: f(lanes)
      real(dp), intent(inout) :: slower(lanes)
      real(dp) :: v(lanes), stress(lanes), scale(lanes)
      integer :: j

      associate (base => stack%layer(probe%bottom))
         v = 1
         stress = base%mu*sqrt(probe%q0 + probe%c2*base%ds2)
      end associate
      do j = probe%bottom - 1, stack%solid, -batch
         call scalar_layers(probe, stack%layer(max(j - batch + 1, stack%solid):j), .true., counting, v, stress, slower)
         scale = 1/(abs(v) + abs(stress) + tiny(v))
         v = v*scale
         stress = stress*scale
      end do
      slower = slower + opposed(v, stress)
      f = stress/sqrt((stack%layer(stack%solid)%rho*probe%c2*v)**2 + stress**2 + tiny(v))
   end subroutine love_sweep

   !> Carry (y, z = -m y') up through layers where y'' = q y, and count the zeros of y.
   !> They are SH layers (y the displacement, m the rigidity) or fluids (y the pressure, m = 1/rho).
   pure subroutine scalar_layers(probe, layers, shear, counting, y, z, slower)
      type(probe_t), intent(in) :: probe
      type(layer_t), intent(in) :: layers(:)
      logical, intent(in) :: shear, counting
      real(dp), intent(inout) :: y(lanes), z(lanes), slower(lanes)
      type(crossings_t) :: wave
      real(dp) :: t(lanes, batch), below(lanes), zeros(lanes), turns(lanes), bound, m, inv_m
      integer :: j, l

      call load_thickness(probe, layers, t)
      call load_q(probe, layers, shear, wave%q)
      bound = largest_phase(probe, layers, shear)
      call hyperbolic(size(layers), wave%q, t, bound, wave%c, wave%s, wave%one)
      do j = size(layers), 1, -1
         m = merge(layers(j)%mu, 1/layers(j)%rho, shear)
         inv_m = 1/m
         !$omp simd
         do l = 1, lanes
            below(l) = y(l)
            y(l) = wave%c(l, j)*y(l) + (wave%s(l, j)*inv_m)*z(l)
            z(l) = wave%c(l, j)*z(l) + (m*wave%q(l, j)*wave%s(l, j))*below(l)
         end do
         if (counting) then
            zeros = opposed(y, below)
            if (bound >= pi**2) then
               ! Each half-turn of phase holds one zero. The signs at the two ends tell if there is one more.
               turns = aint(sqrt(max(-wave%q(:, j), 0.0_dp))*t(:, j)*(1/pi))
               zeros = turns + abs(zeros - (turns - 2*aint(turns/2)))
            end if
            slower = slower + zeros
         end if
         if (shear) cycle
         ! Fluids come after the norm has been taken, so their growth is removed here.
         below = 1/max(wave%c(:, j), 1.0_dp)
         y = y*below
         z = z*below
      end do
   end subroutine scalar_layers

   pure subroutine rayleigh_sweep(stack, probe, counting, f, slower)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      logical, intent(in) :: counting
      real(dp), intent(out) :: f(lanes)
      real(dp), intent(inout) :: slower(lanes)
      type(minors_t) :: x
      real(dp) :: pressure(lanes), uplift(lanes), m, z, scale
      integer :: j, l

      associate (base => stack%layer(probe%bottom))
         x%x11 = 1
         x%x12 = -sqrt(probe%q0 + probe%c2*base%ds2)
         x%x21 = -sqrt(probe%q0 + probe%c2*base%dp2)
         x%x22 = x%x12*x%x21
         x%w = 0
         x%d = 1 - x%x22
      end associate
      do j = probe%bottom - 1, stack%solid, -batch
         call solid_layers(probe, stack%layer(max(j - batch + 1, stack%solid):j), counting, x, slower)
         call rescale(x)
      end do

      ! The top of the solid is free of shear, which leaves one solution: W = [W S] and P = [P S].
      associate (top => stack%layer(stack%solid))
         !$omp simd private(m, z, scale)
         do l = 1, lanes
            m = 2*top%vs**2*probe%inv_c2(l)
            z = x%x11(l) - x%w(l) - m*x%d(l)
            pressure(l) = x%x11(l) - m*(x%x11(l) - x%w(l) + z)
            ! A norm of the minors removes their exponential growth. Giving [P S] little weight in it keeps f
            ! nearly straight around a root.
            scale = 1/sqrt(x%d(l)**2 + x%x12(l)**2 + x%x21(l)**2 + z**2 + 1.0e-3_dp*pressure(l)**2 + tiny(z))
            pressure(l) = pressure(l)*scale*top%rho
            uplift(l) = -x%x21(l)*scale
            slower(l) = slower(l) + opposed(uplift(l), x%d(l)) + opposed(-pressure(l), uplift(l))
         end do
      end associate
      do j = stack%solid - 1, 1, -batch
         call scalar_layers(probe, stack%layer(max(j - batch + 1, 1):j), .false., counting, pressure, uplift, slower)
      end do
      f = -pressure
   end subroutine rayleigh_sweep

   !> Carry the minors up through some layers, each with the interface under it.
   pure subroutine solid_layers(probe, layers, counting, x, slower)
      type(probe_t), intent(in) :: probe
      type(layer_t), intent(in) :: layers(:)
      logical, intent(in) :: counting
      type(minors_t), intent(inout) :: x
      real(dp), intent(inout) :: slower(lanes)
      type(crossings_t) :: p, s
      real(dp) :: t(lanes, batch), d_below(lanes), x12_below(lanes), bound_p, bound_s
      real(dp) :: e, z_below, z, y11, y12, y21, y22, stiffness, flipped
      integer :: parts(batch), j, l, part

      call load_thickness(probe, layers, t)
      call load_q(probe, layers, .false., p%q)
      call load_q(probe, layers, .true., s%q)
      bound_p = largest_phase(probe, layers, .false.)
      bound_s = largest_phase(probe, layers, .true.)
      ! To count, split a layer until its S phase is below pi: clamped, such a part has no mode of its own.
      parts = 1
      if (counting .and. bound_s > 9) then
         do j = 1, size(layers)
            if (probe%q0_min + probe%c2_max*layers(j)%ds2 >= 0) cycle
            parts(j) = 1 + int(sqrt(max(maxval(-s%q(:, j)*t(:, j)**2), 0.0_dp))/3)
            t(:, j) = t(:, j)/parts(j)
         end do
      end if
      call hyperbolic(size(layers), p%q, t, bound_p, p%c, p%s, p%one)
      call hyperbolic(size(layers), s%q, t, bound_s, s%c, s%s, s%one)

      do j = size(layers), 1, -1
         associate (ratio => layers(j)%rho_ratio)
            !$omp simd private(e, z_below, z)
            do l = 1, lanes
               e = layers(j)%mu_jump*probe%inv_c2(l)
               z_below = ratio*(x%x11(l) - x%w(l))
               z = z_below + e*x%d(l)
               x%x11(l) = ratio**2*x%x11(l) + e*(z_below + z)
               x%w(l) = x%x11(l) - z
               x%x22(l) = (2*z - x%d(l)) - x%x11(l)
               x%x12(l) = ratio*x%x12(l)
               x%x21(l) = ratio*x%x21(l)
            end do
         end associate
         do part = 1, parts(j)
            if (part > 1) call rescale(x)
            !$omp simd private(y11, y12, y21, y22)
            do l = 1, lanes
               d_below(l) = x%d(l)
               x12_below(l) = x%x12(l)
               y11 = p%c(l, j)*x%x11(l) - p%s(l, j)*x%x21(l)
               y12 = p%c(l, j)*x%x12(l) - p%s(l, j)*x%x22(l)
               y21 = p%c(l, j)*x%x21(l) - (p%q(l, j)*p%s(l, j))*x%x11(l)
               y22 = p%c(l, j)*x%x22(l) - (p%q(l, j)*p%s(l, j))*x%x12(l)
               x%x11(l) = s%c(l, j)*y11 - s%s(l, j)*y12
               x%x21(l) = s%c(l, j)*y21 - s%s(l, j)*y22
               x%x12(l) = s%c(l, j)*y12 - (s%q(l, j)*s%s(l, j))*y11
               x%x22(l) = s%c(l, j)*y22 - (s%q(l, j)*s%s(l, j))*y21
               x%w(l) = (p%one(l, j)*s%one(l, j))*x%w(l)
               x%d(l) = x%x11(l) - 2*x%w(l) - x%x22(l)
            end do
            if (.not. counting) cycle
            ! The stiffness at the foot of the part is a symmetric 2x2 matrix whose determinant has the sign of
            ! d above over d below. Where that is positive, its vertical entry tells 0 negative eigenvalues from 2.
            !$omp simd private(stiffness, flipped)
            do l = 1, lanes
               stiffness = (p%s(l, j)*s%c(l, j) - p%c(l, j)*s%q(l, j)*s%s(l, j))*d_below(l) - x12_below(l) &
                           *(2*(p%one(l, j)*s%one(l, j) - p%c(l, j)*s%c(l, j)) &
                             + p%s(l, j)*s%s(l, j)*(1 + p%q(l, j)*s%q(l, j)))
               flipped = opposed(x%d(l), d_below(l))
               slower(l) = slower(l) + flipped &
                           + merge(2 - 2*flipped, 0.0_dp, stiffness*sign(1.0_dp, d_below(l)) < 0)
            end do
         end do
      end do
   end subroutine solid_layers

   pure subroutine rescale(x)
      type(minors_t), intent(inout) :: x
      real(dp) :: scale
      integer :: l

      !$omp simd private(scale)
      do l = 1, lanes
         scale = 1/(abs(x%x11(l)) + abs(x%x12(l)) + abs(x%x21(l)) + abs(x%x22(l)) + tiny(scale))
         x%x11(l) = x%x11(l)*scale
         x%x12(l) = x%x12(l)*scale
         x%x21(l) = x%x21(l)*scale
         x%x22(l) = x%x22(l)*scale
         x%w(l) = x%w(l)*scale
         x%d(l) = x%d(l)*scale
      end do
   end subroutine rescale

end module hpcdisp_secular_function
