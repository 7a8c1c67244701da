!> The unknowns of the sampler: three profiles with a variable number of nodes, and the depths of some interfaces.
!>
!> A position counts the cells of the prior (hpcdisp_node_prior) from the top of the model, so cell c runs from c - 1 to
!> c. A node whose position is a whole number is pinned to an interface. It can neither move nor die, and no gradient
!> runs into it from above.
module hpcdisp_nodes
   use hpcdisp_constants, only: dp
   implicit none (type, external)
   private

   !> The fields are ln Vs, the change of the logarithm of Vp/Vs above its floor, and ln xi.
   integer, parameter, public :: of_vs = 1, of_ratio = 2, of_xi = 3, fields = 3
   !> Below a node its field keeps the node's value, runs linearly to that of the next node, or is 0.
   integer, parameter, public :: uniform_below = 1, gradient_below = 2, switched_off = 3, shapes = 3
   integer, parameter, public :: most_nodes = 56, most_shifts = 6

   !> The nodes of one field, from the top down. A field that has none is 0.
   type, public :: nodes_t
      integer :: count
      integer :: shape(most_nodes)
      real(dp) :: position(most_nodes), value(most_nodes)
   end type nodes_t

   type, public :: sample_t
      type(nodes_t) :: field(fields)
      !> The logarithms of the factors by which the thicknesses of the water, the sediment and so on have changed.
      real(dp) :: shift(most_shifts)
   end type sample_t

   public :: is_pinned, free_count, slopes_down, value_at, insert_node, remove_node

contains

   elemental logical function is_pinned(position)
      real(dp), intent(in) :: position

      is_pinned = position <= real(int(position), dp)
   end function is_pinned

   pure integer function free_count(nodes)
      type(nodes_t), intent(in) :: nodes

      free_count = count(.not. is_pinned(nodes%position(:nodes%count)))
   end function free_count

   !> Return whether a gradient runs from node i to the next.
   pure logical function slopes_down(nodes, i)
      type(nodes_t), intent(in) :: nodes
      integer, intent(in) :: i

      slopes_down = nodes%shape(i) == gradient_below .and. i < nodes%count
      if (slopes_down) slopes_down = .not. is_pinned(nodes%position(i + 1))
   end function slopes_down

   !> Return the field at a position that lies between node i and the next. Above the first node, i is 0.
   pure real(dp) function value_at(nodes, i, position) result(value)
      type(nodes_t), intent(in) :: nodes
      integer, intent(in) :: i
      real(dp), intent(in) :: position

      value = 0
      if (i == 0) return
      if (nodes%shape(i) /= switched_off) value = nodes%value(i)
      if (slopes_down(nodes, i)) value = value + (nodes%value(i + 1) - value) &
                                         *((position - nodes%position(i))/(nodes%position(i + 1) - nodes%position(i)))
   end function value_at

   !> Add a node, and give its place among the others as i.
   pure subroutine insert_node(nodes, position, shape, value, i)
      type(nodes_t), intent(inout) :: nodes
      real(dp), intent(in) :: position, value
      integer, intent(in) :: shape
      integer, intent(out) :: i

      do i = nodes%count + 1, 2, -1
         if (nodes%position(i - 1) <= position) exit
         nodes%position(i) = nodes%position(i - 1)
         nodes%value(i) = nodes%value(i - 1)
         nodes%shape(i) = nodes%shape(i - 1)
      end do
      nodes%position(i) = position
      nodes%value(i) = value
      nodes%shape(i) = shape
      nodes%count = nodes%count + 1
   end subroutine insert_node

   pure subroutine remove_node(nodes, i)
      type(nodes_t), intent(inout) :: nodes
      integer, intent(in) :: i
      integer :: j

      nodes%count = nodes%count - 1
      do j = i, nodes%count
         nodes%position(j) = nodes%position(j + 1)
         nodes%value(j) = nodes%value(j + 1)
         nodes%shape(j) = nodes%shape(j + 1)
      end do
   end subroutine remove_node

end module hpcdisp_nodes
