!> Whitens and colours errors whose correlation falls exponentially along a sequence, in time that grows with it.
!>
!> A Kalman filter predicts the correlated part of each error from the errors before it. What is left, over its standard
!> deviation, is independent of those. This applies the Cholesky factor of the correlation matrix, or its inverse.
module hpcdisp_correlated_errors
   use hpcdisp_constants, only: dp
   implicit none (type, external)
   private

   public :: filter_errors

contains

   !> Whiten or colour values(datum, column). Step k of the filter takes the datum order(k), counted from 0.
   !>
   !> The columns of `steps` are the correlation with the step before, the standard deviation of what is left of the
   !> error, and the change in the prediction for each such standard deviation.
   pure subroutine filter_errors(order, steps, whiten, values, filtered)
      integer, intent(in) :: order(:)
      real(dp), intent(in) :: steps(:, :), values(:, :)
      logical, intent(in) :: whiten
      real(dp), intent(out) :: filtered(:, :)
      ! Each step waits for the one before, so several columns go through the filter together.
      integer, parameter :: together = 4
      real(dp) :: predicted(together), white
      integer :: first, i, j, k

      do first = 0, size(values, 2) - 1, together
         do k = 1, size(order)
            i = order(k) + 1
            ! A new sequence inherits nothing, not even a NaN.
            if (k == 1 .or. steps(k, 1) <= 0) predicted = 0
            do j = 1, min(together, size(values, 2) - first)
               predicted(j) = steps(k, 1)*predicted(j)
               if (whiten) then
                  white = (values(i, first + j) - predicted(j))*(1/steps(k, 2))
                  filtered(i, first + j) = white
               else
                  white = values(i, first + j)
                  filtered(i, first + j) = predicted(j) + steps(k, 2)*white
               end if
               predicted(j) = predicted(j) + steps(k, 3)*white
            end do
         end do
      end do
   end subroutine filter_errors

end module hpcdisp_correlated_errors
