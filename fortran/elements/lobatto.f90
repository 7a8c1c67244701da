!> The nodes, weights and derivative matrices of spectral elements on [0, 1].
module hpcdisp_lobatto
   use hpcdisp_constants, only: dp, pi
   implicit none (type, external)
   private

   integer, parameter, public :: highest_order = 6

   type, public :: lobatto_t
      real(dp) :: node(0:highest_order) = 0, weight(0:highest_order) = 0
      !> slope(j, i) is the derivative at node i of the polynomial that is 1 at node j and 0 at the others.
      real(dp) :: slope(0:highest_order, 0:highest_order) = 0
   end type lobatto_t

   public :: lobatto_rule, basis_at

contains

   elemental type(lobatto_t) function lobatto_rule(order) result(rule)
      integer, intent(in) :: order
      real(dp), dimension(0:order) :: x, legendre, lower, next
      integer :: i, j, n

      ! The nodes are the roots of x P(n) - P(n - 1). Newton's method finds them, starting from Chebyshev's nodes.
      x = -cos(pi*[(i, i=0, order)]/order)
      do i = 1, 6
         lower = 1
         legendre = x
         do n = 2, order
            next = ((2*n - 1)*x*legendre - (n - 1)*lower)/n
            lower = legendre
            legendre = next
         end do
         x = x - (x*legendre - lower)/((order + 1)*legendre)
      end do
      rule%node(:order) = (1 + x)/2
      rule%weight(:order) = 1/(order*(order + 1)*legendre**2)
      do i = 0, order
         do j = 0, order
            if (j /= i) rule%slope(j, i) = 2*legendre(i)/(legendre(j)*(x(i) - x(j)))
         end do
         rule%slope(i, i) = -sum(rule%slope(:, i))
      end do
   end function lobatto_rule

   !> Return the value at t of each node's polynomial.
   pure function basis_at(rule, order, t) result(basis)
      type(lobatto_t), intent(in) :: rule
      integer, intent(in) :: order
      real(dp), intent(in) :: t
      real(dp) :: basis(0:order)
      integer :: i, j

      basis = 1
      do i = 0, order
         do j = 0, order
            if (j /= i) basis(i) = basis(i)*(t - rule%node(j))/(rule%node(i) - rule%node(j))
         end do
      end do
   end function basis_at

end module hpcdisp_lobatto
