!> The data of the sampler and their likelihood, as hpcdisp/invert/chains/likelihood.py prepares them.
!>
!> The solver computes one value for each "row", from which all the data follow by interpolation. For a data set and a
!> level of correlation, the sum of the squares of the whitened residuals is |R (values - target)|**2 plus a remainder.
!> R is upper triangular. So the cost of a step does not depend on the number of data.
module hpcdisp_likelihood
   use hpcdisp_constants, only: dp
   use hpcdisp_packed_arrays, only: take
   implicit none (type, external)
   private

   !> The entries of a run of rows that are solved together. If there are several modes, each row takes the one that is
   !> nearest to its guide, by its value or else by its phase velocity. The model begins with the cell `first_cell`.
   !> `run_scans` is 1 if backward waves are looked for.
   integer, parameter, public :: run_wave = 1, lowest_mode = 2, highest_mode = 3, run_kind = 4, by_phase = 5, &
                                 first_cell = 6, run_scans = 7, last_row = 8
   !> The entries of a data set.
   integer, parameter, public :: set_first = 1, set_last = 2, set_data = 3
   !> What a model loses of its log-likelihood for each row whose mode it does not trap.
   real(dp), parameter :: lost_mode = 8

   type, public :: data_t
      real(dp) :: gravity
      !> How finely gradients are cut, as in hpcdisp_node_layers.
      integer :: refinement
      !> The least and the greatest factor on the errors.
      real(dp), allocatable :: scale_range(:)
      integer, allocatable :: runs(:, :), sets(:, :)
      !> A ratio r is fitted as r/(r + half_point).
      real(dp), allocatable :: period(:), half_point(:), guide(:)
      !> The reciprocal of about the error that the data leave to each row.
      real(dp), allocatable :: precision(:)
      !> Each R begins after weights(start(level, set)), row by row. It is its diagonal alone where `dense` is 0.
      real(dp), allocatable :: weights(:)
      integer, allocatable :: start(:, :), dense(:, :)
      !> These are (level, set). The odds are the logarithm of a level's prior probability.
      real(dp), allocatable :: remainder(:, :), log_determinant(:, :), level_odds(:, :)
      !> target(row, level)
      real(dp), allocatable :: target(:, :)
   end type data_t

   !> The noise of one data set: the factor on its errors, and the level of their correlation.
   type, public :: noise_t
      real(dp) :: scale
      integer :: level
   end type noise_t

   public :: read_data, sum_of_squares, set_log_likelihood, log_likelihood

contains

   pure function read_data(packed) result(data)
      real(dp), intent(in) :: packed(:)
      type(data_t) :: data
      integer :: at

      at = 0
      call take(packed, at, data%gravity)
      call take(packed, at, data%refinement)
      call take(packed, at, data%scale_range)
      call take(packed, at, data%runs)
      call take(packed, at, data%sets)
      call take(packed, at, data%period)
      call take(packed, at, data%half_point)
      call take(packed, at, data%guide)
      call take(packed, at, data%precision)
      call take(packed, at, data%weights)
      call take(packed, at, data%start)
      call take(packed, at, data%dense)
      call take(packed, at, data%remainder)
      call take(packed, at, data%log_determinant)
      call take(packed, at, data%level_odds)
      call take(packed, at, data%target)
   end function read_data

   !> Return the sum of the squares of a set's whitened residuals, with its errors as they are stated.
   pure real(dp) function sum_of_squares(data, values, set, level) result(squares)
      type(data_t), intent(in) :: data
      real(dp), intent(in), contiguous :: values(:)
      integer, intent(in) :: set, level
      real(dp) :: residual(data%sets(set_first, set):data%sets(set_last, set))
      integer :: i, at, width, last

      last = ubound(residual, 1)
      residual = values(lbound(residual, 1):last) - data%target(lbound(residual, 1):last, level)
      squares = data%remainder(level, set)
      at = data%start(level, set)
      do i = lbound(residual, 1), last
         width = 1 + (last - i)*data%dense(level, set)
         squares = squares + sum(data%weights(at + 1:at + width)*residual(i:i + width - 1))**2
         at = at + width
      end do
   end function sum_of_squares

   pure real(dp) function set_log_likelihood(data, set, noise, squares)
      type(data_t), intent(in) :: data
      integer, intent(in) :: set
      type(noise_t), intent(in) :: noise
      real(dp), intent(in) :: squares

      set_log_likelihood = -data%sets(set_data, set)*log(noise%scale) &
                           - (data%log_determinant(noise%level, set) + squares/noise%scale**2)/2
   end function set_log_likelihood

   !> Return the log-likelihood of all the data, but for a constant.
   pure real(dp) function log_likelihood(data, values, missing, noise)
      type(data_t), intent(in) :: data
      real(dp), intent(in), contiguous :: values(:)
      integer, intent(in) :: missing
      type(noise_t), intent(in) :: noise(:)
      real(dp) :: squares
      integer :: set

      log_likelihood = -lost_mode*missing
      do set = 1, size(noise)
         squares = sum_of_squares(data, values, set, noise(set)%level)
         log_likelihood = log_likelihood + set_log_likelihood(data, set, noise(set), squares)
      end do
   end function log_likelihood

end module hpcdisp_likelihood
