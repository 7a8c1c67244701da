!> Reads the arrays that `packed` in hpcdisp/invert/chains/compiled.py has laid end to end, each after its shape.
module hpcdisp_packed_arrays
   use hpcdisp_constants, only: dp
   implicit none (type, external)
   private

   public :: take

   !> Take the next value or array from `packed`. `at` counts the numbers that have been read.
   interface take
      module procedure take_real, take_integer, take_vector, take_matrix, take_integers
   end interface take

contains

   pure subroutine take_matrix(packed, at, values)
      real(dp), intent(in) :: packed(:)
      integer, intent(inout) :: at
      real(dp), allocatable, intent(out) :: values(:, :)
      integer :: extents(2)

      extents = nint(packed(at + 1:at + 2))
      values = reshape(packed(at + 3:at + 2 + product(extents)), extents)
      at = at + 2 + product(extents)
   end subroutine take_matrix

   pure subroutine take_integers(packed, at, values)
      real(dp), intent(in) :: packed(:)
      integer, intent(inout) :: at
      integer, allocatable, intent(out) :: values(:, :)
      real(dp), allocatable :: matrix(:, :)

      call take_matrix(packed, at, matrix)
      values = nint(matrix)
   end subroutine take_integers

   pure subroutine take_vector(packed, at, values)
      real(dp), intent(in) :: packed(:)
      integer, intent(inout) :: at
      real(dp), allocatable, intent(out) :: values(:)

      values = packed(at + 3:at + 2 + nint(packed(at + 1)))
      at = at + 2 + size(values)
   end subroutine take_vector

   pure subroutine take_real(packed, at, value)
      real(dp), intent(in) :: packed(:)
      integer, intent(inout) :: at
      real(dp), intent(out) :: value

      at = at + 3
      value = packed(at)
   end subroutine take_real

   pure subroutine take_integer(packed, at, value)
      real(dp), intent(in) :: packed(:)
      integer, intent(inout) :: at
      integer, intent(out) :: value

      at = at + 3
      value = nint(packed(at))
   end subroutine take_integer

end module hpcdisp_packed_arrays
