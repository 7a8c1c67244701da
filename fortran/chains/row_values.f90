!> What a stack of layers predicts for the rows of the sampler's data, on the scale on which they are fitted.
module hpcdisp_row_values
   use hpcdisp_constants, only: dp, nan, exists
   use hpcdisp_dispersion, only: branch_t, hint_t, dispersion
   use hpcdisp_infragravity, only: infragravity_speed
   use hpcdisp_layered_model, only: model_t, by_thickness, by_vs
   use hpcdisp_likelihood, only: data_t, run_wave, lowest_mode, highest_mode, run_kind, by_phase, run_scans
   use hpcdisp_observables, only: group, load_response
   implicit none (type, external)
   private

   public :: solve_run

contains

   !> Compute the values of a run's rows, which begin at `first`, and optionally their kernels(row, layer, column).
   !> `lost` marks those whose mode is not trapped. Such a velocity stands at the half-space's Vs, and a ratio at 0.
   pure subroutine solve_run(data, run, first, model, water, hints, values, lost, kernels)
      type(data_t), intent(in) :: data
      integer, intent(in) :: run(:), first
      type(model_t), intent(in) :: model
      !> The depth in km of the water, which a model for compliance lacks.
      real(dp), intent(in) :: water
      type(hint_t), intent(inout) :: hints(:)
      real(dp), intent(out) :: values(:)
      logical, intent(out) :: lost(:)
      real(dp), intent(out), optional, contiguous :: kernels(:, :, :)
      real(dp) :: factor(size(values))
      integer :: i, j, n

      associate (periods => data%period(first:first + size(values) - 1), &
                 half_point => data%half_point(first:first + size(values) - 1))
         if (run(run_kind) == load_response) hints%c = infragravity_speed(periods, water, data%gravity)
         if (run(lowest_mode) == run(highest_mode)) then
            call dispersion(model, branch_t(run(run_wave), run(lowest_mode), run(run_kind), run(run_scans) /= 0), &
                            periods, values, kernels, hints)
         else
            call solve_nearest(model, run, periods, data%guide(first:first + size(values) - 1), values, kernels)
         end if
         lost = .not. exists(values)
         n = size(model%table, 1)
         if (run(run_kind) > group) then
            values = merge(0.0_dp, values, lost)
            factor = sign(half_point, values)/(abs(values) + half_point)**2
            values = abs(values)/(abs(values) + half_point)
         else
            values = merge(model%table(n, by_vs), values, lost)
         end if
      end associate
      if (.not. present(kernels)) return
      do j = 1, merge(size(kernels, 3), 0, run(run_kind) > group)
         do i = 1, n
            kernels(:, i, j) = kernels(:, i, j)*factor
         end do
      end do
      do i = 1, size(values)
         if (.not. lost(i)) cycle
         kernels(i, :, :) = 0
         if (run(run_kind) <= group) kernels(i, n, by_vs) = 1
      end do
      kernels(:, n, by_thickness) = 0
   end subroutine solve_run

   !> Solve each row for whichever of the run's modes is nearest to its guide.
   pure subroutine solve_nearest(model, run, periods, guide, values, kernels)
      type(model_t), intent(in) :: model
      integer, intent(in) :: run(:)
      real(dp), intent(in) :: periods(:), guide(:)
      real(dp), intent(out) :: values(:)
      real(dp), intent(out), optional, contiguous :: kernels(:, :, :)
      type(branch_t) :: branch
      type(hint_t) :: hints(size(periods)), nearest(size(periods))
      real(dp) :: found(size(periods)), distance(size(periods)), compared
      real(dp), allocatable :: part(:, :, :)
      integer, allocatable :: rows(:)
      logical :: is_open(size(periods))
      integer :: chosen(size(periods)), mode, i, k, n

      branch = branch_t(run(run_wave), 0, run(run_kind), run(run_scans) /= 0)
      values = nan
      distance = huge(distance)
      chosen = -1
      is_open = .true.
      do mode = run(lowest_mode), run(highest_mode)
         rows = pack([(i, i=1, size(periods))], is_open)
         n = size(rows)
         if (n == 0) exit
         hints = hint_t()
         branch%mode = mode
         call dispersion(model, branch, periods(rows), found(:n), hints=hints(:n))
         do k = 1, n
            i = rows(k)
            compared = merge(hints(k)%c, abs(found(k)), run(by_phase) /= 0)
            ! The phase velocities of later modes are higher still.
            is_open(i) = exists(hints(k)%c) .and. .not. (run(by_phase) /= 0 .and. compared >= guide(i))
            if (.not. abs(compared - guide(i)) < distance(i)) cycle
            distance(i) = abs(compared - guide(i))
            values(i) = found(k)
            chosen(i) = mode
            nearest(i) = hints(k)
         end do
      end do
      if (.not. present(kernels)) return
      do mode = run(lowest_mode), maxval(chosen)
         rows = pack([(i, i=1, size(periods))], chosen == mode)
         n = size(rows)
         if (n == 0) cycle
         hints(:n) = nearest(rows)
         allocate (part(n, size(kernels, 2), size(kernels, 3)))
         branch%mode = mode
         call dispersion(model, branch, periods(rows), found(:n), part, hints(:n))
         kernels(rows, :, :) = part
         deallocate (part)
      end do
   end subroutine solve_nearest

end module hpcdisp_row_values
