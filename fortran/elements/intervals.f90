!> Turns a model's rows into intervals within which each property varies linearly, and their kernels back into rows'.
module hpcdisp_intervals
   use hpcdisp_constants, only: dp, lanes
   use hpcdisp_material, only: properties, derivatives, at_depth
   implicit none (type, external)
   private

   integer, parameter, public :: top = 1, foot = 2
   !> An interval thinner than this share of the model is left out, since rounding would cost more than it changes.
   real(dp), parameter :: absent = 1e-10_dp
   !> A row within this share of the radius from the centre lies at the centre.
   real(dp), parameter :: central = 1e-3_dp

   !> What a model has besides its rows.
   type, public :: body_t
      logical :: gradients
      !> The radius is 0 for a flat model, and the reference period 0 for one with no physical dispersion.
      real(dp) :: radius, reference_period
      !> The depth of a uniform core that is added to a sphere, or -1 for none, and its speeds.
      real(dp) :: core_depth, core_vp, core_vs
      !> The integral of density times r**2 that the core makes up, and the least density that it may have.
      real(dp) :: mass, least_density
   end type body_t

   !> The rows that give an interval's two ends their properties, and their depths. 0 stands for no row.
   type, public :: source_t
      integer :: row(2), depth_row(2)
   end type source_t

   public :: cut_into_intervals, gather_rows

contains

   !> Compute ends(property, top or foot, interval) from table(row, column), whose columns are thickness, vp, vs and
   !> rho, and perhaps vph, vsh, eta, 1/Qkappa and 1/Qmu. The last row continues as a half-space, or down to a sphere's
   !> added core, or to its centre. The added core's density is left at 1.
   pure subroutine cut_into_intervals(table, body, ends, sources)
      real(dp), intent(in) :: table(:, :)
      type(body_t), intent(in) :: body
      real(dp), allocatable, intent(out) :: ends(:, :, :)
      type(source_t), allocatable, intent(out) :: sources(:)
      real(dp), allocatable :: depth(:)
      integer, allocatable :: depth_row(:)
      logical, allocatable :: kept(:)
      logical :: cored
      integer :: rows, j, n

      rows = size(table, 1)
      cored = body%core_depth >= 0
      allocate (depth(rows + 1), source=0.0_dp)
      do j = 2, rows
         depth(j) = depth(j - 1) + table(j - 1, 1)
      end do
      depth(rows + 1) = depth(rows)
      depth_row = [(j, j=1, rows), 0]
      if (body%radius > 0) then
         depth(rows + 1) = merge(body%core_depth, body%radius, cored)
         if (.not. cored) where (depth > body%radius*(1 - central)) depth_row = 0
         if (.not. cored) where (depth_row == 0) depth = body%radius
      end if
      kept = depth(2:) - depth(:rows) > absent*max(depth(rows), body%radius)
      if (.not. body%radius > 0) kept(rows) = .true.

      n = count(kept) + merge(1, 0, cored)
      allocate (ends(properties, 2, n), sources(n))
      n = 0
      do j = 1, rows
         if (.not. kept(j)) cycle
         n = n + 1
         sources(n) = source_t([j, merge(min(j + 1, rows), j, body%gradients)], depth_row(j:j + 1))
         ends(:, top, n) = given(depth(j), j)
         ends(:, foot, n) = given(depth(j + 1), sources(n)%row(foot))
      end do
      if (.not. cored) return
      sources(n + 1) = source_t(0, 0)
      ends(:, top, n + 1) = [body%core_depth, body%core_vp, body%core_vp, body%core_vs, body%core_vs, 1.0_dp, 1.0_dp, &
                             0.0_dp, 0.0_dp]
      ends(:, foot, n + 1) = [body%radius, ends(2:, top, n + 1)]

   contains

      pure function given(at, row)
         real(dp), intent(in) :: at
         integer, intent(in) :: row
         real(dp) :: given(properties)

         if (size(table, 2) > 4) then
            given = [at, table(row, 2), table(row, 5), table(row, 3), table(row, 6), table(row, 7), table(row, 4), &
                     table(row, 8), table(row, 9)]
         else
            given = [at, table(row, 2), table(row, 2), table(row, 3), table(row, 3), 1.0_dp, table(row, 4), &
                     0.0_dp, 0.0_dp]
         end if
      end function given

   end subroutine cut_into_intervals

   !> Set kernels(row, place, property) to `scale` times the derivatives for the intervals' ends, summed over the ends
   !> that each row gives. A lane whose place is 0 is left out.
   pure subroutine gather_rows(sources, by_ends, scale, places, kernels)
      type(source_t), intent(in) :: sources(:)
      real(dp), intent(in) :: by_ends(lanes, derivatives, 2, size(sources)), scale(lanes)
      integer, intent(in) :: places(lanes)
      real(dp), intent(inout), contiguous :: kernels(:, :, :)
      real(dp), allocatable :: by_row(:, :)
      integer :: j, side, property, row, l

      allocate (by_row(lanes, 0:size(kernels, 1)))
      do property = 1, derivatives
         by_row = 0
         do j = 1, size(sources)
            do side = top, foot
               row = merge(sources(j)%depth_row(side), sources(j)%row(side), property == at_depth)
               by_row(:, row) = by_row(:, row) + by_ends(:, property, side, j)
            end do
         end do
         do l = 1, lanes
            if (places(l) > 0) kernels(:, places(l), property) = scale(l)*by_row(l, 1:)
         end do
      end do
   end subroutine gather_rows

end module hpcdisp_intervals
