!> A velocity or a surface ratio of one mode of a layered model at any periods, with its kernels.
module hpcdisp_dispersion
   use hpcdisp_branch_roots, only: solve_roots, block_at
   use hpcdisp_constants, only: dp, pi, lanes, nan, exists
   use hpcdisp_flattening, only: flatten, curvature_term, unflatten_kernels
   use hpcdisp_layer_stack, only: stack_t, prepare_stack, tune, cutoff_speeds, root_of, velocity_of
   use hpcdisp_layered_model, only: model_t, has_buried_fluid, by_thickness
   use hpcdisp_observables, only: workspace_t, observe, phase, load_response
   use hpcdisp_sorting, only: distinct_values
   implicit none (type, external)
   private

   !> The wave, the mode, and the kind of observable as in hpcdisp_observables.
   type, public :: branch_t
      integer :: wave, mode, kind
      !> Whether slower roots of negative group velocity are looked for, which can take longer than all the rest.
      logical :: scans = .true.
   end type branch_t

   !> What one solution leaves to speed up the next, for a similar model at the same period. NaN means unknown.
   type, public :: hint_t
      !> The phase velocity, and the secular function's slope there. For the response to a load, c is the load's speed.
      real(dp) :: c = nan, slope = nan
   end type hint_t

   public :: dispersion

