!> The step of a sweep up through one layer, and the adjoint step down through it.
!>
!> The notation is that of hpcdisp_solid_layers, with n = 1/C, s = 1/L and l = F/C. A variable named by_x is a
!> derivative with respect to x. This file is compiled twice, as hpcdisp_adjoint_sweeps explains.
module hpcdisp_adjoint_layers_complex
   use hpcdisp_adjoint_crossings_complex, only: scalar_crossing_t, solid_crossing_t, cross_scalar, cross_solid, &
                                                forgotten
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_material, only: of_a, of_c, of_f, of_l, of_n
   use hpcdisp_mode_bounds, only: of_gap, columns
   implicit none (type, external)
   private

   !> A layer's derivatives are those for its five moduli, for its density at fixed moduli, and for its thickness.
   integer, parameter, public :: of_density = of_n + 1, of_thickness = of_n + 2

   !> The squared phase velocity, the wavenumber and the factor of the losses in the moduli.
   type, public :: point_t
      complex(dp), dimension(lanes) :: c2, k, log_freq
   end type point_t

   !> The minors, or their adjoints. In a fluid, x3 is the normal traction and y2 the vertical displacement. For SH
   !> motion x3 is the displacement and y2 the traction.
   type, public :: state_t
      complex(dp), dimension(lanes) :: x1, x2, x3, y1, y2
   end type state_t

   type, public :: solid_record_t
      complex(dp), dimension(lanes) :: n, s, l, e, r
      type(solid_crossing_t) :: wave
      type(state_t) :: foot
      real(dp) :: scale(lanes)
   end type solid_record_t

   !> The layer has x3' = a y2 and y2' = w x3.
   type, public :: scalar_record_t
      complex(dp), dimension(lanes) :: a, w, x3, y2
      type(scalar_crossing_t) :: wave
      real(dp) :: scale(lanes)
   end type scalar_record_t

   !> The derivatives with respect to what makes up a solid's matrices G, H and M.
   type :: by_matrices_t
      complex(dp), dimension(lanes) :: n, s, l, e, r, sigma, p, q
   end type by_matrices_t

   public :: scalar_up, scalar_down, set_solid, solid_up, solid_down, start_solid, end_solid

