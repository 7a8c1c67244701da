!> The prior of the sampler, as hpcdisp/invert/chains/prior.py makes it.
!>
!> The model is a stack of cells, the last of which is the half-space. The free nodes lie uniformly between two of their
!> edges. The value of each node has a normal distribution that depends only on where it lies.
module hpcdisp_node_prior
   use hpcdisp_constants, only: dp, pi
   use hpcdisp_nodes, only: sample_t, fields, of_vs, of_xi, switched_off
   use hpcdisp_packed_arrays, only: take
   implicit none (type, external)
   private

   !> The quantities that vary linearly within a cell. The first six are the mean and the standard deviation of each
   !> field's nodes. The fields and the laws are added to the next four, which are logarithms. A fluid has its ln Vp as
   !> `base_ratio`.
   integer, parameter, public :: base_vs = 7, base_ratio = 8, base_rho = 9, base_xi = 10, vph_over_vpv = 11, &
                                 base_eta = 12, base_losses = 13, quantities = 14
   !> What a cell is. In one that is `lawful`, Vp/Vs and the density follow Vs by the laws.
   integer, parameter, public :: fluid = 0, fixed = 1, free = 2, lawful = 3
   !> No value lies more than so many standard deviations from its mean, and no ln xi beyond the second limit.
   real(dp), parameter :: farthest = 6, largest_xi = 0.6_dp

   type, public :: prior_t
      !> The positions between which nodes lie, and that of the seafloor.
      integer :: top, bottom, seafloor
      !> The columns of the layers' table, and the position below which Vs may only increase with depth.
      integer :: columns, increasing
      real(dp) :: reference_period, radius, least_ratio
      !> The least and the greatest ln Vs of a node.
      real(dp), allocatable :: limits(:)
      !> The thickness of a cell is thickness(cell) + the sum of stretch(cell, shift) (exp(shift) - 1).
      real(dp), allocatable :: thickness(:), stretch(:, :), shift_std(:)
      !> nature(cell, 1), and the quantities at the top of each cell with their rise to its foot.
      integer, allocatable :: nature(:, :)
      real(dp), allocatable :: at_top(:, :), rise(:, :)
      !> laws(entry, (ln Vs, that of Vp/Vs above its floor, ln density)), at equal steps of the first.
      real(dp), allocatable :: laws(:, :)
      !> The probability of each shape as (shape, field), and the logarithm of that of each count as (count + 1, field).
      real(dp), allocatable :: shape_odds(:, :), count_odds(:, :)
      !> room(field, 1) is the most nodes that a field can have.
      integer, allocatable :: room(:, :)
   end type prior_t

   public :: read_prior, node_moments, log_density, is_allowed, cell_thicknesses, sample_size, write_sample, read_sample

