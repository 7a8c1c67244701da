!> Ordering of periods, so that a result does not depend on the order in which they are given.
module hpcdisp_sorting
   use hpcdisp_constants, only: dp
   implicit none (type, external)
   private

   public :: distinct_values, ascending_order

contains

   !> Find the distinct values in ascending order, and the position of each value among them.
   pure subroutine distinct_values(values, distinct, position)
      real(dp), intent(in) :: values(:)
      real(dp), allocatable, intent(out) :: distinct(:)
      integer, allocatable, intent(out) :: position(:)
      integer, allocatable :: order(:)
      integer :: i, n

      allocate (position(size(values)), distinct(size(values)))
      order = ascending_order(values)
      n = 0
      do i = 1, size(values)
         if (n == 0) then
            n = 1
         else if (values(order(i)) > distinct(n)) then
            n = n + 1
         end if
         distinct(n) = values(order(i))
         position(order(i)) = n
      end do
      if (n < size(values)) distinct = distinct(:n)
   end subroutine distinct_values

   !> Return the indices that sort the values. It is a stable merge sort, with a short cut for sorted input.
   pure function ascending_order(values) result(order)
      real(dp), intent(in) :: values(:)
      integer :: order(size(values))
      integer, allocatable :: runs(:)
      integer :: n, width, first, middle, last, left, right, i
      logical :: from_left

      n = size(values)
      do i = 1, n
         order(i) = i
      end do
      if (all(values(2:) >= values(:n - 1))) return
      width = 1
      do while (width < n)
         runs = order
         do first = 1, n, 2*width
            middle = min(first + width, n + 1)
            last = min(first + 2*width - 1, n)
            left = first
            right = middle
            do i = first, last
               from_left = left < middle
               if (from_left .and. right <= last) from_left = values(runs(left)) <= values(runs(right))
               if (from_left) then
                  order(i) = runs(left)
                  left = left + 1
               else
                  order(i) = runs(right)
                  right = right + 1
               end if
            end do
         end do
         width = 2*width
      end do
   end function ascending_order

end module hpcdisp_sorting
