!> cosh(sqrt(x)) and sinh(sqrt(x))/sqrt(x) for x of either sign.
!>
!> Both are entire in x, so a short series and a few doublings of the angle serve evanescent and travelling
!> waves alike, with no branch within a vector.
module hpcdisp_hyperbolic
   use hpcdisp_constants, only: dp, lanes
   implicit none (type, external)
   private

   integer, parameter, public :: terms = 6
   !> The series are good to 1e-14 for |x| up to this.
   real(dp), parameter :: series_limit = 0.2_dp
   !> Beyond this many doublings (an angle of 14) the functions are scaled, so that they cannot overflow.
   integer, parameter, public :: plain_doublings = 5

   !> 1/(2n)! and 1/(2n + 1)!, from n = 1.
   real(dp), parameter, public :: cosh_series(terms) = &
                                  1/[2.0_dp, 24.0_dp, 720.0_dp, 40320.0_dp, 3628800.0_dp, 479001600.0_dp]
   real(dp), parameter, public :: sinh_series(terms) = cosh_series/[3, 5, 7, 9, 11, 13]

   public :: hyperbolic, plan_doublings

contains

   !> Find how often the angle must be halved for |x| <= bound to fit the series, and the factor that this puts on x.
   pure subroutine plan_doublings(bound, doublings, shrink)
      real(dp), intent(in) :: bound
      integer, intent(out) :: doublings
      real(dp), intent(out) :: shrink

      doublings = 0
      shrink = 1
      do while (bound*shrink > series_limit)
         doublings = doublings + 1
         shrink = shrink/4
      end do
   end subroutine plan_doublings

   !> Compute c = one cosh(r t) and s = one sinh(r t)/r, where r**2 = q and |q| t**2 <= bound.
   !> `one` is 1 for thin layers and 1/max(1, cosh) for thick ones.
   !>
   !> Many layers go through at once, because a single one leaves the processor waiting on each product.
   pure subroutine hyperbolic(n, q, t, bound, c, s, one)
      integer, intent(in) :: n
      real(dp), intent(in) :: q(lanes, n), t(lanes, n), bound
      real(dp), intent(out) :: c(lanes, n), s(lanes, n), one(lanes, n)
      real(dp) :: x, shrink, scale, e
      integer :: doublings, i, j, l

      call plan_doublings(bound, doublings, shrink)
      ! Until the last step c holds cosh - 1, which keeps its relative accuracy through the doublings.
      do j = 1, n
         !$omp simd private(x)
         do l = 1, lanes
            x = q(l, j)*(t(l, j)**2*shrink)
            associate (a => cosh_series, b => sinh_series)
               c(l, j) = merge(1, 0, doublings == 0) + x*(a(1) + x*(a(2) + x*(a(3) + x*(a(4) + x*(a(5) + x*a(6))))))
               s(l, j) = t(l, j)*(1 + x*(b(1) + x*(b(2) + x*(b(3) + x*(b(4) + x*b(5))))))
            end associate
            one(l, j) = 1
         end do
      end do
      if (doublings <= plain_doublings) then
         do i = 1, doublings
            do j = 1, n
               !$omp simd
               do l = 1, lanes
                  s(l, j) = s(l, j) + s(l, j)*c(l, j)
                  c(l, j) = merge(1, 0, i == doublings) + c(l, j)*(4 + 2*c(l, j))
               end do
            end do
         end do
         return
      end if
      do i = 1, doublings
         do j = 1, n
            !$omp simd private(scale, e)
            do l = 1, lanes
               e = c(l, j)*(4*one(l, j) + 2*c(l, j))
               scale = 1/(one(l, j)**2 + max(e, 0.0_dp))
               s(l, j) = s(l, j)*(one(l, j) + c(l, j))*scale
               ! The floor keeps subnormal numbers, which are slow, out of later products.
               one(l, j) = max(one(l, j)**2*scale, 1.0e-60_dp)
               c(l, j) = e*scale + merge(1, 0, i == doublings)*one(l, j)
            end do
         end do
      end do
   end subroutine hyperbolic

end module hpcdisp_hyperbolic
