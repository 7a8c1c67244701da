!> Dense algebra for small matrices.
!>
!> It is written out, not left to BLAS, which picks its order of summation by the processor. The ranks of a job may
!> run on different ones, and must give the same bits.
module hpcdisp_dense_algebra
   use hpcdisp_constants, only: dp
   implicit none (type, external)
   private

   integer, parameter :: most_sweeps = 60

   public :: multiply, cholesky, invert_triangle, orthogonalise

contains

   !> Compute c = a b, skipping the zeros of b.
   pure subroutine multiply(a, b, c)
      real(dp), intent(in), contiguous :: a(:, :), b(:, :)
      real(dp), intent(out), contiguous :: c(:, :)
      integer :: j, k

      c = 0
      do j = 1, size(b, 2)
         do k = 1, size(b, 1)
            if (.not. abs(b(k, j)) <= 0) c(:, j) = c(:, j) + a(:, k)*b(k, j)
         end do
      end do
   end subroutine multiply

   !> Replace the lower triangle of a positive definite matrix by its Cholesky factor.
   pure subroutine cholesky(a)
      real(dp), intent(inout), contiguous :: a(:, :)
      integer :: i, j, k

      do j = 1, size(a, 1)
         do k = 1, j - 1
            do i = j, size(a, 1)
               a(i, j) = a(i, j) - a(i, k)*a(j, k)
            end do
         end do
         a(j:, j) = a(j:, j)/sqrt(a(j, j))
      end do
   end subroutine cholesky

   !> Compute the inverse of a lower triangular matrix.
   pure subroutine invert_triangle(lower, inverse)
      real(dp), intent(in), contiguous :: lower(:, :)
      real(dp), intent(out), contiguous :: inverse(:, :)
      integer :: j, k

      inverse = 0
      do j = 1, size(lower, 1)
         inverse(j, j) = 1
         do k = j, size(lower, 1)
            inverse(k, j) = inverse(k, j)/lower(k, k)
            inverse(k + 1:, j) = inverse(k + 1:, j) - lower(k + 1:, k)*inverse(k, j)
         end do
      end do
   end subroutine invert_triangle

   !> Replace a by a v, whose columns are orthogonal. This is the one-sided Jacobi method for the SVD.
   pure subroutine orthogonalise(a, v)
      real(dp), intent(inout), contiguous :: a(:, :)
      real(dp), intent(out), contiguous :: v(:, :)
      real(dp) :: first, second, across, zeta, t, negligible
      logical :: turned
      integer :: sweep, i, j

      v = 0
      do i = 1, size(v, 1)
         v(i, i) = 1
      end do
      negligible = 1e-30_dp*sum(a**2)
      do sweep = 1, most_sweeps
         turned = .false.
         do j = 2, size(a, 2)
            do i = 1, j - 1
               first = sum(a(:, i)**2)
               second = sum(a(:, j)**2)
               across = sum(a(:, i)*a(:, j))
               if (.not. abs(across) > max(1e-14_dp*sqrt(first*second), negligible)) cycle
               zeta = (second - first)/(2*across)
               t = sign(1.0_dp, zeta)/(abs(zeta) + sqrt(1 + zeta**2))
               call rotate(a(:, i), a(:, j), t)
               call rotate(v(:, i), v(:, j), t)
               turned = .true.
            end do
         end do
         if (.not. turned) exit
      end do
   end subroutine orthogonalise

   !> Rotate two vectors by the angle whose tangent is t.
   pure subroutine rotate(x, y, t)
      real(dp), intent(inout), contiguous :: x(:), y(:)
      real(dp), intent(in) :: t
      real(dp) :: before(size(x))

      before = x
      x = (before - t*y)*(1/sqrt(1 + t**2))
      y = (t*before + y)*(1/sqrt(1 + t**2))
   end subroutine rotate

end module hpcdisp_dense_algebra
