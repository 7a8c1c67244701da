!> A shorter way up through isotropic solids, in the basis of their P and S potentials.
!>
!> It gives what hpcdisp_solid_layers does, in 60 % of the operations. The potentials become alike where c is far below a
!> layer's Vs, which costs digits if the wave has to bend that layer. So it is only for the stacks that `suits` passes.
!>
!> The potentials obey f'' = qa f and g'' = qb g, with q = 1 - c**2/v**2 and ' the derivative downward. The displacements
!> are U = f - g' and W = g - f', and the tractions over k rho c**2 are P = f - m U and S = g - m W, with
!> m = 2 vs**2/c**2. A layer multiplies the matrix of minors ([f g], [f g']; [f' g], [f' g']) by a 2x2 matrix on either
!> side, and leaves [f f'] alone.
module hpcdisp_isotropic_layers
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_hyperbolic, only: hyperbolic, largest
   use hpcdisp_layer_stack, only: stack_t, layer_t
   use hpcdisp_probes, only: probe_t, batch
   use hpcdisp_solid_layers, only: minors_t, split_layers
   implicit none (type, external)
   private

   !> No solid may be more than this many times as fast as the wave.
   real(dp), parameter :: largest_ratio = 12

   !> The minors [f g], [f W], [U W], [f g'] and [f' g].
   type :: potentials_t
      real(dp), dimension(lanes) :: fg, fw, uw, x12, x21
   end type potentials_t

   !> The P or the S wave across a batch of layers, in the notation of hpcdisp_hyperbolic.
   type :: crossings_t
      real(dp), dimension(lanes, batch) :: q, c, s, one
   end type crossings_t

   public :: suits, cross_isotropic_layers

contains

   pure logical function suits(stack, probe)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe

      suits = stack%is_isotropic .and. largest(probe%inv_c2) < largest_ratio**2*stack%bounds%least_slow2
   end function suits

   !> Set the minors on top of the solid. When counting, add the modes of the solid if it is clamped there.
   pure subroutine cross_isotropic_layers(stack, probe, counting, minors, slower)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      logical, intent(in) :: counting
      type(minors_t), intent(out) :: minors
      real(dp), intent(inout) :: slower(lanes)
      type(potentials_t) :: x
      type(crossings_t) :: p, s
      real(dp) :: h(batch), r(lanes), m(lanes)
      integer :: parts(batch), first, last, n, j, part
      logical :: split

      associate (base => stack%layer(probe%bottom))
         x%x12 = -sqrt(probe%q0 + probe%c2*base%excess)
         x%x21 = -sqrt(1 - stack%rho(probe%bottom)*probe%c2*base%inv_c)
         x%fg = 1
         x%fw = 1
         x%uw = 1 - x%x12*x%x21
      end associate
      do last = probe%bottom - 1, stack%solid, -batch
         first = max(last - batch + 1, stack%solid)
         n = last - first + 1
         split = .false.
         if (counting) call split_layers(probe, n, stack%bounds%layer(first:last), stack%h(first:last), parts, split)
         h(:n) = stack%h(first:last)
         if (split) h(:n) = h(:n)/parts(:n)
         call set_crossings(probe, n, stack%layer(first:last), stack%rho(first:last), h, p, s)
         if (.not. split) then
            call carry(probe, stack%layer(first:last), stack%density_ratio(:, first:last), 1, n, 1.0_dp, p, s, counting, &
                       x, slower)
            cycle
         end if
         do j = n, 1, -1
            do part = 1, parts(j)
               call carry(probe, stack%layer(first:last), stack%density_ratio(:, first:last), j, j, &
                          merge(1.0_dp, 0.0_dp, part == 1), p, s, counting, x, slower)
            end do
         end do
      end do

      r = stack%rho(stack%solid)*probe%c2
      m = 2/(r*stack%layer(stack%solid)%compliance)
      minors%x1 = x%uw
      minors%x2 = 2*r*(x%fw - m*x%uw)
      minors%x3 = r**2*(x%fg - m*(2*x%fw - m*x%uw))
      minors%y1 = -r*x%x12
      minors%y2 = -r*x%x21
   end subroutine cross_isotropic_layers

   pure subroutine set_crossings(probe, n, layers, rho, h, p, s)
      type(probe_t), intent(in) :: probe
      integer, intent(in) :: n
      type(layer_t), intent(in) :: layers(n)
      real(dp), intent(in) :: rho(n), h(n)
      type(crossings_t), intent(out) :: p, s
      real(dp) :: t(lanes, batch), p_phase(lanes), s_phase(lanes)
      integer :: j, l

      p_phase = 0
      s_phase = 0
      do j = 1, n
         !$omp simd
         do l = 1, lanes
            t(l, j) = probe%k(l)*h(j)
            p%q(l, j) = 1 - (rho(j)*probe%c2(l))*layers(j)%inv_c(l)
            s%q(l, j) = probe%q0(l) + probe%c2(l)*layers(j)%excess(l)
            p_phase(l) = max(p_phase(l), abs(p%q(l, j))*t(l, j)**2)
            s_phase(l) = max(s_phase(l), abs(s%q(l, j))*t(l, j)**2)
         end do
      end do
      call hyperbolic(n, p%q, t, largest(p_phase), p%c, p%s, p%one)
      call hyperbolic(n, s%q, t, largest(s_phase), s%c, s%s, s%one)
   end subroutine set_crossings

   !> Carry the minors up from the foot of layer `lowest` of a batch to the top of layer `highest`, and rescale them.
   !> `entering` is 1 if each layer is entered through the interface under it, and 0 for a later part of a split layer.
   pure subroutine carry(probe, layers, density_ratio, highest, lowest, entering, p, s, counting, x, slower)
      type(probe_t), intent(in) :: probe
      integer, intent(in) :: highest, lowest
      type(layer_t), intent(in) :: layers(lowest)
      real(dp), intent(in) :: density_ratio(2, lowest), entering
      type(crossings_t), intent(in) :: p, s
      logical, intent(in) :: counting
      type(potentials_t), intent(inout) :: x
      real(dp), intent(inout) :: slower(lanes)
      real(dp), dimension(lanes, 0:batch) :: uw_at, x12_at
      real(dp), dimension(lanes) :: fg, fw, uw, x12, x21, per_c2
      real(dp) :: ratio, inverse, jump, x11, x22, ff, y11, y12, y21, y22, scale
      integer :: j, l

      fg = x%fg
      fw = x%fw
      uw = x%uw
      x12 = x%x12
      x21 = x%x21
      per_c2 = entering*probe%inv_c2
      do j = lowest, highest, -1
         ratio = merge(density_ratio(1, j), 1.0_dp, entering > 0)
         inverse = merge(density_ratio(2, j), 1.0_dp, entering > 0)
         !$omp simd private(jump, x11, x22, ff, y11, y12, y21, y22)
         do l = 1, lanes
            jump = layers(j)%rigidity_jump(l)*per_c2(l)
            y11 = fw(l) + (jump*inverse)*uw(l)
            x11 = (ratio*fg(l) + jump*fw(l)) + jump*y11
            uw(l) = inverse*uw(l)
            ff = x11 - y11
            x22 = (2*y11 - uw(l)) - x11
            uw_at(l, j) = uw(l)
            x12_at(l, j) = x12(l)
            y11 = p%c(l, j)*x11 - p%s(l, j)*x21(l)
            y12 = p%c(l, j)*x12(l) - p%s(l, j)*x22
            y21 = p%c(l, j)*x21(l) - (p%q(l, j)*p%s(l, j))*x11
            y22 = p%c(l, j)*x22 - (p%q(l, j)*p%s(l, j))*x12(l)
            ff = (p%one(l, j)*s%one(l, j))*ff
            fg(l) = s%c(l, j)*y11 - s%s(l, j)*y12
            x21(l) = s%c(l, j)*y21 - s%s(l, j)*y22
            x12(l) = s%c(l, j)*y12 - (s%q(l, j)*s%s(l, j))*y11
            x22 = s%c(l, j)*y22 - (s%q(l, j)*s%s(l, j))*y21
            fw(l) = fg(l) - ff
            uw(l) = fg(l) - (x22 + 2*ff)
         end do
      end do
      !$omp simd private(scale)
      do l = 1, lanes
         uw_at(l, highest - 1) = uw(l)
         scale = 1/((abs(fg(l)) + abs(uw(l))) + (abs(x12(l)) + abs(x21(l))) + tiny(scale))
         x%fg(l) = fg(l)*scale
         x%fw(l) = fw(l)*scale
         x%uw(l) = uw(l)*scale
         x%x12(l) = x12(l)*scale
         x%x21(l) = x21(l)*scale
      end do
      if (counting) call count_modes(highest, lowest, p, s, uw_at, x12_at, slower)
   end subroutine carry

   !> Count as hpcdisp_solid_layers does, from the minors at the foot of each layer and on top of the highest.
   pure subroutine count_modes(highest, lowest, p, s, uw, x12, slower)
      integer, intent(in) :: highest, lowest
      type(crossings_t), intent(in) :: p, s
      real(dp), intent(in) :: uw(lanes, 0:batch), x12(lanes, 0:batch)
      real(dp), intent(inout) :: slower(lanes)
      real(dp) :: stiffness
      integer :: j, l

      do j = highest, lowest
         !$omp simd private(stiffness)
         do l = 1, lanes
            stiffness = (p%s(l, j)*s%c(l, j) - p%c(l, j)*s%q(l, j)*s%s(l, j))*uw(l, j) - x12(l, j) &
                        *(2*(p%one(l, j)*s%one(l, j) - p%c(l, j)*s%c(l, j)) &
                          + p%s(l, j)*s%s(l, j)*(1 + p%q(l, j)*s%q(l, j)))
            slower(l) = slower(l) + merge(1.0_dp, merge(2.0_dp, 0.0_dp, stiffness*sign(1.0_dp, uw(l, j)) < 0), &
                                          sign(1.0_dp, uw(l, j))*sign(1.0_dp, uw(l, j - 1)) < 0)
         end do
      end do
   end subroutine count_modes

end module hpcdisp_isotropic_layers