contains

   !> Carry the state up through a layer whose a and w are set.
   pure subroutine scalar_up(point, h, record, state)
      type(point_t), intent(in) :: point
      real(dp), intent(in) :: h
      type(scalar_record_t), intent(inout) :: record
      type(state_t), intent(inout) :: state

      record%wave%q = record%a*record%w
      record%wave%k = point%k
      record%wave%t = point%k*h
      call cross_scalar(record%wave)
      record%scale = 1/(abs(real(state%x3, dp)) + abs(real(state%y2, dp)) + 1.0e-30_dp)
      record%x3 = state%x3*record%scale
      record%y2 = state%y2*record%scale
      state%x3 = record%wave%c*record%x3 + record%wave%s*record%a*record%y2
      state%y2 = record%wave%c*record%y2 + record%wave%s*record%w*record%x3
   end subroutine scalar_up

   pure subroutine scalar_down(record, adjoint, by_a, by_w, by_h)
      type(scalar_record_t), intent(in) :: record
      type(state_t), intent(inout) :: adjoint
      complex(dp), dimension(lanes), intent(out) :: by_a, by_w, by_h
      complex(dp) :: by_c, by_s, by_q, x3, y2
      integer :: l

      associate (wave => record%wave)
         !$omp simd private(by_c, by_s, by_q, x3, y2)
         do l = 1, lanes
            x3 = adjoint%x3(l)
            y2 = adjoint%y2(l)
            by_c = x3*record%x3(l) + y2*record%y2(l)
            by_s = x3*record%y2(l)*record%a(l) + y2*record%x3(l)*record%w(l)
            by_q = 0.5_dp*by_c*wave%t(l)*wave%s(l) + by_s*wave%s_q(l)
            by_a(l) = x3*record%y2(l)*wave%s(l) + by_q*record%w(l)
            by_w(l) = y2*record%x3(l)*wave%s(l) + by_q*record%a(l)
            by_h(l) = wave%k(l)*(by_c*wave%q(l)*wave%s(l) + by_s*wave%c(l))
            adjoint%x3(l) = (wave%c(l)*x3 + wave%s(l)*record%w(l)*y2)*record%scale(l)
            adjoint%y2(l) = (wave%c(l)*y2 + wave%s(l)*record%a(l)*x3)*record%scale(l)
         end do
      end associate
   end subroutine scalar_down

   !> Set a solid's matrices from its moduli, which change by log_freq times `loss`.
   pure subroutine set_solid(point, rho, moduli, loss, record)
      type(point_t), intent(in) :: point
      real(dp), intent(in) :: rho, moduli(columns), loss(columns)
      type(solid_record_t), intent(inout) :: record
      complex(dp) :: a, c, gap
      integer :: l

      if (abs(loss(of_c)) + abs(loss(of_l)) > 0) then
         record%n = 1/(moduli(of_c) + point%log_freq*loss(of_c))
         record%s = 1/(moduli(of_l) + point%log_freq*loss(of_l))
      else
         record%n = 1/moduli(of_c)
         record%s = 1/moduli(of_l)
      end if
      !$omp simd private(a, c, gap)
      do l = 1, lanes
         a = moduli(of_a) + point%log_freq(l)*loss(of_a)
         c = moduli(of_c) + point%log_freq(l)*loss(of_c)
         gap = moduli(of_gap) + point%log_freq(l)*loss(of_gap)
         record%r(l) = rho*point%c2(l)
         record%l(l) = (a - gap)*record%n(l)
         record%e(l) = (a*(c - a) + gap*(2*a - gap))*record%n(l) - record%r(l)
         record%wave%sigma(l) = record%s(l)*record%e(l) - record%r(l)*record%n(l) - 2*record%l(l)
         record%wave%p(l) = 2 - 2*record%r(l)*record%s(l)
         record%wave%q(l) = 2*(a - record%r(l))*record%n(l)
      end do
   end subroutine set_solid

   !> Start the sweep in a solid half-space. `shear` is 1 - r/L with all its digits, which the cut-off needs.
   !> The record's foot keeps sqrt(p/2), sqrt(q/2) and the rate of growth in y1, y2 and x1.
   pure subroutine start_solid(shear, record, state)
      real(dp), intent(in) :: shear(lanes)
      type(solid_record_t), intent(inout) :: record
      type(state_t), intent(out) :: state

      associate (y1 => record%foot%y1, y2 => record%foot%y2, rate => record%foot%x1, wave => record%wave)
         y1 = sqrt((wave%p - real(wave%p, dp))/2 + shear)
         y2 = sqrt(wave%q/2)
         rate = wave%sigma + 2*y1*y2
         rate = sqrt((rate - real(rate, dp)) + max(real(rate, dp), 1.0e-17_dp))
         state = state_t(record%n*y1 + record%s*y2, 2*(record%l*y1 - y2), record%r*y2 - record%e*y1, rate*y1, rate*y2)
      end associate
   end subroutine start_solid

   !> The adjoint of start_solid.
   pure subroutine end_solid(point, record, adjoint, by)
      type(point_t), intent(in) :: point
      type(solid_record_t), intent(in) :: record
      type(state_t), intent(in) :: adjoint
      complex(dp), intent(out) :: by(lanes, of_thickness)
      type(by_matrices_t) :: parts

      associate (y1 => record%foot%y1, y2 => record%foot%y2, rate => record%foot%x1, a => adjoint)
         parts%n = a%x1*y1
         parts%s = a%x1*y2
         parts%l = 2*a%x2*y1
         parts%e = -a%x3*y1
         parts%r = a%x3*y2
         parts%sigma = (a%y1*y1 + a%y2*y2)/(2*rate)
         parts%p = (a%x1*record%n + 2*a%x2*record%l - a%x3*record%e + a%y1*rate + 2*parts%sigma*y2)/(4*y1)
         parts%q = (a%x1*record%s - 2*a%x2 + a%x3*record%r + a%y2*rate + 2*parts%sigma*y1)/(4*y2)
      end associate
      call to_moduli(point, record, parts, by)
      by(:, of_thickness) = 0
   end subroutine end_solid

   !> Carry the minors up through a layer whose matrices are set.
   pure subroutine solid_up(point, h, record, state)
      type(point_t), intent(in) :: point
      real(dp), intent(in) :: h
      type(solid_record_t), intent(inout) :: record
      type(state_t), intent(inout) :: state
      complex(dp) :: x1, x2, x3, y1, y2, v1, v2, z1, z2
      integer :: l

      record%wave%k = point%k
      record%wave%t = point%k*h
      call cross_solid(record%wave)
      associate (c => record%wave%c, s => record%wave%s, e => record%wave%e, p => record%wave%p, q => record%wave%q)
         !$omp simd private(x1, x2, x3, y1, y2, v1, v2, z1, z2)
         do l = 1, lanes
            record%scale(l) = 1/(abs(real(state%x1(l), dp)) + abs(real(state%x3(l), dp)) + abs(real(state%y1(l), dp)) &
                                 + abs(real(state%y2(l), dp)) + 1.0e-30_dp)
            x1 = state%x1(l)*record%scale(l)
            x2 = state%x2(l)*record%scale(l)
            x3 = state%x3(l)*record%scale(l)
            y1 = state%y1(l)*record%scale(l)
            y2 = state%y2(l)*record%scale(l)
            record%foot%x1(l) = x1
            record%foot%x2(l) = x2
            record%foot%x3(l) = x3
            record%foot%y1(l) = y1
            record%foot%y2(l) = y2
            v1 = -(record%r(l)*x1 + x2 + record%s(l)*x3)
            v2 = record%e(l)*x1 + record%l(l)*x2 - record%n(l)*x3
            z1 = s%f0(l)*y1 + e%f0(l)*v1 + p(l)*(s%f1(l)*y2 + e%f1(l)*v2)
            z2 = s%f0(l)*y2 + e%f0(l)*v2 + q(l)*(s%f1(l)*y1 + e%f1(l)*v1)
            state%y1(l) = c%f0(l)*y1 + s%f0(l)*v1 + p(l)*(c%f1(l)*y2 + s%f1(l)*v2)
            state%y2(l) = c%f0(l)*y2 + s%f0(l)*v2 + q(l)*(c%f1(l)*y1 + s%f1(l)*v1)
            state%x1(l) = record%wave%one(l)*x1 + record%n(l)*z1 + record%s(l)*z2
            state%x2(l) = record%wave%one(l)*x2 + 2*(record%l(l)*z1 - z2)
            state%x3(l) = record%wave%one(l)*x3 - record%e(l)*z1 + record%r(l)*z2
         end do
      end associate
   end subroutine solid_up

   !> The adjoint of solid_up.
   pure subroutine solid_down(point, record, adjoint, by)
      type(point_t), intent(in) :: point
      type(solid_record_t), intent(in) :: record
      type(state_t), intent(inout) :: adjoint
      complex(dp), intent(out) :: by(lanes, of_thickness)
      type(by_matrices_t) :: parts
      ! These are the derivatives for the entries of C, S and E: the sum of the diagonal, and the upper and the lower
      ! one.
      complex(dp), dimension(lanes, 3) :: by_c, by_s, by_e
      complex(dp) :: v1, v2, z1, z2, by_z1, by_z2, by_v1, by_v2, by_y1, by_y2
      integer :: l

      associate (c => record%wave%c, s => record%wave%s, e => record%wave%e, p => record%wave%p, q => record%wave%q, &
                 x => record%foot, a => adjoint)
         !$omp simd private(v1, v2, z1, z2, by_z1, by_z2, by_v1, by_v2, by_y1, by_y2)
         do l = 1, lanes
            v1 = -(record%r(l)*x%x1(l) + x%x2(l) + record%s(l)*x%x3(l))
            v2 = record%e(l)*x%x1(l) + record%l(l)*x%x2(l) - record%n(l)*x%x3(l)
            by_z1 = record%n(l)*a%x1(l) + 2*record%l(l)*a%x2(l) - record%e(l)*a%x3(l)
            by_z2 = record%s(l)*a%x1(l) - 2*a%x2(l) + record%r(l)*a%x3(l)
            by_c(l, 1) = a%y1(l)*x%y1(l) + a%y2(l)*x%y2(l)
            by_c(l, 2) = a%y1(l)*x%y2(l)
            by_c(l, 3) = a%y2(l)*x%y1(l)
            by_s(l, 1) = a%y1(l)*v1 + a%y2(l)*v2 + by_z1*x%y1(l) + by_z2*x%y2(l)
            by_s(l, 2) = a%y1(l)*v2 + by_z1*x%y2(l)
            by_s(l, 3) = a%y2(l)*v1 + by_z2*x%y1(l)
            by_e(l, 1) = by_z1*v1 + by_z2*v2
            by_e(l, 2) = by_z1*v2
            by_e(l, 3) = by_z2*v1
            z1 = s%f0(l)*x%y1(l) + e%f0(l)*v1 + p(l)*(s%f1(l)*x%y2(l) + e%f1(l)*v2)
            z2 = s%f0(l)*x%y2(l) + e%f0(l)*v2 + q(l)*(s%f1(l)*x%y1(l) + e%f1(l)*v1)
            by_v1 = e%f0(l)*by_z1 + s%f0(l)*a%y1(l) + q(l)*(e%f1(l)*by_z2 + s%f1(l)*a%y2(l))
            by_v2 = e%f0(l)*by_z2 + s%f0(l)*a%y2(l) + p(l)*(e%f1(l)*by_z1 + s%f1(l)*a%y1(l))
            by_y1 = s%f0(l)*by_z1 + c%f0(l)*a%y1(l) + q(l)*(s%f1(l)*by_z2 + c%f1(l)*a%y2(l))
            by_y2 = s%f0(l)*by_z2 + c%f0(l)*a%y2(l) + p(l)*(s%f1(l)*by_z1 + c%f1(l)*a%y1(l))
            parts%n(l) = a%x1(l)*z1 - by_v2*x%x3(l)
            parts%s(l) = a%x1(l)*z2 - by_v1*x%x3(l)
            parts%l(l) = 2*a%x2(l)*z1 + by_v2*x%x2(l)
            parts%e(l) = by_v2*x%x1(l) - a%x3(l)*z1
            parts%r(l) = a%x3(l)*z2 - by_v1*x%x1(l)
            ! Thickening the layer at its foot changes the state there by (G y, H x).
            by(l, of_thickness) = record%wave%k(l)*(by_y1*v1 + by_y2*v2 &
                                                    + (record%wave%one(l)*by_z1 + record%wave%sigma(l)*by_v1 &
                                                       + q(l)*by_v2)*x%y1(l) &
                                                    + (record%wave%one(l)*by_z2 + record%wave%sigma(l)*by_v2 &
                                                       + p(l)*by_v1)*x%y2(l))
            a%x1(l) = (record%wave%one(l)*a%x1(l) - record%r(l)*by_v1 + record%e(l)*by_v2)*record%scale(l)
            a%x2(l) = (record%wave%one(l)*a%x2(l) - by_v1 + record%l(l)*by_v2)*record%scale(l)
            a%x3(l) = (record%wave%one(l)*a%x3(l) - record%s(l)*by_v1 - record%n(l)*by_v2)*record%scale(l)
            a%y1(l) = by_y1*record%scale(l)
            a%y2(l) = by_y2*record%scale(l)
         end do
      end associate
      call through_functions(record%wave, by_c, by_s, by_e, parts)
      if (record%wave%steep) call level_p_wave(record, adjoint, parts, by(:, of_thickness))
      call to_moduli(point, record, parts, by)
   end subroutine solid_down

   !> Make the derivatives those of the secular function over the P wave's growth across a layer. That serves the end
   !> that thinning does, in a layer that cannot be thinned because its S wave travels. `adjoint` is that at its foot.
   pure subroutine level_p_wave(record, adjoint, parts, by_h)
      type(solid_record_t), intent(in) :: record
      type(state_t), intent(in) :: adjoint
      type(by_matrices_t), intent(inout) :: parts
      complex(dp), intent(inout) :: by_h(lanes)
      complex(dp) :: split, rate, residual, by_delta
      integer :: l

      associate (wave => record%wave, x => record%foot, a => adjoint)
         do l = 1, lanes
            split = wave%sigma(l)*wave%sigma(l) - wave%delta(l)
            if (real(split, dp) <= 0) cycle
            split = sqrt(split)
            if (real(wave%sigma(l) + split, dp)*real(wave%t(l), dp)**2 < 2*forgotten**2) cycle
            rate = sqrt((wave%sigma(l) + split)/2)
            residual = (a%x1(l)*x%x1(l) + a%x2(l)*x%x2(l) + a%x3(l)*x%x3(l) + a%y1(l)*x%y1(l) + a%y2(l)*x%y2(l)) &
                       /record%scale(l)
            by_delta = residual*wave%t(l)/(8*rate*split)
            parts%sigma(l) = parts%sigma(l) - residual*wave%t(l)*rate/(2*split)
            parts%p(l) = parts%p(l) + by_delta*wave%q(l)
            parts%q(l) = parts%q(l) + by_delta*wave%p(l)
            by_h(l) = by_h(l) - residual*wave%k(l)*rate
         end do
      end associate
   end subroutine level_p_wave

   !> Turn the derivatives for the entries of C, S and E into those for sigma, p and q.
   !> For each function, df/dsigma is f'(M), which equals f1 + 2 delta d1 + 2 d0 N.
   pure subroutine through_functions(wave, by_c, by_s, by_e, parts)
      type(solid_crossing_t), intent(in) :: wave
      complex(dp), dimension(lanes, 3), intent(in) :: by_c, by_s, by_e
      type(by_matrices_t), intent(inout) :: parts
      complex(dp) :: by_c1, by_s1, by_e1, by_delta
      integer :: l

      associate (c => wave%c, s => wave%s, e => wave%e, p => wave%p, q => wave%q)
         !$omp simd private(by_c1, by_s1, by_e1, by_delta)
         do l = 1, lanes
            by_c1 = p(l)*by_c(l, 2) + q(l)*by_c(l, 3)
            by_s1 = p(l)*by_s(l, 2) + q(l)*by_s(l, 3)
            by_e1 = p(l)*by_e(l, 2) + q(l)*by_e(l, 3)
            by_delta = by_c(l, 1)*c%d0(l) + by_s(l, 1)*s%d0(l) + by_e(l, 1)*e%d0(l) &
                       + (by_c1*c%d1(l) + by_s1*s%d1(l) + by_e1*e%d1(l))
            parts%sigma(l) = by_c(l, 1)*c%f1(l) + by_s(l, 1)*s%f1(l) + by_e(l, 1)*e%f1(l) &
                             + 2*(wave%delta(l)*(by_c(l, 1)*c%d1(l) + by_s(l, 1)*s%d1(l) + by_e(l, 1)*e%d1(l)) &
                                  + (by_c1*c%d0(l) + by_s1*s%d0(l) + by_e1*e%d0(l)))
            parts%p(l) = c%f1(l)*by_c(l, 2) + s%f1(l)*by_s(l, 2) + e%f1(l)*by_e(l, 2) + q(l)*by_delta
            parts%q(l) = c%f1(l)*by_c(l, 3) + s%f1(l)*by_s(l, 3) + e%f1(l)*by_e(l, 3) + p(l)*by_delta
         end do
      end associate
   end subroutine through_functions

   !> Turn the derivatives for a solid's matrices into those for its moduli and its density.
   pure subroutine to_moduli(point, record, parts, by)
      type(point_t), intent(in) :: point
      type(solid_record_t), intent(in) :: record
      type(by_matrices_t), intent(in) :: parts
      complex(dp), intent(inout) :: by(lanes, of_thickness)
      complex(dp) :: by_n, by_s, by_l, by_e, by_r
      integer :: i

      associate (n => record%n, s => record%s, l => record%l, e => record%e, r => record%r)
         !$omp simd private(by_n, by_s, by_l, by_e, by_r)
         do i = 1, lanes
            by_n = parts%n(i) - r(i)*parts%sigma(i) + 2*e(i)*parts%q(i)
            by_s = parts%s(i) + e(i)*parts%sigma(i) - 2*r(i)*parts%p(i)
            by_l = parts%l(i) - 2*parts%sigma(i) + 4*l(i)*parts%q(i)
            by_e = parts%e(i) + s(i)*parts%sigma(i) + 2*n(i)*parts%q(i)
            by_r = parts%r(i) - n(i)*parts%sigma(i) - 2*s(i)*parts%p(i)
            by(i, of_a) = by_e
            by(i, of_c) = l(i)*(l(i)*by_e - n(i)*by_l) - n(i)*n(i)*by_n
            by(i, of_f) = n(i)*by_l - 2*l(i)*by_e
            by(i, of_l) = -s(i)*s(i)*by_s
            by(i, of_n) = 0
            by(i, of_density) = point%c2(i)*(by_r - by_e)
         end do
      end associate
   end subroutine to_moduli

end module hpcdisp_adjoint_layers_complex
