!> The walks of the Neighbourhood Algorithm (Sambridge 1999): within one Voronoi cell, and over all of them.
!>
!> points(point, axis) are the models so far. Random numbers come from the caller.
module hpcdisp_voronoi_walks
   use hpcdisp_constants, only: dp
   implicit none (type, external)
   private

   !> The vector width of the loops over points, and the size of the blocks of which only the least distance is kept.
   integer, parameter :: width = 16, block_size = 128
   !> The number of positions along a line that one pass over the points looks up.
   integer, parameter :: at_once = 8

   !> The first `sorted` points are in order of falling distance `radius` from the pivot. The rest, to `count`, are new.
   type, public :: order_t
      integer :: count, sorted
      real(dp), allocatable :: pivot(:)
   end type order_t

   public :: walk_in_cell, walk_over_cells

contains

   !> Walk uniformly in the cell of `centre`, within the unit cube. Each sample is one step along every axis.
   !>
   !> Only the points from `first` on are looked at. The others are so far from the pivot that they cannot bound the
   !> step, and `first` moves down whenever that is not sure.
   pure subroutine walk_in_cell(points, radius, order, centre, uniforms, samples, gap)
      real(dp), intent(in), contiguous :: points(:, :)
      real(dp), intent(in) :: radius(:), centre(:), uniforms(:, :)
      type(order_t), intent(in) :: order
      real(dp), intent(out) :: samples(:, :)
      !> Work space: each point's squared distance from the walker, less the centre's.
      real(dp), intent(inout), contiguous :: gap(:)
      real(dp) :: x(size(centre)), ends(2), needed, moved
      integer :: first, earlier, step, axis, last, n

      n = order%count
      x = centre
      first = max(1, min(order%sorted + 1, n - 255))
      call measure(points, centre, x, first, n, gap)
      moved = 0
      last = 1
      do step = 1, size(samples, 2)
         do axis = 1, size(x)
            do
               call bound(points(first:n, axis), centre(axis), points(first:n, last), centre(last), moved, &
                          gap(first:n), ends)
               moved = 0
               ends = [max(ends(1), -x(axis)), min(ends(2), 1 - x(axis))]
               if (first == 1) exit
               needed = max(reach(ends(1)), reach(ends(2)))
               if (radius(first - 1) >= needed) exit
               earlier = first
               first = first_within(radius(:first - 1), needed, max(1, first - (n - first)/2))
               call measure(points, centre, x, first, earlier - 1, gap)
            end do
            moved = ends(1) + uniforms(axis, step)*(ends(2) - ends(1))
            x(axis) = x(axis) + moved
            last = axis
         end do
         samples(:, step) = min(max(x, 0.0_dp), 1.0_dp)
      end do

   contains

      !> Return the distance from the pivot beyond which no point is nearer than the centre to this end of the step.
      pure real(dp) function reach(offset)
         real(dp), intent(in) :: offset
         real(dp) :: position(size(x))

         position = x
         position(axis) = x(axis) + offset
         reach = sqrt(sum((position - centre)**2)) + sqrt(sum((position - order%pivot)**2))
      end function reach

   end subroutine walk_in_cell

   !> Return the first of the falling radii that is under the limit, but none before `least`. The last is under it.
   pure integer function first_within(radius, limit, least) result(first)
      real(dp), intent(in) :: radius(:), limit
      integer, intent(in) :: least
      integer :: last, middle

      first = min(least, size(radius))
      last = size(radius)
      do while (first < last)
         middle = (first + last)/2
         if (radius(middle) < limit) then
            last = middle
         else
            first = middle + 1
         end if
      end do
   end function first_within

   !> Compute the gaps of some points. Differences from the centre keep their digits when the cells are tiny.
   pure subroutine measure(points, centre, x, first, last, gap)
      real(dp), intent(in), contiguous :: points(:, :)
      real(dp), intent(in) :: centre(:), x(:)
      integer, intent(in) :: first, last
      real(dp), intent(inout), contiguous :: gap(:)
      integer :: axis, from, to

      do from = first, last, 1024
         to = min(from + 1023, last)
         gap(from:to) = 0
         do axis = 1, size(x)
            associate (p => points(from:to, axis), c => centre(axis))
               gap(from:to) = gap(from:to) + (p - c)*((p - c) - 2*(x(axis) - c))
            end associate
         end do
      end do
   end subroutine measure

   !> Bring the gaps up to date with the last move, and find how far the cell reaches each way along this axis.
   pure subroutine bound(along, centre, before, before_centre, moved, gap, ends)
      real(dp), intent(in), contiguous :: along(:), before(:)
      real(dp), intent(in) :: centre, before_centre, moved
      real(dp), intent(inout), contiguous :: gap(:)
      real(dp), intent(out) :: ends(2)
      real(dp), parameter :: least = 1e-150_dp
      real(dp) :: up(width), down(width), slope
      integer :: j, lane, whole

      up = least
      down = -least
      whole = size(gap) - modulo(size(gap), width)
      do j = 0, whole - 1, width
         !GCC$ unroll 1
         do lane = 1, width
            gap(j + lane) = gap(j + lane) - 2*moved*(before(j + lane) - before_centre)
            slope = (along(j + lane) - centre)/merge(gap(j + lane), least, gap(j + lane) > least)
            up(lane) = merge(slope, up(lane), slope > up(lane))
            down(lane) = merge(slope, down(lane), slope < down(lane))
         end do
      end do
      do j = whole + 1, size(gap)
         gap(j) = gap(j) - 2*moved*(before(j) - before_centre)
         slope = (along(j) - centre)/max(gap(j), least)
         up(1) = max(up(1), slope)
         down(1) = min(down(1), slope)
      end do
      ends = 0.5_dp/[minval(down), maxval(up)]
   end subroutine bound

   !> Sample the density exp(-cost) of the nearest point by a Gibbs walk from the point `start`, within the unit cube.
   !> Each sample is one step along every axis.
   !>
   !> A step is a slice sample of the line (Neal 2003). The positions that it would try in turn are known beforehand, so
   !> they are looked up together. uniforms(1, axis, sample) sets the slice, and the others the positions.
   pure subroutine walk_over_cells(points, cost, start, uniforms, samples, cells)
      real(dp), intent(in), contiguous :: points(:, :)
      real(dp), intent(in) :: cost(:), uniforms(:, :, :)
      integer, intent(in) :: start
      real(dp), intent(out) :: samples(:, :)
      integer, intent(out) :: cells(:)
      ! Half of each point's squared distance from the walker, less what all have in common.
      real(dp), allocatable :: height(:)
      real(dp) :: y(size(points, 2)), ends(2), tried(at_once), limit, moved
      integer :: cell, step, axis, last, first, i, accepted

      y = points(start, :)
      cell = start
      allocate (height(size(cost)), source=0.0_dp)
      do axis = 1, size(y)
         height = height + points(:, axis)*(points(:, axis)/2 - y(axis))
      end do
      moved = 0
      last = 1
      do step = 1, size(cells)
         do axis = 1, size(y)
            ends = [-y(axis), 1 - y(axis)]
            limit = cost(cell) - log(1 - uniforms(1, axis, step))
            accepted = 0
            do first = 1, size(uniforms, 1) - at_once, at_once
               do i = 1, at_once
                  tried(i) = ends(1) + uniforms(first + i, axis, step)*(ends(2) - ends(1))
                  ends(merge(1, 2, tried(i) < 0)) = tried(i)
               end do
               call first_that_fits(points(:, axis), points(:, last), moved, height, cost, limit, tried, i, accepted)
               moved = 0
               if (accepted > 0) exit
            end do
            if (accepted == 0) cycle
            cell = accepted
            moved = tried(i)
            last = axis
            y(axis) = y(axis) + moved
         end do
         samples(:, step) = min(max(y, 0.0_dp), 1.0_dp)
         cells(step) = cell
      end do
   end subroutine walk_over_cells

   !> Bring the heights up to date with the last move. Then `position` is the first of those tried whose nearest point
   !> costs no more than the limit, and `cell` is that point, or 0.
   pure subroutine first_that_fits(along, before, moved, height, cost, limit, tried, position, cell)
      real(dp), intent(in), contiguous :: along(:), before(:)
      real(dp), intent(in) :: moved, cost(:), limit, tried(at_once)
      real(dp), intent(inout), contiguous :: height(:)
      integer, intent(out) :: position, cell
      real(dp) :: lowest(at_once), minima(at_once, 4), level
      integer :: holder(at_once), from, to, j, i, way

      lowest = huge(1.0_dp)
      holder = 1
      do from = 1, size(height), block_size
         to = min(from + block_size - 1, size(height))
         height(from:to) = height(from:to) - moved*before(from:to)
         minima = huge(1.0_dp)
         ! Four running minima are kept side by side, since each update must wait for the one before.
         do j = from, to, 4
            !GCC$ unroll 4
            do way = 1, 4
               !GCC$ unroll 1
               do i = 1, at_once
                  level = height(min(j + way - 1, to)) - tried(i)*along(min(j + way - 1, to))
                  minima(i, way) = merge(level, minima(i, way), level < minima(i, way))
               end do
            end do
         end do
         minima(:, 1) = min(minima(:, 1), minima(:, 2), minima(:, 3), minima(:, 4))
         holder = merge(from, holder, minima(:, 1) < lowest)
         lowest = min(lowest, minima(:, 1))
      end do
      do position = 1, at_once
         from = holder(position)
         to = min(from + block_size - 1, size(height))
         cell = from - 1 + minloc(height(from:to) - tried(position)*along(from:to), dim=1)
         if (cost(cell) <= limit) return
      end do
      cell = 0
   end subroutine first_that_fits

end module hpcdisp_voronoi_walks
