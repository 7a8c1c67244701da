!> The functions that carry a wave across one layer, with the derivatives that its kernels need.
!>
!> They are those of hpcdisp_hyperbolic and hpcdisp_solid_layers. This file is compiled twice, as hpcdisp_adjoint_sweeps
!> explains.
module hpcdisp_adjoint_crossings_complex
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_hyperbolic, only: plan_series, largest, plain_angle2, cosh_series, sinh_series
   implicit none (type, external)
   private

   !> A layer is thinned to where all but its fastest-growing solution have fallen behind by exp(-forgotten). That
   !> changes nothing but the scale of the secular function. The derivative of that scale, times the rounding of the
   !> root, would otherwise enter the kernels in proportion to the layer's thickness in wavelengths.
   real(dp), parameter, public :: forgotten = 40

   !> For y'' = q y: c = cosh(r t), s = sinh(r t)/r and ds/dq, with r**2 = q, on one scale.
   type, public :: scalar_crossing_t
      complex(dp), dimension(lanes) :: q, t, c, s, s_q
      !> dt/dh, which is 0 in a layer that has been thinned.
      complex(dp) :: k(lanes)
   end type scalar_crossing_t

   !> A function f0 + f1 N of M = sigma + N, and its derivative d0 + d1 N with respect to delta = N**2.
   type, public :: function_t
      complex(dp), dimension(lanes) :: f0, f1, d0, d1
   end type function_t

   type, public :: solid_crossing_t
      complex(dp), dimension(lanes) :: sigma, p, q, delta, t, k
      type(function_t) :: c, s, e
      real(dp) :: one(lanes)
      !> Whether the P wave may grow by more than exp(forgotten) across the layer, though it has been thinned.
      logical :: steep
   end type solid_crossing_t

   public :: cross_scalar, cross_solid

