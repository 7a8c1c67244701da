!> cosh(sqrt(x)) and sinh(sqrt(x))/sqrt(x) for x of either sign.
!>
!> Both are entire in x, so a short series and a few doublings of the angle serve evanescent and travelling
!> waves alike, with no branch within a vector.
module hpcdisp_hyperbolic
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_probes, only: batch
   implicit none (type, external)
   private

   integer, parameter :: series_terms = 10
   integer, parameter :: most_doublings = 200
   !> Beyond this squared angle the functions are scaled, so that they cannot overflow.
   real(dp), parameter, public :: plain_angle2 = 600

   real(dp), parameter :: evens(0:series_terms) = [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20]
   !> 1/(2n)! and 1/(2n + 1)!, from n = 0.
   real(dp), parameter, public :: cosh_series(0:series_terms) = 1/gamma(evens + 1), &
                                  sinh_series(0:series_terms) = 1/gamma(evens + 2)
   !> The largest |x| for which 4, 6, ... terms of the series of sinh are good to 1e-14.
   real(dp), parameter, public :: reach(4) = (1.0e-14_dp/sinh_series(4::2))**(2/evens(4::2))

   public :: hyperbolic, plan_series, largest

contains

   !> Return the largest of the lanes' values, or 0 if that is more.
   pure real(dp) function largest(values)
      real(dp), intent(in) :: values(lanes)
      integer :: l

      largest = 0
      !$omp simd reduction(max:largest)
      do l = 1, lanes
         largest = max(largest, values(l))
      end do
   end function largest

   !> Find the even number of terms that |x| <= bound needs, how often the angle must be halved for the series to hold,
   !> and the share of the angle that is then left.
   pure subroutine plan_series(bound, terms, doublings, share)
      real(dp), intent(in) :: bound
      integer, intent(out) :: terms, doublings
      real(dp), intent(out) :: share
      real(dp) :: left

      doublings = 0
      share = 1
      left = bound
      do while (left > reach(4) .and. doublings < most_doublings)
         doublings = doublings + 1
         share = share/2
         left = left/4
      end do
      terms = series_terms
      if (left <= reach(3)) terms = 8
      if (left <= reach(2)) terms = 6
      if (left <= reach(1)) terms = 4
   end subroutine plan_series

   !> Compute c = one cosh(r t) and s = one sinh(r t)/r, where r**2 = q and |q| t**2 <= bound.
   !> `one` is 1 for thin layers and 1/max(1, cosh) for thick ones.
   !>
   !> Many layers go through at once, because a single one leaves the processor waiting on each product.
   pure subroutine hyperbolic(n, q, t, bound, c, s)
      integer, intent(in) :: n
      real(dp), intent(in) :: q(lanes, n), t(lanes, n), bound
      real(dp), intent(out) :: c(lanes, n), s(lanes, n)
      real(dp) :: one(lanes, batch), share, scale, e, last
      integer :: terms, doublings, i, j, l

      call plan_series(bound, terms, doublings, share)
      ! Until the last step c holds cosh - 1, which keeps its relative accuracy through the doublings.
      last = merge(1, 0, doublings == 0)
      ! A constant number of terms lets the compiler unroll the series.
      select case (terms)
      case (4)
         call sum_series(4, n*lanes, q, t, share, last, c, s)
      case (6)
         call sum_series(6, n*lanes, q, t, share, last, c, s)
      case (8)
         call sum_series(8, n*lanes, q, t, share, last, c, s)
      case default
         call sum_series(10, n*lanes, q, t, share, last, c, s)
      end select
      if (bound <= plain_angle2) then
         do i = 1, doublings
            last = merge(1, 0, i == doublings)
            do j = 1, n
               s(:, j) = s(:, j) + s(:, j)*c(:, j)
               c(:, j) = last + c(:, j)*(4 + 2*c(:, j))
            end do
         end do
         return
      end if
      one(:, :n) = 1
      do i = 1, doublings
         last = merge(1, 0, i == doublings)
         do j = 1, n
            !$omp simd private(scale, e)
            do l = 1, lanes
               e = c(l, j)*(4*one(l, j) + 2*c(l, j))
               scale = 1/(one(l, j)**2 + max(e, 0.0_dp))
               s(l, j) = s(l, j)*(one(l, j) + c(l, j))*scale
               ! The floor keeps subnormal numbers, which are slow, out of later products.
               one(l, j) = max(one(l, j)**2*scale, 1.0e-60_dp)
               c(l, j) = e*scale + last*one(l, j)
            end do
         end do
      end do
   end subroutine hyperbolic

   pure subroutine sum_series(terms, n, q, t, share, first, c, s)
      integer, intent(in), value :: terms, n
      real(dp), intent(in) :: q(n), t(n)
      real(dp), intent(in), value :: share, first
      real(dp), intent(out) :: c(n), s(n)
      real(dp) :: x, e, sinc
      integer :: i, j

      !$omp simd private(x, e, sinc, i)
      do j = 1, n
         x = (q(j)*share**2)*t(j)**2
         sinc = sinh_series(terms - 2) + x*sinh_series(terms - 1)
         e = cosh_series(terms - 1) + x*cosh_series(terms)
         do i = terms - 3, 1, -2
            sinc = sinh_series(i - 1) + x*(sinh_series(i) + x*sinc)
            e = cosh_series(i) + x*(cosh_series(i + 1) + x*e)
         end do
         c(j) = first + x*e
         s(j) = t(j)*sinc
      end do
   end subroutine sum_series

end module hpcdisp_hyperbolic
