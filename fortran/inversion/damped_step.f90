!> One step of Herrmann's damped least squares, as in surf96 (Herrmann 2013).
!>
!> G and r are the Jacobian and the residual, with each row divided by its datum's standard deviation. S takes the
!> difference of neighbouring parameters, D holds their weights, and B = G inv(S) D. The step x minimises
!>     |r - G x|**2 + damping (|B|**2 / 100) |inv(D) S x|**2,    with the Frobenius norm of B.
module hpcdisp_damped_step
   use hpcdisp_dense_algebra, only: cholesky
   use hpcdisp_constants, only: dp, lanes
   implicit none (type, external)
   private

   !> The regularisation, with one entry for each parameter.
   type, public :: smoothing_t
      real(dp), allocatable :: weight(:)
      !> Whether S ties the parameter to the next. If not, its row of S is the parameter alone.
      logical, allocatable :: tied(:)
   end type smoothing_t

   !> The damped inverse of one Jacobian, factorised in the smaller of the data and parameter spaces.
   type, public :: inverse_t
      private
      real(dp), allocatable :: b(:, :), cholesky(:, :)
      logical :: in_data_space
   end type inverse_t

   public :: factorise, apply, as_matrix, product_of

contains

   !> Return the product a x, summed column by column so that it vectorises without reordering.
   pure function product_of(a, x) result(y)
      real(dp), intent(in), contiguous :: a(:, :)
      real(dp), intent(in) :: x(:)
      real(dp) :: y(size(a, 1))
      integer :: j

      y = 0
      do j = 1, size(x)
         y = y + a(:, j)*x(j)
      end do
   end function product_of

   !> Factorise the damped inverse of the Jacobian g(datum, parameter).
   pure subroutine factorise(g, smoothing, damping, inverse)
      real(dp), intent(in) :: g(:, :), damping
      type(smoothing_t), intent(in) :: smoothing
      type(inverse_t), intent(out) :: inverse
      integer :: j

      inverse%b = g
      do j = 2, size(g, 2)
         if (smoothing%tied(j - 1)) inverse%b(:, j) = inverse%b(:, j) + inverse%b(:, j - 1)
      end do
      do j = 1, size(g, 2)
         inverse%b(:, j) = inverse%b(:, j)*smoothing%weight(j)
      end do
      inverse%in_data_space = size(g, 1) < size(g, 2)
      if (inverse%in_data_space) then
         call damped_cholesky(inverse%b, damping, inverse%cholesky)
      else
         call damped_cholesky(transpose(inverse%b), damping, inverse%cholesky)
      end if
   end subroutine factorise

   !> Compute the Cholesky factor of a a' + damping |a|**2 / 100, in the lower triangle of `factor`.
   pure subroutine damped_cholesky(a, damping, factor)
      real(dp), intent(in), contiguous :: a(:, :)
      real(dp), intent(in) :: damping
      real(dp), intent(out), allocatable :: factor(:, :)
      integer, parameter :: together = 4
      real(dp), allocatable :: padded(:, :)
      real(dp) :: tile(lanes, together), shift
      integer :: i, j, k, l, n

      n = size(a, 1)
      allocate (factor(n, n), source=0.0_dp)
      allocate (padded(lanes*((n + lanes - 1)/lanes), size(a, 2)), source=0.0_dp)
      padded(:n, :) = a
      ! The product is summed in tiles that fit the processor's registers.
      do j = 0, n - 1, together
         do i = j - modulo(j, lanes), n - 1, lanes
            tile = 0
            do k = 1, size(a, 2)
               !$omp simd
               do l = 1, lanes
                  tile(l, 1) = tile(l, 1) + padded(i + l, k)*padded(j + 1, k)
                  tile(l, 2) = tile(l, 2) + padded(i + l, k)*padded(j + 2, k)
                  tile(l, 3) = tile(l, 3) + padded(i + l, k)*padded(j + 3, k)
                  tile(l, 4) = tile(l, 4) + padded(i + l, k)*padded(j + 4, k)
               end do
            end do
            factor(i + 1:min(i + lanes, n), j + 1:min(j + together, n)) &
               = tile(:min(lanes, n - i), :min(together, n - j))
         end do
      end do
      shift = 0
      do j = 1, n
         shift = shift + factor(j, j)
      end do
      ! The floor makes the step zero, not NaN, when no datum is sensitive to any parameter.
      shift = max(damping*shift/100, 1.0e-100_dp)
      do j = 1, n
         factor(j, j) = factor(j, j) + shift
      end do
      call cholesky(factor)
   end subroutine damped_cholesky

   !> Return the solution of L L' x = b, where L is the lower Cholesky factor.
   pure function solved(factor, b) result(x)
      real(dp), intent(in), contiguous :: factor(:, :)
      real(dp), intent(in) :: b(:)
      real(dp) :: x(size(b))
      integer :: j

      x = b
      do j = 1, size(x)
         x(j) = x(j)/factor(j, j)
         x(j + 1:) = x(j + 1:) - factor(j + 1:, j)*x(j)
      end do
      do j = size(x), 1, -1
         x(j) = (x(j) - sum(factor(j + 1:, j)*x(j + 1:)))/factor(j, j)
      end do
   end function solved

   !> Return the step in the parameters for the residual r.
   pure function apply(inverse, smoothing, r) result(x)
      type(inverse_t), intent(in) :: inverse
      type(smoothing_t), intent(in) :: smoothing
      real(dp), intent(in) :: r(:)
      real(dp) :: x(size(inverse%b, 2)), y(size(r))
      integer :: j

      y = r
      if (inverse%in_data_space) y = solved(inverse%cholesky, r)
      do j = 1, size(x)
         x(j) = sum(inverse%b(:, j)*y)
      end do
      if (.not. inverse%in_data_space) x = solved(inverse%cholesky, x)
      call undo_smoothing(smoothing, x)
   end function apply

   !> Return the step for a residual of 1 in each datum, as h(parameter, datum). The time grows with the number of data.
   pure function as_matrix(inverse, smoothing) result(h)
      type(inverse_t), intent(in) :: inverse
      type(smoothing_t), intent(in) :: smoothing
      real(dp), allocatable :: h(:, :)
      integer :: i

      allocate (h(size(inverse%b, 2), size(inverse%b, 1)))
      if (inverse%in_data_space) then
         do i = 1, size(h, 1)
            h(i, :) = solved(inverse%cholesky, inverse%b(:, i))
         end do
      end if
      do i = 1, size(h, 2)
         if (.not. inverse%in_data_space) h(:, i) = solved(inverse%cholesky, inverse%b(i, :))
         call undo_smoothing(smoothing, h(:, i))
      end do
   end function as_matrix

   !> Replace x by inv(S) D x.
   pure subroutine undo_smoothing(smoothing, x)
      type(smoothing_t), intent(in) :: smoothing
      real(dp), intent(inout) :: x(:)
      integer :: j

      x = x*smoothing%weight
      do j = size(x) - 1, 1, -1
         if (smoothing%tied(j)) x(j) = x(j) + x(j + 1)
      end do
   end subroutine undo_smoothing

end module hpcdisp_damped_step
