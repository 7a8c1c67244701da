!> The factorisation L D L' of a symmetric band matrix. There is no pivoting, so the negative pivots count the negative
!> eigenvalues.
module hpcdisp_band_matrix
   use hpcdisp_constants, only: dp
   implicit none (type, external)
   private

   integer, parameter, public :: widest_band = 23

   type, public :: band_t
      integer :: size = 0
      !> entry(i, j) is the element (j + i, j). After factorising, 1/D is in row 0 and L below it.
      real(dp), allocatable :: entry(:, :)
      !> The last i of each column that may be other than zero.
      integer, allocatable :: reach(:)
   end type band_t

   public :: clear, add_entry, factorise, solve

contains

   pure subroutine clear(band, n)
      type(band_t), intent(inout) :: band
      integer, intent(in) :: n

      if (allocated(band%reach)) then
         if (size(band%reach) < n) deallocate (band%reach, band%entry)
      end if
      if (.not. allocated(band%reach)) allocate (band%reach(2*n), band%entry(0:widest_band, 2*n))
      band%size = n
      band%entry(:, :n) = 0
      band%reach(:n) = 0
   end subroutine clear

   !> Add a value to the elements (i, j) and (j, i).
   pure subroutine add_entry(band, i, j, value)
      type(band_t), intent(inout) :: band
      integer, intent(in) :: i, j
      real(dp), intent(in) :: value

      band%entry(abs(i - j), min(i, j)) = band%entry(abs(i - j), min(i, j)) + value
      band%reach(min(i, j)) = max(band%reach(min(i, j)), abs(i - j))
   end subroutine add_entry

   !> Factorise the matrix in place, and count its negative eigenvalues.
   pure subroutine factorise(band, negatives)
      type(band_t), intent(inout) :: band
      integer, intent(out) :: negatives

      call eliminate(band%size, band%entry, band%reach, negatives)
   end subroutine factorise

   pure subroutine eliminate(n, entry, reach, negatives)
      integer, intent(in) :: n
      real(dp), intent(inout) :: entry(0:widest_band, n)
      integer, intent(inout) :: reach(n)
      integer, intent(out) :: negatives
      real(dp) :: column(widest_band + 4), inverse, factor
      integer :: j, i, l, m

      negatives = 0
      m = 0
      do j = 1, n
         m = max(reach(j), m - 1)
         reach(j) = m
         if (entry(0, j) < 0) negatives = negatives + 1
         inverse = 1/sign(max(abs(entry(0, j)), 1e-100_dp), entry(0, j))
         entry(0, j) = inverse
         column(:widest_band) = entry(1:, j)
         column(widest_band + 1:) = 0
         do i = 1, m
            factor = column(i)*inverse
            entry(i, j) = factor
            ! The loop runs in whole vectors of four, since what lies beyond the reach is zero.
            do l = 0, m - i, 4
               entry(l:l + 3, j + i) = entry(l:l + 3, j + i) - factor*column(i + l:i + l + 3)
            end do
         end do
      end do
   end subroutine eliminate

   !> Replace x by the solution of K y = x, where K has been factorised.
   pure subroutine solve(band, x)
      type(band_t), intent(in) :: band
      real(dp), intent(inout) :: x(band%size)

      call substitute(band%size, band%entry, band%reach, x)
   end subroutine solve

   pure subroutine substitute(n, entry, reach, x)
      integer, intent(in) :: n, reach(n)
      real(dp), intent(in) :: entry(0:widest_band, n)
      real(dp), intent(inout) :: x(n)
      real(dp) :: value
      integer :: j, i

      do j = 1, n
         value = x(j)
         x(j) = value*entry(0, j)
         do i = 1, reach(j)
            x(j + i) = x(j + i) - entry(i, j)*value
         end do
      end do
      do j = n, 1, -1
         value = x(j)
         do i = reach(j), 1, -1
            value = value - entry(i, j)*x(j + i)
         end do
         x(j) = value
      end do
   end subroutine substitute

end module hpcdisp_band_matrix
