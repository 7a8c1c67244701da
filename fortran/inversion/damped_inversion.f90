!> Herrmann's iterated, damped and differentially smoothed inversion, with a safeguarded step.
module hpcdisp_damped_inversion
   use hpcdisp_constants, only: dp, nan, exists
   use hpcdisp_damped_step, only: smoothing_t, inverse_t, factorise, apply, as_matrix, product_of
   use hpcdisp_damped_problem, only: problem_t, trial_t, evaluate, is_physical, residual
   use hpcdisp_dense_algebra, only: multiply
   use hpcdisp_layered_model, only: by_vs
   implicit none (type, external)
   private

   !> A step is halved at most this often for raising the misfit. After that the iteration has converged.
   integer, parameter :: most_halvings = 12

   !> The state after each iteration, from the starting model at index 0.
   type, public :: history_t
      !> The normalised RMS misfit of the data whose mode is trapped.
      real(dp), allocatable :: misfit(:)
      !> The fraction of the full step that was taken.
      real(dp), allocatable :: step(:)
      !> The number of data whose mode is not trapped.
      integer, allocatable :: missing(:)
   end type history_t

   !> The resolution matrix and the parameters' standard deviations, from linear theory. The last index is 1 for all the
   !> steps taken, and 2 for one step at the final model, which is what surf96 prints.
   type, public :: appraisal_t
      real(dp), allocatable :: resolution(:, :, :), error(:, :)
   end type appraisal_t

   public :: invert_damped

contains

   !> Iterate from the starting model until no step lowers the misfit, and return the last model in `best`.
   pure subroutine invert_damped(problem, smoothing, damping, iterations, best, history, appraisal)
      type(problem_t), intent(in) :: problem
      type(smoothing_t), intent(in) :: smoothing
      real(dp), intent(in) :: damping
      integer, intent(in) :: iterations
      type(trial_t), allocatable, intent(out) :: best
      type(history_t), intent(out) :: history
      type(appraisal_t), intent(out), optional :: appraisal
      type(trial_t), allocatable :: trial, spare
      type(inverse_t) :: inverse
      ! The change in the parameters for a change of one standard deviation in each datum.
      real(dp), allocatable :: gain(:, :)
      real(dp) :: length
      integer :: i

      allocate (best, trial)
      allocate (history%misfit(0:iterations), history%step(0:iterations), history%missing(0:iterations))
      allocate (best%hints(size(problem%observed)))
      allocate (best%active(size(problem%observed)), source=.false.)
      best%x = problem%start%table(problem%layer, by_vs)
      call evaluate(problem, best, .true.)
      call record(problem, best, 0.0_dp, 0, history)
      if (present(appraisal)) allocate (gain(size(best%x), size(problem%observed)), source=0.0_dp)

      do i = 1, iterations
         if (history%missing(i - 1) == size(problem%observed)) exit
         call factorise(best%jacobian, smoothing, damping, inverse)
         call search_line(problem, best, apply(inverse, smoothing, residual(problem, best)), &
                          i < iterations .or. present(appraisal), trial, length)
         if (length <= 0) exit
         if (present(appraisal)) call accumulate(inverse, smoothing, best%jacobian, length, gain)
         call move_alloc(best, spare)
         call move_alloc(trial, best)
         call move_alloc(spare, trial)
         call record(problem, best, length, i, history)
      end do

      if (.not. present(appraisal)) return
      allocate (appraisal%resolution(size(best%x), size(best%x), 2), appraisal%error(size(best%x), 2))
      call appraise(gain, best%jacobian, appraisal%resolution(:, :, 1), appraisal%error(:, 1))
      gain = 0
      call factorise(best%jacobian, smoothing, damping, inverse)
      call accumulate(inverse, smoothing, best%jacobian, 1.0_dp, gain)
      call appraise(gain, best%jacobian, appraisal%resolution(:, :, 2), appraisal%error(:, 2))
   end subroutine invert_damped

   !> Record iteration i. Later entries repeat it with no step, which is how they stay if the iteration ends here.
   pure subroutine record(problem, state, length, i, history)
      type(problem_t), intent(in) :: problem
      type(trial_t), intent(in) :: state
      real(dp), intent(in) :: length
      integer, intent(in) :: i
      type(history_t), intent(inout) :: history
      integer :: used

      used = count(exists(state%predicted))
      history%misfit(i:) = nan
      if (used > 0) history%misfit(i:) = sqrt(sum(residual(problem, state)**2, exists(state%predicted))/used)
      history%missing(i:) = size(state%predicted) - used
      history%step(i:) = 0
      history%step(i) = length
   end subroutine record

   !> Halve the step until it leads to a physical model that fits no worse. length is 0 if none does.
   pure subroutine search_line(problem, from, step, with_jacobian, trial, length)
      type(problem_t), intent(in) :: problem
      type(trial_t), intent(in) :: from
      real(dp), intent(in) :: step(:)
      logical, intent(in) :: with_jacobian
      type(trial_t), intent(inout) :: trial
      real(dp), intent(out) :: length
      real(dp) :: change(size(problem%observed)), misfit
      integer :: halvings

      misfit = sum(residual(problem, from)**2)
      ! The linear prediction of each velocity's relative change makes a good guess of its root.
      change = product_of(from%jacobian, step)*problem%error/from%predicted
      length = 1
      do while (.not. is_physical(problem, from%x + length*step) .and. length > epsilon(length))
         length = length/2
      end do
      do halvings = 0, most_halvings
         trial%x = from%x + length*step
         if (.not. is_physical(problem, trial%x)) exit
         trial%active = from%active
         trial%hints = from%hints
         trial%hints%c = from%hints%c*(1 + length*change)
         call evaluate(problem, trial, with_jacobian)
         ! Both misfits are over the same data.
         if (any(exists(trial%predicted)) .and. sum(residual(problem, trial)**2, mask=from%active) <= misfit) return
         length = length/2
      end do
      length = 0
   end subroutine search_line

   !> Add one step to the gain: gain + length H (I - G gain), with H the damped inverse of G.
   pure subroutine accumulate(inverse, smoothing, jacobian, length, gain)
      type(inverse_t), intent(in) :: inverse
      type(smoothing_t), intent(in) :: smoothing
      real(dp), intent(in), contiguous :: jacobian(:, :)
      real(dp), intent(in) :: length
      real(dp), intent(inout), contiguous :: gain(:, :)
      real(dp), allocatable :: h(:, :), inner(:, :), undone(:, :)

      allocate (h, source=as_matrix(inverse, smoothing))
      allocate (undone, mold=gain)
      ! The three matrices are multiplied in the order that gives the smaller square one.
      allocate (inner(minval(shape(gain)), minval(shape(gain))))
      if (size(gain, 1) < size(gain, 2)) then
         call multiply(h, jacobian, inner)
         call multiply(inner, gain, undone)
      else
         call multiply(jacobian, gain, inner)
         call multiply(h, inner, undone)
      end if
      gain = gain + length*(h - undone)
   end subroutine accumulate

   !> Compute the resolution matrix and the parameters' standard deviations from the gain.
   pure subroutine appraise(gain, jacobian, resolution, error)
      real(dp), intent(in) :: gain(:, :), jacobian(:, :)
      real(dp), intent(out) :: resolution(:, :), error(:)
      integer :: j

      do j = 1, size(error)
         resolution(:, j) = product_of(gain, jacobian(:, j))
      end do
      error = sqrt(sum(gain**2, dim=2))
   end subroutine appraise

end module hpcdisp_damped_inversion
