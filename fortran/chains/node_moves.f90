!> Random changes to the nodes of a sample: a birth, a death, a move or another shape (Green 1995).
module hpcdisp_node_moves
   use hpcdisp_constants, only: dp
   use hpcdisp_node_prior, only: prior_t, node_moments
   use hpcdisp_nodes, only: sample_t, nodes_t, fields, of_vs, shapes, switched_off, is_pinned, free_count, &
                            insert_node, remove_node
   use hpcdisp_random_stream, only: stream_t, uniform, one_of, normal, log_uniform
   implicit none (type, external)
   private

   !> The logarithm of the ratio of a change that the prior does not allow.
   real(dp), parameter, public :: forbidden = -1.0e30_dp
   !> How often each field is changed, where all have nodes.
   real(dp), parameter :: field_odds(fields) = [0.72_dp, 0.08_dp, 0.2_dp]

   public :: change_nodes, change_value, free_node

contains

   !> Change the nodes of one field. A node that is born or switched on gets a value from the prior. `log_ratio` is that
   !> of the prior probabilities of the nodes' number, positions and shapes, times that of the reverse proposal's over
   !> this one's. `of_values` is what the values add to it if they are kept.
   subroutine change_nodes(prior, stream, sample, log_ratio, of_values)
      type(prior_t), intent(in) :: prior
      type(stream_t), intent(inout) :: stream
      type(sample_t), intent(inout) :: sample
      real(dp), intent(out) :: log_ratio, of_values
      real(dp) :: choice, position
      logical :: is_joint
      integer :: f, i, n, shape

      f = drawn_from(merge(field_odds, 0.0_dp, sample%field%count > 0), stream)
      choice = uniform(stream)
      ! A birth or a death may come with another shape for the node above.
      is_joint = uniform(stream) < 0.3_dp
      log_ratio = forbidden
      of_values = 0
      associate (nodes => sample%field(f), odds => prior%count_odds(:, f))
         n = free_count(nodes)
         if (choice < 0.3_dp) then
            if (nodes%count == prior%room(f, 1)) return
            position = prior%top + (prior%bottom - prior%top)*uniform(stream)
            if (is_pinned(position)) return
            shape = drawn_from(prior%shape_odds(:, f), stream)
            call insert_node(nodes, position, shape, 0.0_dp, i)
            call draw_value(prior, f, i, stream, nodes)
            log_ratio = odds(n + 2) - odds(n + 1)
            if (is_joint) call change_shape(prior, f, i - 1, stream, nodes, log_ratio)
         else if (choice < 0.6_dp) then
            if (n == 0) return
            i = free_node(nodes, one_of(stream, n))
            call remove_node(nodes, i)
            log_ratio = odds(n) - odds(n + 1)
            if (is_joint) call change_shape(prior, f, i - 1, stream, nodes, log_ratio)
         else if (choice < 0.82_dp .or. count(prior%shape_odds(:, f) > 0) == 1) then
            if (n == 0) return
            i = free_node(nodes, one_of(stream, n))
            call move_node(prior, f, i, stream, nodes, log_ratio, of_values)
         else
            i = one_of(stream, nodes%count)
            log_ratio = 0
            call change_shape(prior, f, i, stream, nodes, log_ratio)
            if (uniform(stream) < 0.4_dp .or. f /= of_vs .or. i == nodes%count) return
            ! A gradient stands for a step only if it ends deeper than the step lay.
            if (is_pinned(nodes%position(i + 1))) return
            n = i + 1
            call move_node(prior, f, n, stream, nodes, position, of_values)
            if (n /= i + 1 .or. position < forbidden/2) log_ratio = forbidden
         end if
      end associate
   end subroutine change_nodes

   !> Give node i the other shape that its field may have, and add the ratio of their probabilities.
   subroutine change_shape(prior, f, i, stream, nodes, log_ratio)
      type(prior_t), intent(in) :: prior
      integer, intent(in) :: f, i
      type(stream_t), intent(inout) :: stream
      type(nodes_t), intent(inout) :: nodes
      real(dp), intent(inout) :: log_ratio
      integer :: shape

      shape = nodes%shape(i)
      do
         nodes%shape(i) = 1 + mod(nodes%shape(i), shapes)
         if (prior%shape_odds(nodes%shape(i), f) > 0) exit
      end do
      if (any([shape, nodes%shape(i)] == switched_off)) call draw_value(prior, f, i, stream, nodes)
      log_ratio = log_ratio + log(prior%shape_odds(nodes%shape(i), f)/prior%shape_odds(shape, f))
   end subroutine change_shape

   !> Move a node by a step of any size from a small share of a cell to several cells. It may pass others, and then
   !> has another place i.
   subroutine move_node(prior, f, i, stream, nodes, log_ratio, of_values)
      type(prior_t), intent(in) :: prior
      integer, intent(in) :: f
      integer, intent(inout) :: i
      type(stream_t), intent(inout) :: stream
      type(nodes_t), intent(inout) :: nodes
      real(dp), intent(out) :: log_ratio
      real(dp), intent(inout) :: of_values
      real(dp) :: position, value, before(2), after(2)
      integer :: shape

      log_ratio = forbidden
      position = log_uniform(stream, 0.1_dp, 4.0_dp)
      position = nodes%position(i) + position*normal(stream)
      if (position <= prior%top .or. position >= prior%bottom .or. is_pinned(position)) return
      shape = nodes%shape(i)
      value = nodes%value(i)
      before = node_moments(prior, f, nodes%position(i))
      after = node_moments(prior, f, position)
      call remove_node(nodes, i)
      call insert_node(nodes, position, shape, value, i)
      log_ratio = 0
      if (shape == switched_off) return
      of_values = (((value - before(1))/before(2))**2 - ((value - after(1))/after(2))**2)/2 + log(before(2)/after(2))
   end subroutine move_node

   !> Change one value or one shift by a step that leaves the prior as it is. It may be tiny, or a new draw.
   subroutine change_value(prior, stream, sample)
      type(prior_t), intent(in) :: prior
      type(stream_t), intent(inout) :: stream
      type(sample_t), intent(inout) :: sample
      real(dp) :: moments(2), step, kept, noise
      integer :: f, i

      step = min(log_uniform(stream, 0.05_dp, 2.0_dp), 1.0_dp)
      kept = sqrt(1 - step**2)
      noise = step*normal(stream)
      i = one_of(stream, sum(sample%field%count) + size(prior%shift_std))
      do f = 1, fields
         associate (nodes => sample%field(f))
            if (i <= nodes%count) then
               if (nodes%shape(i) == switched_off) return
               moments = node_moments(prior, f, nodes%position(i))
               nodes%value(i) = moments(1) + kept*(nodes%value(i) - moments(1)) + moments(2)*noise
               return
            end if
            i = i - nodes%count
         end associate
      end do
      sample%shift(i) = kept*sample%shift(i) + prior%shift_std(i)*noise
   end subroutine change_value

   subroutine draw_value(prior, f, i, stream, nodes)
      type(prior_t), intent(in) :: prior
      integer, intent(in) :: f, i
      type(stream_t), intent(inout) :: stream
      type(nodes_t), intent(inout) :: nodes
      real(dp) :: moments(2)

      moments = node_moments(prior, f, nodes%position(i))
      nodes%value(i) = moments(1) + moments(2)*normal(stream)
      if (nodes%shape(i) == switched_off) nodes%value(i) = 0
   end subroutine draw_value

   !> Return the place among all nodes of the k-th that is not pinned.
   pure integer function free_node(nodes, k) result(i)
      type(nodes_t), intent(in) :: nodes
      integer, intent(in) :: k
      integer :: passed

      passed = 0
      do i = 1, nodes%count - 1
         if (.not. is_pinned(nodes%position(i))) passed = passed + 1
         if (passed == k) return
      end do
   end function free_node

   !> Return an index whose probability is in proportion to its odds.
   integer function drawn_from(odds, stream) result(i)
      real(dp), intent(in) :: odds(:)
      type(stream_t), intent(inout) :: stream
      real(dp) :: left

      left = sum(odds)*uniform(stream)
      do i = 1, findloc(odds > 0, .true., dim=1, back=.true.) - 1
         left = left - odds(i)
         if (left < 0) return
      end do
   end function drawn_from

end module hpcdisp_node_moves