contains

   !> Thin a layer in which the other solutions fall behind the fastest-growing one at the rate `gap`.
   pure subroutine thin(gap, t, k)
      real(dp), intent(in) :: gap(lanes)
      complex(dp), intent(inout) :: t(lanes), k(lanes)

      where (gap*real(t, dp) > forgotten)
         t = forgotten/gap
         k = 0
      end where
   end subroutine thin

   !> Complete a crossing whose q, t and k are set.
   pure subroutine cross_scalar(wave)
      type(scalar_crossing_t), intent(inout) :: wave
      complex(dp), dimension(lanes) :: x, e, s, g
      real(dp) :: bound, share
      integer :: terms, doublings, i

      bound = largest(abs(real(wave%q, dp))*real(wave%t, dp)**2)
      if (bound > (forgotten/2)**2) then
         call thin(2*sqrt(max(real(wave%q, dp), 0.0_dp)), wave%t, wave%k)
         bound = largest(abs(real(wave%q, dp))*real(wave%t, dp)**2)
      end if
      call plan_series(bound, terms, doublings, share)
      x = wave%q*wave%t*wave%t*share**2
      s = sinh_series(terms)
      e = 0
      g = 0
      do i = terms, 1, -1
         g = s + x*g
         s = sinh_series(i - 1) + x*s
         e = x*(cosh_series(i) + e)
      end do
      ! e is cosh - 1. Thinning keeps it from overflowing.
      do i = 1, doublings
         g = 0.25_dp*g*(1 + e) + 0.125_dp*s*s
         s = s*(1 + e)
         e = e*(4 + 2*e)
      end do
      wave%c = 1 + e
      wave%s = s*wave%t
      wave%s_q = g*wave%t*wave%t*wave%t
   end subroutine cross_scalar

   !> Complete a crossing whose sigma, p, q, t and k are set.
   pure subroutine cross_solid(wave)
      type(solid_crossing_t), intent(inout) :: wave
      type(function_t) :: before
      complex(dp) :: t(lanes), t2(lanes)
      real(dp) :: size_of_m(lanes), split(lanes), scale(lanes), bound, share
      integer :: terms, doublings, i

      wave%delta = wave%p*wave%q
      size_of_m = abs(real(wave%sigma, dp)) + (abs(real(wave%p, dp)) + abs(real(wave%q, dp)))/2
      bound = largest(size_of_m*real(wave%t, dp)**2)
      if (bound > forgotten**2) then
         split = sqrt(max(real(wave%delta, dp), 0.0_dp))
         call thin(sqrt(max(real(wave%sigma, dp) + split, 0.0_dp)) - sqrt(max(real(wave%sigma, dp) - split, 0.0_dp)), &
                   wave%t, wave%k)
         bound = largest(size_of_m*real(wave%t, dp)**2)
      end if
      wave%steep = bound > forgotten**2
      call plan_series(bound, terms, doublings, share)
      t = wave%t*share
      t2 = t*t
      call sum_series(terms, sinh_series, wave%sigma, wave%delta, t2, t, wave%s)
      call sum_series(terms, cosh_series(1:), wave%sigma, wave%delta, t2, t2, wave%e)
      wave%one = 1
      call set_cosh(wave)
      scale = 1
      do i = 1, doublings
         if (bound > plain_angle2) then
            scale = 1/(wave%one**2 + real(wave%c%f0, dp)**2 + abs(real(wave%delta, dp))*real(wave%c%f1, dp)**2)
         end if
         before = wave%s
         call multiply(wave%delta, 2*scale, before, before, wave%e)
         call multiply(wave%delta, 2*scale, before, wave%c, wave%s)
         wave%one = max(wave%one**2*scale, 1.0e-60_dp)
         call set_cosh(wave)
      end do
   end subroutine cross_solid

   !> Sum a power series in M t2, and multiply it by `factor`.
   pure subroutine sum_series(terms, coefficients, sigma, delta, t2, factor, total)
      integer, intent(in) :: terms
      real(dp), intent(in) :: coefficients(0:terms - 1)
      complex(dp), dimension(lanes), intent(in) :: sigma, delta, t2, factor
      type(function_t), intent(out) :: total
      complex(dp) :: half_trace, trace, determinant, t4, b0, b1, d0, d1
      integer :: i, l

      !$omp simd private(half_trace, trace, determinant, t4, b0, b1, d0, d1, i)
      do l = 1, lanes
         half_trace = sigma(l)*t2(l)
         trace = half_trace + half_trace
         t4 = t2(l)*t2(l)
         determinant = (sigma(l)*sigma(l) - delta(l))*t4
         b1 = coefficients(terms - 1)
         b0 = coefficients(terms - 2) + trace*b1
         ! These are the derivatives of b0 and b1 with respect to minus the determinant.
         d1 = 0
         d0 = 0
         i = terms - 3
         do
            d1 = (b1 - determinant*d1) + trace*d0
            b1 = (coefficients(i) - determinant*b1) + trace*b0
            d0 = (b0 - determinant*d0) + trace*d1
            b0 = (coefficients(i - 1) - determinant*b0) + trace*b1
            i = i - 2
            if (i < 0) exit
         end do
         total%f0(l) = (b0 - half_trace*b1)*factor(l)
         total%f1(l) = b1*(t2(l)*factor(l))
         total%d0(l) = (d0 - half_trace*d1)*(t4*factor(l))
         total%d1(l) = d1*(t4*factor(l))*t2(l)
      end do
   end subroutine sum_series

   !> Set C = 1 + M E.
   pure subroutine set_cosh(wave)
      type(solid_crossing_t), intent(inout) :: wave
      integer :: l

      !$omp simd
      do l = 1, lanes
         wave%c%f0(l) = wave%one(l) + wave%sigma(l)*wave%e%f0(l) + wave%delta(l)*wave%e%f1(l)
         wave%c%f1(l) = wave%e%f0(l) + wave%sigma(l)*wave%e%f1(l)
         wave%c%d0(l) = wave%e%f1(l) + wave%sigma(l)*wave%e%d0(l) + wave%delta(l)*wave%e%d1(l)
         wave%c%d1(l) = wave%e%d0(l) + wave%sigma(l)*wave%e%d1(l)
      end do
   end subroutine set_cosh

   pure subroutine multiply(delta, scale, a, b, product)
      complex(dp), intent(in) :: delta(lanes)
      real(dp), intent(in) :: scale(lanes)
      type(function_t), intent(in) :: a, b
      type(function_t), intent(out) :: product
      integer :: l

      !$omp simd
      do l = 1, lanes
         product%f0(l) = scale(l)*(a%f0(l)*b%f0(l) + delta(l)*(a%f1(l)*b%f1(l)))
         product%f1(l) = scale(l)*(a%f0(l)*b%f1(l) + a%f1(l)*b%f0(l))
         product%d0(l) = scale(l)*(a%d0(l)*b%f0(l) + a%f0(l)*b%d0(l) + a%f1(l)*b%f1(l) &
                                   + delta(l)*(a%d1(l)*b%f1(l) + a%f1(l)*b%d1(l)))
         product%d1(l) = scale(l)*(a%d0(l)*b%f1(l) + a%f0(l)*b%d1(l) + a%d1(l)*b%f0(l) + a%f1(l)*b%d0(l))
      end do
   end subroutine multiply

end module hpcdisp_adjoint_crossings_complex
