!> How loose a tether is, for each field in each cell and for each shift, and how that is learnt as the chains run.
!>
!> The part of the data that is not linear in a change goes as its square times the data's sensitivity to it. So the
!> noise of a tether is its rung's slack over the root of the sensitivity, times a factor for each group of entries.
module hpcdisp_tuning
   use hpcdisp_constants, only: dp
   use hpcdisp_likelihood, only: data_t, noise_t, set_first, set_last
   use hpcdisp_node_prior, only: prior_t
   use hpcdisp_nodes, only: fields, of_vs
   use hpcdisp_random_stream, only: stream_t, uniform
   use hpcdisp_sample_forward, only: solution_t
   implicit none (type, external)
   private

   !> The cells in a group, for Vs and for the other fields.
   integer, parameter :: vs_cells = 4, other_cells = 12
   !> Each tether changes the logarithm of each group's factor, and that of all together, at random by up to these.
   real(dp), parameter :: jitter = 0.9_dp, common_jitter = 0.7_dp
   !> The share of the solved steps that a hot chain should accept, and the usual number that one tether gives.
   real(dp), parameter :: wanted_acceptance = 0.4_dp, usual_accepted = 0.4_dp
   !> The factors grow while the coldest chain accepts more than this share, with powers that have the second sum.
   real(dp), parameter :: least_acceptance = 0.2_dp, eagerness = 3.5_dp
   real(dp), parameter :: slack_range(2) = [1.0e-3_dp, 10.0_dp], log_factor_range(2) = [-5.0_dp, 2.5_dp]

   !> The entries are the cells of each field in turn, and then the shifts.
   type, public :: tuning_t
      real(dp), allocatable :: slack(:), sensitivity(:), log_factor(:)
      !> The group of each entry, and the power of each group.
      integer, allocatable :: group(:)
      real(dp), allocatable :: power(:)
   end type tuning_t

   public :: read_tuning, stored_tuning, draw_looseness, learn_from_steps, learn_sensitivity

contains

   !> Return the tuning from the slack of each rung, the sensitivities, and room for as many logarithms of factors.
   pure function read_tuning(prior, rungs, stored) result(tuning)
      type(prior_t), intent(in) :: prior
      integer, intent(in) :: rungs
      real(dp), intent(in) :: stored(:)
      type(tuning_t) :: tuning
      integer :: b, c, f, n, entries, groups

      n = prior%bottom - prior%top
      entries = fields*n + size(prior%shift_std)
      allocate (tuning%slack, source=stored(:rungs))
      allocate (tuning%sensitivity, source=stored(rungs + 1:rungs + entries))
      allocate (tuning%log_factor, source=stored(rungs + entries + 1:))
      allocate (tuning%group(entries), tuning%power(0))
      do f = 1, fields
         tuning%group((f - 1)*n + 1:f*n) = size(tuning%power) + 1 &
                                           + [(c, c=0, n - 1)]/merge(vs_cells, other_cells, f == of_vs)
         groups = tuning%group(f*n) - size(tuning%power)
         tuning%power = [tuning%power, spread(merge(1.0_dp, 0.5_dp, f == of_vs)*min(prior%room(f, 1), 1), 1, groups)]
      end do
      tuning%group(fields*n + 1:) = size(tuning%power) + [(b, b=1, size(prior%shift_std))]
      tuning%power = [tuning%power, spread(2.0_dp, 1, size(prior%shift_std))]
      tuning%power = tuning%power*(eagerness/sum(tuning%power))
   end function read_tuning

   pure function stored_tuning(tuning) result(stored)
      type(tuning_t), intent(in) :: tuning
      real(dp), allocatable :: stored(:)

      stored = [tuning%slack, tuning%sensitivity, tuning%log_factor]
   end function stored_tuning

   !> Give the standard deviation of each entry for one tether, and the random change of each group that is in it.
   subroutine draw_looseness(tuning, rung, stream, std, changes)
      type(tuning_t), intent(in) :: tuning
      integer, intent(in) :: rung
      type(stream_t), intent(inout) :: stream
      real(dp), intent(out) :: std(:), changes(:)
      real(dp) :: factors(size(changes)), together
      integer :: g

      together = common_jitter*(2*uniform(stream) - 1)
      do g = 1, size(changes)
         changes(g) = jitter*(2*uniform(stream) - 1)
         factors(g) = tuning%slack(rung)*exp(tuning%log_factor(g) + changes(g) + together)
      end do
      std = factors(tuning%group)/sqrt(0.1_dp + tuning%sensitivity)
   end subroutine draw_looseness

   !> Learn from the steps that a rung took with one tether. The coldest tunes the factors: each grows until
   !> its random changes show that it costs its share of the acceptance. Each of the others tunes its slack.
   pure subroutine learn_from_steps(tuning, rung, gain, changes, solved, accepted)
      type(tuning_t), intent(inout) :: tuning
      integer, intent(in) :: rung, solved, accepted
      real(dp), intent(in) :: gain, changes(:)

      if (rung > 1) then
         tuning%slack(rung) = tuning%slack(rung)*exp(gain*(accepted - wanted_acceptance*solved))
         tuning%slack(rung) = min(max(tuning%slack(rung), slack_range(1)), slack_range(2))
         return
      end if
      associate (log_factor => tuning%log_factor(:size(changes)))
         log_factor = log_factor + gain*((accepted - usual_accepted)*changes*(3/jitter**2) &
                                         + tuning%power*(accepted - least_acceptance*solved))
         log_factor = min(max(log_factor, log_factor_range(1)), log_factor_range(2))
      end associate
   end subroutine learn_from_steps

   !> Move the sensitivities towards those of a solution: the norms, over their errors, of the data's derivatives.
   pure subroutine learn_sensitivity(tuning, prior, data, solution, noise, gain)
      type(tuning_t), intent(inout) :: tuning
      type(prior_t), intent(in) :: prior
      type(data_t), intent(in) :: data
      type(solution_t), intent(in) :: solution
      type(noise_t), intent(in) :: noise(:)
      real(dp), intent(in) :: gain
      real(dp) :: weight(size(data%precision)), found(size(tuning%sensitivity))
      integer :: b, c, f, n, above, below, set

      do set = 1, size(noise)
         associate (first => data%sets(set_first, set), last => data%sets(set_last, set))
            weight(first:last) = data%precision(first:last)/noise(set)%scale
         end associate
      end do
      n = prior%bottom - prior%top
      associate (m => size(weight), cell => solution%slabs(:solution%n)%cell, by => solution%integral)
         below = count(cell <= prior%top)
         do c = 1, n
            above = below
            ! The deepest node also stands for all that lies below it.
            below = merge(solution%n, count(cell <= prior%top + c), c == n)
            do f = 1, fields
               found((f - 1)*n + c) = sqrt(sum((weight*(by(:m, below, f) - by(:m, above, f)))**2))
            end do
         end do
         do b = 1, size(prior%shift_std)
            found(fields*n + b) = sqrt(sum((weight*solution%by_shift(:m, b))**2))
         end do
      end associate
      associate (mean => tuning%sensitivity)
         mean = mean + min(gain, 1.0_dp)*(merge(found, 10*(1 + mean), found < 10*(1 + mean)) - mean)
      end associate
   end subroutine learn_sensitivity

end module hpcdisp_tuning
