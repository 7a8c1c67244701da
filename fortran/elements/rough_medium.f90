!> A model with its finely spaced rows merged, whose modes are quick first guesses of the true ones.
module hpcdisp_rough_medium
   use hpcdisp_constants, only: dp
   use hpcdisp_material, only: at_depth, at_vpv, at_rho
   use hpcdisp_medium, only: medium_t, cut_into_pieces, top, foot
   implicit none (type, external)
   private

   !> The relative error of the properties in a simplified medium.
   real(dp), parameter :: rough_error = 0.01_dp

   public :: simplify

contains

   !> Make a medium of fewer intervals whose properties are within `rough_error` of this one's, for first guesses.
   pure subroutine simplify(medium, rough)
      type(medium_t), intent(in) :: medium
      type(medium_t), intent(out) :: rough
      integer, allocatable :: last(:)
      integer :: first, n

      allocate (last(0:size(medium%ends, 3)), source=0)
      n = 0
      do while (last(n) < size(medium%ends, 3))
         first = last(n) + 1
         n = n + 1
         last(n) = last_in_line(medium%ends(:, :, :size(medium%ends, 3) - merge(0, 1, medium%spherical)), first)
      end do
      rough%wave = medium%wave
      rough%spherical = medium%spherical
      rough%fields = medium%fields
      rough%radius = medium%radius
      rough%reference_omega = medium%reference_omega
      rough%rule = medium%rule
      rough%ends = medium%ends(:, :, last(1:n))
      rough%ends(:, top, :) = medium%ends(:, top, last(:n - 1) + 1)
      if (medium%spherical) allocate (rough%mass(0:n), source=medium%mass(last(:n)))
      call cut_into_pieces(rough)
   end subroutine simplify

   !> Return the last of the intervals from `first` on whose speeds and density lie near one straight line.
   pure integer function last_in_line(ends, first) result(last)
      real(dp), intent(in) :: ends(:, :, :)
      integer, intent(in) :: first
      ! The slopes of the lines from the first end that pass near all the ends so far.
      real(dp), dimension(at_vpv:at_rho) :: low, high, rise, margin
      real(dp) :: inverse
      integer :: side

      low = -huge(inverse)
      high = huge(inverse)
      do last = first, size(ends, 3)
         do side = merge(foot, top, last == first), foot
            inverse = 1/(ends(at_depth, side, last) - ends(at_depth, top, first))
            rise = (ends(at_vpv:at_rho, side, last) - ends(at_vpv:at_rho, top, first))*inverse
            margin = abs(ends(at_vpv:at_rho, side, last))*(rough_error*inverse)
            low = max(low, rise - margin)
            high = min(high, rise + margin)
         end do
         if (any(rise < low .or. rise > high)) exit
      end do
      last = max(last - 1, first)
   end function last_in_line

end module hpcdisp_rough_medium
