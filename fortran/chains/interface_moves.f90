!> Lets an interface and a free node of Vs change places, with every other node staying at its depth.
!>
!> The profile of Vs hardly changes, but another of its steps is then the basement or the Moho. A chain that has taken
!> the wrong step for one of those could otherwise leave it only by taking the profile apart.
module hpcdisp_interface_moves
   use hpcdisp_constants, only: dp
   use hpcdisp_node_moves, only: forbidden, free_node
   use hpcdisp_node_prior, only: prior_t, cell_thicknesses, log_density, free
   use hpcdisp_nodes, only: sample_t, fields, of_vs, is_pinned, free_count, insert_node
   use hpcdisp_random_stream, only: stream_t, one_of
   implicit none (type, external)
   private

   public :: exchange_interface

contains

   !> `log_ratio` is that of the prior densities, taken in the depths of the nodes and of the interfaces. In those the
   !> move is its own reverse.
   subroutine exchange_interface(prior, stream, sample, log_ratio)
      type(prior_t), intent(in) :: prior
      type(stream_t), intent(inout) :: stream
      type(sample_t), intent(inout) :: sample
      real(dp), intent(out) :: log_ratio
      type(sample_t) :: moved
      real(dp), dimension(0:size(prior%thickness)) :: old, new
      real(dp) :: depth, position, sizes(2), widths
      integer :: b, chosen, f, i, foot, place

      log_ratio = forbidden
      if (size(prior%shift_std) == 0 .or. free_count(sample%field(of_vs)) == 0) return
      b = one_of(stream, size(prior%shift_std))
      chosen = free_node(sample%field(of_vs), one_of(stream, free_count(sample%field(of_vs))))
      foot = foot_of(b)
      if (any(prior%nature(foot:foot + 1, 1) < free)) return
      old = edges(sample)
      depth = depth_at(sample%field(of_vs)%position(chosen))

      ! The unit below keeps its foot if it has a shift, and otherwise moves as the prior says.
      moved = sample
      do i = b, min(b + 1, size(prior%shift_std))
         if (i > b .and. .not. prior%stretch(foot + 1, i) > 0) exit
         sizes(1) = sum(prior%stretch(:, i), prior%stretch(:, i) > 0)*exp(sample%shift(i))
         sizes(2) = sizes(1) + merge(1, -1, i == b)*(depth - old(foot))
         if (sizes(2) <= 0) return
         moved%shift(i) = sample%shift(i) + log(sizes(2)/sizes(1))
      end do
      new = edges(moved)
      if (any(new(1:size(new) - 2) <= new(:size(new) - 3))) return

      widths = 1
      do f = 1, fields
         moved%field(f)%count = 0
         do i = 1, sample%field(f)%count
            position = sample%field(f)%position(i)
            if (f == of_vs .and. i == chosen) then
               widths = widths*height(old, position)
               position = foot
            else if (.not. is_pinned(position) .or. (f == of_vs .and. nint(position) == foot)) then
               if (.not. is_pinned(position)) widths = widths*height(old, position)
               position = position_of(depth_at(position))
               if (position <= prior%top .or. position >= prior%bottom .or. is_pinned(position)) return
               widths = widths/height(new, position)
            end if
            call insert_node(moved%field(f), position, sample%field(f)%shape(i), sample%field(f)%value(i), place)
         end do
      end do
      log_ratio = log(widths) + sum(sample%shift - moved%shift) + log_density(prior, moved) - log_density(prior, sample)
      sample = moved

   contains

      pure integer function foot_of(shift)
         integer, intent(in) :: shift

         foot_of = findloc(prior%stretch(:, shift) > 0, .true., dim=1, back=.true.)
      end function foot_of

      pure function edges(of) result(depths)
         type(sample_t), intent(in) :: of
         real(dp) :: depths(0:size(prior%thickness))
         integer :: c

         depths = [0.0_dp, cell_thicknesses(prior, of)]
         do c = 1, size(prior%thickness)
            depths(c) = depths(c - 1) + depths(c)
         end do
      end function edges

      pure real(dp) function height(depths, at)
         real(dp), intent(in) :: depths(0:), at

         height = depths(int(at) + 1) - depths(int(at))
      end function height

      pure real(dp) function depth_at(at)
         real(dp), intent(in) :: at

         depth_at = old(int(at)) + (at - int(at))*height(old, at)
      end function depth_at

      pure real(dp) function position_of(at)
         real(dp), intent(in) :: at
         integer :: above

         above = count(new(1:prior%bottom) <= at)
         position_of = above
         if (above < prior%bottom) position_of = above + (at - new(above))/(new(above + 1) - new(above))
      end function position_of

   end subroutine exchange_interface

end module hpcdisp_interface_moves
