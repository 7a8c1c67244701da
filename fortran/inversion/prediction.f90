!> What a model predicts for a data set of any mix of waves, modes, and phase and group velocities.
module hpcdisp_prediction
   use hpcdisp_constants, only: dp
   use hpcdisp_dispersion, only: branch_t, hint_t, dispersion
   use hpcdisp_layered_model, only: model_t, kernel_columns
   implicit none (type, external)
   private

   !> The data that lie on one branch.
   type, public :: series_t
      type(branch_t) :: branch
      integer, allocatable :: members(:)
      real(dp), allocatable :: periods(:)
   end type series_t

   public :: split_into_series, predict

contains

   !> Return the data grouped by wave, mode and kind of velocity.
   pure function split_into_series(wave, mode, kind, periods) result(series)
      integer, intent(in) :: wave(:), mode(:), kind(:)
      real(dp), intent(in) :: periods(:)
      type(series_t), allocatable :: series(:)
      integer :: label(size(wave)), first, i, n

      label = 0
      n = 0
      do first = 1, size(wave)
         if (label(first) > 0) cycle
         n = n + 1
         where (wave == wave(first) .and. mode == mode(first) .and. kind == kind(first)) label = n
      end do
      allocate (series(n))
      do n = 1, size(series)
         series(n)%members = pack([(i, i=1, size(wave))], label == n)
         series(n)%periods = periods(series(n)%members)
         first = series(n)%members(1)
         series(n)%branch = branch_t(wave(first), mode(first), kind(first))
      end do
   end function split_into_series

   !> Compute velocity(datum) and kernels(datum, layer, column), which are NaN where a mode is not trapped.
   pure subroutine predict(model, series, hints, velocity, kernels)
      type(model_t), intent(in) :: model
      type(series_t), intent(in) :: series(:)
      type(hint_t), intent(inout) :: hints(:)
      real(dp), intent(out) :: velocity(:)
      real(dp), intent(out), optional, contiguous :: kernels(:, :, :)
      integer :: i

      if (size(series) == 1) then
         call dispersion(model, series(1)%branch, series(1)%periods, velocity, kernels, hints)
      else
         do i = 1, size(series)
            call predict_part(model, series(i), hints, velocity, kernels)
         end do
      end if
   end subroutine predict

   pure subroutine predict_part(model, series, hints, velocity, kernels)
      type(model_t), intent(in) :: model
      type(series_t), intent(in) :: series
      type(hint_t), intent(inout) :: hints(:)
      real(dp), intent(inout) :: velocity(:)
      real(dp), intent(inout), optional, contiguous :: kernels(:, :, :)
      type(hint_t) :: part_hints(size(series%members))
      real(dp) :: part_velocity(size(series%members))
      real(dp), allocatable :: part_kernels(:, :, :)

      part_hints = hints(series%members)
      if (present(kernels)) then
         allocate (part_kernels(size(series%members), size(model%table, 1), kernel_columns(model)))
         call dispersion(model, series%branch, series%periods, part_velocity, part_kernels, part_hints)
         ! Data usually come branch by branch, and a plain copy is far quicker than a scattered one.
         associate (first => series%members(1), last => series%members(size(series%members)))
            if (last - first + 1 == size(series%members)) then
               kernels(first:last, :, :) = part_kernels
            else
               kernels(series%members, :, :) = part_kernels
            end if
         end associate
      else
         call dispersion(model, series%branch, series%periods, part_velocity, hints=part_hints)
      end if
      hints(series%members) = part_hints
      velocity(series%members) = part_velocity
   end subroutine predict_part

end module hpcdisp_prediction
