!> A shorter way up through isotropic solids, in the basis of their P and S potentials.
!>
!> It gives what hpcdisp_solid_layers does, in 60 % of the operations. The potentials become alike where c is far below
!> a layer's Vs, which costs digits if the wave has to bend that layer. So it is only for what `suits` passes.
!>
!> The potentials obey f'' = qa f and g'' = qb g, with q = 1 - c**2/v**2 and ' the derivative downward. The
!> displacements are U = f - g' and W = g - f', and the tractions over k rho c**2 are P = f - m U and S = g - m W, with
!> m = 2 vs**2/c**2. A layer multiplies the matrix of minors ([f g], [f g']; [f' g], [f' g']) by a 2x2 matrix on either
!> side, and leaves [f f'] alone.
module hpcdisp_isotropic_layers
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_hyperbolic, only: cosh_series, sinh_series, reach, plain_angle2
   use hpcdisp_layer_stack, only: stack_t
   use hpcdisp_probes, only: probe_t, batch
   use hpcdisp_solid_layers, only: minors_t, rescale
   implicit none (type, external)
   private

   !> No solid may be more than this many times as fast as the wave.
   real(dp), parameter :: largest_ratio = 12

   public :: suits, cross_isotropic_layers

contains

   !> Return whether the stack is isotropic, and has no layer that is too fast for this probe.
   pure logical function suits(stack, probe)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe

      suits = stack%is_isotropic .and. probe%c2_min*stack%bounds%least_slow2*largest_ratio**2 > 1
   end function suits

   !> Carry the minors up from the half-space, and count the modes of the stack if it is clamped where they end. That is
   !> on top of layer `reached`: the uppermost solid, or the last before one that must be scaled or split.
   !>
   !> Each layer's functions are computed in the same pass that applies them, which fills the time in which the
   !> processor would wait for the layer below. The minors are [f g], [f W], [U W], [f g'] and [f' g].
   pure subroutine cross_isotropic_layers(stack, probe, counting, minors, slower, reached)
      type(stack_t), intent(in) :: stack
      type(probe_t), intent(in) :: probe
      logical, intent(in) :: counting
      type(minors_t), intent(out) :: minors
      real(dp), intent(inout) :: slower(lanes)
      integer, intent(out) :: reached
      real(dp), dimension(lanes) :: fg, fw, uw, x12, x21, qa, qb, ca, cb, sa, sb, uw_below, x12_below, modes
      real(dp) :: h, travelling, angle2, share, ratio, inverse, t, t2, xa, xb, jump, ff, x11, x22, y11, y12, y21, y22
      real(dp) :: r, m, stiffness
      integer :: doublings, i, j, l

      associate (base => stack%layer(probe%bottom))
         !$omp simd
         do l = 1, lanes
            x12(l) = -sqrt(probe%q0(l) + probe%c2(l)*base%excess(l))
            x21(l) = -sqrt(1 - probe%c2(l)*base%p_slow2(l))
            fg(l) = 1
            fw(l) = 1
            uw(l) = 1 - x12(l)*x21(l)
            modes(l) = 0
         end do
      end associate
      do j = probe%bottom - 1, stack%solid, -1
         associate (layer => stack%layer(j), bounds => stack%bounds%layer(j), a => cosh_series, b => sinh_series)
            h = stack%h(j)
            travelling = probe%c2_max*bounds%slow2 - 1
            angle2 = (probe%k_max*h)**2*max(travelling, 1.0_dp)
            share = 1
            doublings = 0
            if (angle2 > reach(3)) then
               if (angle2 > plain_angle2 .or. (probe%k_max*h)**2*travelling > 9) exit
               do while (angle2*share > reach(3))
                  share = share/4
                  doublings = doublings + 1
               end do
            end if

            ! These are cosh - 1 and sinh/sqrt(q) for the P and the S wave, as in hpcdisp_hyperbolic.
            !$omp simd private(t, t2, xa, xb)
            do l = 1, lanes
               t = probe%k(l)*h
               t2 = t*(t*share)
               qa(l) = 1 - probe%c2(l)*layer%p_slow2(l)
               qb(l) = probe%q0(l) + probe%c2(l)*layer%excess(l)
               xa = qa(l)*t2
               xb = qb(l)*t2
               ca(l) = xa*(a(1) + xa*(a(2) + xa*(a(3) + xa*(a(4) + xa*(a(5) + xa*(a(6) + xa*(a(7) + xa*a(8))))))))
               cb(l) = xb*(a(1) + xb*(a(2) + xb*(a(3) + xb*(a(4) + xb*(a(5) + xb*(a(6) + xb*(a(7) + xb*a(8))))))))
               sa(l) = t*(1 + xa*(b(1) + xa*(b(2) + xa*(b(3) + xa*(b(4) + xa*(b(5) + xa*(b(6) + xa*b(7))))))))
               sb(l) = t*(1 + xb*(b(1) + xb*(b(2) + xb*(b(3) + xb*(b(4) + xb*(b(5) + xb*(b(6) + xb*b(7))))))))
            end do
            do i = 1, doublings
               sa = sa + sa*ca
               sb = sb + sb*cb
               ca = ca*(4 + 2*ca)
               cb = cb*(4 + 2*cb)
            end do

            ratio = stack%density_ratio(1, j)
            inverse = stack%density_ratio(2, j)
            !$omp simd private(jump, ff, x11, x22, y11, y12, y21, y22)
            do l = 1, lanes
               ! The interface under the layer comes first.
               jump = layer%rigidity_jump(l)*probe%inv_c2(l)
               x11 = ratio*fg(l) + (2*jump)*fw(l) + (inverse*jump**2)*uw(l)
               ff = x11 - (fw(l) + (inverse*jump)*uw(l))
               x22 = ((2 - 2*jump)*fw(l) - ratio*fg(l)) - (inverse*(1 - jump)**2)*uw(l)
               uw_below(l) = inverse*uw(l)
               x12_below(l) = x12(l)
               ca(l) = 1 + ca(l)
               cb(l) = 1 + cb(l)
               y11 = ca(l)*x11 - sa(l)*x21(l)
               y12 = ca(l)*x12(l) - sa(l)*x22
               y21 = ca(l)*x21(l) - (qa(l)*sa(l))*x11
               y22 = ca(l)*x22 - (qa(l)*sa(l))*x12(l)
               fg(l) = cb(l)*y11 - sb(l)*y12
               x21(l) = cb(l)*y21 - sb(l)*y22
               x12(l) = cb(l)*y12 - (qb(l)*sb(l))*y11
               x22 = cb(l)*y22 - ((qb(l)*sb(l))*y21 - 2*ff)
               fw(l) = fg(l) - ff
               uw(l) = fg(l) - x22
            end do
         end associate

         if (counting) then
            ! The count is that of hpcdisp_solid_layers.
            !$omp simd private(stiffness)
            do l = 1, lanes
               stiffness = (sa(l)*cb(l) - ca(l)*(qb(l)*sb(l)))*uw_below(l) &
                           - x12_below(l)*(2 - 2*ca(l)*cb(l) + sa(l)*sb(l) + (qa(l)*sa(l))*(qb(l)*sb(l)))
               modes(l) = modes(l) + merge(1.0_dp, merge(2.0_dp, 0.0_dp, stiffness*sign(1.0_dp, uw_below(l)) < 0), &
                                           sign(1.0_dp, uw_below(l))*sign(1.0_dp, uw(l)) < 0)
            end do
         end if
         if (modulo(j - stack%solid, batch) /= 1) cycle
         !$omp simd private(r)
         do l = 1, lanes
            r = 1/((abs(fg(l)) + abs(uw(l))) + (abs(x12(l)) + abs(x21(l))) + tiny(r))
            fg(l) = fg(l)*r
            fw(l) = fw(l)*r
            uw(l) = uw(l)*r
            x12(l) = x12(l)*r
            x21(l) = x21(l)*r
         end do
      end do

      reached = j + 1
      !$omp simd private(r, m)
      do l = 1, lanes
         r = stack%rho(reached)*probe%c2(l)
         m = 2/(r*stack%layer(reached)%compliance(l))
         minors%x1(l) = uw(l)
         minors%x2(l) = 2*r*(fw(l) - m*uw(l))
         minors%x3(l) = r**2*(fg(l) - m*(2*fw(l) - m*uw(l)))
         minors%y1(l) = -r*x12(l)
         minors%y2(l) = -r*x21(l)
         slower(l) = slower(l) + modes(l)
      end do
      if (reached > stack%solid) call rescale(minors)
   end subroutine cross_isotropic_layers

end module hpcdisp_isotropic_layers