contains

   pure function read_prior(packed) result(prior)
      real(dp), intent(in) :: packed(:)
      type(prior_t) :: prior
      integer :: at

      at = 0
      call take(packed, at, prior%top)
      call take(packed, at, prior%bottom)
      call take(packed, at, prior%seafloor)
      call take(packed, at, prior%columns)
      call take(packed, at, prior%increasing)
      call take(packed, at, prior%reference_period)
      call take(packed, at, prior%radius)
      call take(packed, at, prior%least_ratio)
      call take(packed, at, prior%limits)
      call take(packed, at, prior%thickness)
      call take(packed, at, prior%stretch)
      call take(packed, at, prior%shift_std)
      call take(packed, at, prior%nature)
      call take(packed, at, prior%at_top)
      call take(packed, at, prior%rise)
      call take(packed, at, prior%laws)
      call take(packed, at, prior%shape_odds)
      call take(packed, at, prior%count_odds)
      call take(packed, at, prior%room)
   end function read_prior

   !> Return the mean and the standard deviation of a field's node at this position.
   pure function node_moments(prior, field, position) result(moments)
      type(prior_t), intent(in) :: prior
      integer, intent(in) :: field
      real(dp), intent(in) :: position
      real(dp) :: moments(2)
      integer :: c

      c = int(position) + 1
      moments = prior%at_top(2*field - 1:2*field, c) + (position - (c - 1))*prior%rise(2*field - 1:2*field, c)
   end function node_moments

   !> Return the logarithm of the density of a sample's values and shifts, given where its nodes lie.
   pure real(dp) function log_density(prior, sample)
      type(prior_t), intent(in) :: prior
      type(sample_t), intent(in) :: sample
      real(dp) :: moments(2), squares, widths
      integer :: f, i

      squares = sum((sample%shift(:size(prior%shift_std))/prior%shift_std)**2)
      widths = 1
      do f = 1, fields
         associate (nodes => sample%field(f))
            do i = 1, nodes%count
               if (nodes%shape(i) == switched_off) cycle
               moments = node_moments(prior, f, nodes%position(i))
               squares = squares + ((nodes%value(i) - moments(1))/moments(2))**2
               widths = widths*(sqrt(2*pi)*moments(2))
            end do
         end associate
      end do
      log_density = -squares/2 - log(widths)
   end function log_density

   !> Return whether the sample lies within the prior's limits. It does not if any value is NaN.
   pure logical function is_allowed(prior, sample)
      type(prior_t), intent(in) :: prior
      type(sample_t), intent(in) :: sample
      real(dp) :: moments(2)
      integer :: f, i

      is_allowed = .false.
      if (.not. all(abs(sample%shift(:size(prior%shift_std))) <= farthest*prior%shift_std)) return
      do f = 1, fields
         associate (nodes => sample%field(f))
            do i = 1, nodes%count
               if (nodes%shape(i) == switched_off) cycle
               moments = node_moments(prior, f, nodes%position(i))
               if (.not. abs(nodes%value(i) - moments(1)) <= farthest*moments(2)) return
               if (f == of_xi .and. abs(nodes%value(i)) > largest_xi) return
            end do
         end associate
      end do
      associate (vs => sample%field(of_vs)%value, position => sample%field(of_vs)%position, &
                 n => sample%field(of_vs)%count)
         if (any(vs(:n) < prior%limits(1) .or. vs(:n) > prior%limits(2))) return
         if (any(vs(2:n) < vs(:n - 1) .and. position(:n - 1) >= prior%increasing)) return
      end associate
      is_allowed = all(cell_thicknesses(prior, sample) >= prior%thickness/1.0e4_dp)
   end function is_allowed

   pure function cell_thicknesses(prior, sample) result(thickness)
      type(prior_t), intent(in) :: prior
      type(sample_t), intent(in) :: sample
      real(dp) :: thickness(size(prior%thickness))
      integer :: b

      thickness = prior%thickness
      do b = 1, size(prior%shift_std)
         thickness = thickness + prior%stretch(:, b)*(exp(sample%shift(b)) - 1)
      end do
   end function cell_thicknesses

   !> Return the length of a stored sample. It has the shifts, and then for each field the count, the positions, the
   !> values and the shapes, with zeros in the room that is not used.
   pure integer function sample_size(prior)
      type(prior_t), intent(in) :: prior

      sample_size = size(prior%shift_std) + fields + 3*sum(prior%room)
   end function sample_size

   pure subroutine write_sample(prior, sample, stored)
      type(prior_t), intent(in) :: prior
      type(sample_t), intent(in) :: sample
      real(dp), intent(out) :: stored(:)
      integer :: at, f

      stored = 0
      at = size(prior%shift_std)
      stored(:at) = sample%shift(:at)
      do f = 1, fields
         associate (nodes => sample%field(f), n => sample%field(f)%count, room => prior%room(f, 1))
            at = at + 1
            stored(at) = n
            stored(at + 1:at + n) = nodes%position(:n)
            stored(at + room + 1:at + room + n) = nodes%value(:n)
            stored(at + 2*room + 1:at + 2*room + n) = nodes%shape(:n)
            at = at + 3*room
         end associate
      end do
   end subroutine write_sample

   pure function read_sample(prior, stored) result(sample)
      type(prior_t), intent(in) :: prior
      real(dp), intent(in) :: stored(:)
      type(sample_t) :: sample
      integer :: at, f, n

      at = size(prior%shift_std)
      sample%shift = 0
      sample%shift(:at) = stored(:at)
      do f = 1, fields
         associate (nodes => sample%field(f), room => prior%room(f, 1))
            at = at + 1
            n = nint(stored(at))
            nodes%count = n
            nodes%position(:n) = stored(at + 1:at + n)
            nodes%value(:n) = stored(at + room + 1:at + room + n)
            nodes%shape(:n) = nint(stored(at + 2*room + 1:at + 2*room + n))
            at = at + 3*room
         end associate
      end do
   end function read_sample

end module hpcdisp_node_prior