contains

   !> Compute the observable at each period in s, and optionally its kernels(period, layer, column).
   !> Both are NaN where the mode is not trapped. A ratio is also NaN where it is lost in rounding, but its hint's c is
   !> not. All are NaN if the model is too lossy for periods so far from its reference period.
   pure subroutine dispersion(model, branch, periods, values, kernels, hints, too_lossy)
      type(model_t), intent(in) :: model
      type(branch_t), intent(in) :: branch
      real(dp), intent(in) :: periods(:)
      real(dp), intent(out) :: values(:)
      real(dp), intent(out), optional, contiguous :: kernels(:, :, :)
      type(hint_t), intent(inout), optional :: hints(:)
      logical, intent(out), optional :: too_lossy
      real(dp), allocatable :: kept_kernels(:, :, :)
      integer, allocatable :: kept(:)
      integer :: j, n

      n = size(model%table, 1)
      if (.not. has_buried_fluid(model) .or. all(model%table(:n - 1, by_thickness) > 0)) then
         call solve_any_earth(model, branch, periods, values, kernels, hints, too_lossy)
         return
      end if
      ! A fluid of no thickness would let its neighbours slip, and a solid of none would part two fluids.
      kept = pack([(j, j=1, n)], [model%table(:n - 1, by_thickness) > 0, .true.])
      if (present(kernels)) allocate (kept_kernels(size(periods), size(kept), size(kernels, 3)))
      call solve_any_earth(model_t(model%table(kept, :), model%reference_omega, model%radius), branch, periods, &
                           values, kept_kernels, hints, too_lossy)
      if (.not. present(kernels)) return
      do j = 1, n
         kernels(:, j, :) = 0*kept_kernels(:, 1, :)
      end do
      kernels(:, kept, :) = kept_kernels
   end subroutine dispersion

   pure subroutine solve_any_earth(model, branch, periods, values, kernels, hints, too_lossy)
      type(model_t), intent(in) :: model
      type(branch_t), intent(in) :: branch
      real(dp), intent(in) :: periods(:)
      real(dp), intent(out) :: values(:)
      real(dp), intent(out), optional, contiguous :: kernels(:, :, :)
      type(hint_t), intent(inout), optional :: hints(:)
      logical, intent(out), optional :: too_lossy
      type(model_t) :: flat

      if (model%radius <= 0) then
         call solve_flat(model, branch, periods, values, kernels, hints, too_lossy)
         return
      end if
      flat = flatten(model, branch%wave)
      call solve_flat(flat, branch, periods, values, kernels, hints, too_lossy)
      if (present(kernels)) call unflatten_kernels(model, flat, branch%wave, kernels)
   end subroutine solve_any_earth

   !> Solve a model that is flat or has been flattened. The periods are taken in order, and each only once.
   pure subroutine solve_flat(model, branch, periods, values, kernels, hints, too_lossy)
      type(model_t), intent(in) :: model
      type(branch_t), intent(in) :: branch
      real(dp), intent(in) :: periods(:)
      real(dp), intent(out) :: values(:)
      real(dp), intent(out), optional, contiguous :: kernels(:, :, :)
      type(hint_t), intent(inout), optional :: hints(:)
      logical, intent(out), optional :: too_lossy
      type(stack_t) :: stack
      real(dp), allocatable :: omega(:), b(:), u(:), slope(:), sorted(:), sorted_kernels(:, :, :)
      integer, allocatable :: position(:)
      integer :: i, n, sweeps

      call distinct_values(periods, omega, position)
      n = size(omega)
      omega = 2*pi/omega
      call prepare_stack(model, branch%wave, omega(n), omega(1), stack)
      if (present(too_lossy)) too_lossy = stack%too_lossy
      allocate (u(n), slope(n), sorted(n), source=nan)
      b = u
      if (.not. stack%too_lossy) b = cutoff_speeds(stack, omega)
      if (present(hints)) then
         do i = 1, size(periods)
            associate (at => position(i), c => hints(i)%c)
               if (.not. (c > 0 .and. c < b(at))) cycle
               u(at) = root_of(b(at), c/sqrt(1 - curvature_term(model%radius, branch%wave, omega(at), c)))
               slope(at) = hints(i)%slope
            end associate
         end do
      end if

      if (branch%kind /= load_response .and. .not. stack%too_lossy) then
         call solve_roots(stack, branch%mode, omega, u, slope, sweeps, branch%scans)
      end if
      sorted = velocity_of(b, u)
      if (model%radius > 0) sorted = sorted/sqrt(1 + curvature_term(model%radius, branch%wave, omega, sorted))
      if (present(hints)) then
         hints%c = sorted(position)
         hints%slope = slope(position)
      end if

      if (.not. present(kernels)) then
         if (branch%kind /= phase) call observe_blocks(model, stack, branch%kind, omega, u, sorted)
      else if (n == size(periods) .and. all(position(2:) > position(:size(position) - 1))) then
         call observe_blocks(model, stack, branch%kind, omega, u, sorted, kernels)
      else
         allocate (sorted_kernels(n, size(kernels, 2), size(kernels, 3)))
         call observe_blocks(model, stack, branch%kind, omega, u, sorted, sorted_kernels)
         kernels = sorted_kernels(position, :, :)
      end if
      values = sorted(position)
   end subroutine solve_flat

   pure subroutine observe_blocks(model, stack, kind, omega, u, values, kernels)
      type(model_t), intent(in) :: model
      type(stack_t), intent(inout) :: stack
      integer, intent(in) :: kind
      real(dp), intent(in) :: omega(:), u(:)
      real(dp), intent(out) :: values(:)
      real(dp), intent(out), optional, contiguous :: kernels(:, :, :)
      type(workspace_t) :: work
      real(dp) :: block_values(lanes)
      logical :: trapped(lanes)
      integer :: first, last, members(lanes), i, j

      values = nan
      do first = 1, size(omega), lanes
         members = block_at(first, size(omega))
         last = members(lanes)
         trapped = exists(u(members))
         if (any(trapped)) then
            ! A lane with no root repeats one that has.
            members = merge(members, members(findloc(trapped, .true., dim=1)), trapped)
            call tune(stack, omega(members))
            call observe(model, stack, kind, u(members), present(kernels), work, block_values)
            where (trapped(:last - first + 1)) values(first:last) = block_values(:last - first + 1)
         end if
         if (.not. present(kernels)) cycle
         do i = 1, merge(size(kernels, 3), 0, any(trapped))
            do j = 1, size(kernels, 2)
               if (last - first + 1 == lanes) then
                  kernels(first:first + lanes - 1, j, i) = work%kernels(:lanes, j, i)
               else
                  kernels(first:last, j, i) = work%kernels(:last - first + 1, j, i)
               end if
            end do
         end do
         do i = first, last
            if (.not. exists(values(i))) kernels(i, :, :) = nan
         end do
      end do
   end subroutine observe_blocks

end module hpcdisp_dispersion
