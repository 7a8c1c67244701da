!> The steps of one chain. Each leaves the posterior, with the likelihood raised to the power beta, as it is.
module hpcdisp_chain_steps
   use hpcdisp_conditional, only: conditional_t, find_conditional, draw_values, log_proposal
   use hpcdisp_constants, only: dp
   use hpcdisp_interface_moves, only: exchange_interface
   use hpcdisp_likelihood, only: data_t, noise_t, set_data, log_likelihood, set_log_likelihood, sum_of_squares
   use hpcdisp_node_moves, only: change_nodes, change_value, forbidden
   use hpcdisp_node_prior, only: prior_t, is_allowed, log_density
   use hpcdisp_nodes, only: sample_t
   use hpcdisp_random_stream, only: stream_t, uniform, one_of, normal, passes
   use hpcdisp_sample_forward, only: solution_t, solve_sample
   use hpcdisp_tether, only: tether_t, draw_tether, log_tether
   implicit none (type, external)
   private

   !> The proposals that are made with one tether, and the most changes of the nodes in one of them.
   integer, parameter :: tries = 2, most_changes = 3

   type, public :: chain_t
      type(sample_t) :: sample
      type(noise_t), allocatable :: noise(:)
      type(solution_t), allocatable :: solution
      real(dp) :: log_likelihood
   end type chain_t

   !> Scratch space that all the chains of a ladder share.
   type, public :: scratch_t
      type(solution_t), allocatable :: solution
      type(conditional_t), allocatable :: present, proposed, reverse
   end type scratch_t

   public :: guided_steps, blind_step, noise_steps

contains

   !> Try some changes of the nodes. Each comes with new values for all nodes and shifts, which are drawn from their
   !> distribution under the linear forward problem. So the rest of the model makes up for a birth or a death.
   !>
   !> The linear evidence for the new nodes is a first test, which spares the solver most of those that would fail
   !> (delayed acceptance: Christen and Fox 2005). A `greedy` chain also takes any step that improves the fit.
   subroutine guided_steps(prior, data, beta, looseness, greedy, stream, chain, scratch, solved, accepted)
      type(prior_t), intent(in) :: prior
      type(data_t), intent(in) :: data
      real(dp), intent(in) :: beta, looseness(:)
      logical, intent(in) :: greedy
      type(stream_t), intent(inout) :: stream
      type(chain_t), intent(inout) :: chain
      type(scratch_t), intent(inout) :: scratch
      !> The numbers of proposals that passed the first test, and of those that were accepted.
      integer, intent(out) :: solved, accepted
      type(conditional_t), allocatable :: spare
      type(tether_t) :: tether
      type(sample_t) :: trial
      real(dp) :: of_nodes, of_change, unused, first_test, reverse_test, log_ratio, fit, held, trial_held
      integer :: try, change, shifts

      shifts = size(prior%shift_std)
      if (beta > 0 .and. .not. chain%solution%is_linearised) then
         call solve_sample(prior, data, chain%sample, .true., chain%solution)
      end if
      call draw_tether(prior, chain%sample, looseness, stream, tether)
      call find_conditional(prior, data, chain%solution, chain%noise, beta, tether, chain%sample, scratch%present)
      held = log_density(prior, chain%sample) + log_tether(prior, tether, chain%sample)
      solved = 0
      accepted = 0
      do try = 1, tries
         trial = chain%sample
         of_nodes = 0
         do change = 1, one_of(stream, most_changes)
            call change_nodes(prior, stream, trial, of_change, unused)
            of_nodes = of_nodes + of_change
         end do
         if (of_nodes < forbidden/2) then
            ! Such a change is replaced by new values alone. A chain that can change no node needs those.
            if (try > 1) cycle
            trial = chain%sample
            of_nodes = 0
         end if
         call find_conditional(prior, data, chain%solution, chain%noise, beta, tether, trial, scratch%proposed)
         first_test = scratch%proposed%log_evidence - scratch%present%log_evidence + of_nodes
         if (.not. passes(stream, first_test)) cycle

         solved = solved + 1
         call draw_values(scratch%proposed, shifts, stream, trial)
         if (.not. is_allowed(prior, trial)) cycle
         fit = trial_fit(prior, data, beta, chain, trial, .true., scratch%solution)
         trial_held = log_density(prior, trial) + log_tether(prior, tether, trial)
         log_ratio = beta*(fit - chain%log_likelihood) + trial_held - held + of_nodes &
                     - log_proposal(scratch%proposed, shifts, trial) - min(first_test, 0.0_dp)
         call find_conditional(prior, data, scratch%solution, chain%noise, beta, tether, chain%sample, scratch%reverse)
         log_ratio = log_ratio + log_proposal(scratch%reverse, shifts, chain%sample) - log(uniform(stream))
         if (greedy .and. fit > chain%log_likelihood + 1/max(beta, tiny(beta))) log_ratio = huge(log_ratio)
         if (.not. log_ratio > 0) cycle
         call find_conditional(prior, data, scratch%solution, chain%noise, beta, tether, trial, scratch%proposed)
         reverse_test = scratch%reverse%log_evidence - scratch%proposed%log_evidence - of_nodes
         if (.not. log_ratio + min(reverse_test, 0.0_dp) > 0) cycle

         accepted = accepted + 1
         held = trial_held
         call accept(trial, fit, scratch%solution, chain)
         call move_alloc(scratch%present, spare)
         call move_alloc(scratch%proposed, scratch%present)
         call move_alloc(spare, scratch%proposed)
      end do
   end subroutine guided_steps

   !> Try one change that takes no account of the data. It can go where the linear forward problem does not hold.
   subroutine blind_step(prior, data, beta, stream, chain, scratch)
      type(prior_t), intent(in) :: prior
      type(data_t), intent(in) :: data
      real(dp), intent(in) :: beta
      type(stream_t), intent(inout) :: stream
      type(chain_t), intent(inout) :: chain
      type(scratch_t), intent(inout) :: scratch
      type(sample_t) :: trial
      real(dp) :: of_nodes, of_values, fit, choice

      trial = chain%sample
      of_nodes = 0
      of_values = 0
      choice = uniform(stream)
      if (choice < 0.3_dp) then
         call change_nodes(prior, stream, trial, of_nodes, of_values)
      else if (choice < 0.7_dp .and. size(prior%shift_std) > 0) then
         call exchange_interface(prior, stream, trial, of_nodes)
      else
         call change_value(prior, stream, trial)
      end if
      if (of_nodes < forbidden/2) return
      if (.not. is_allowed(prior, trial)) return
      ! The prior has the first word, since that costs nothing.
      if (.not. passes(stream, of_nodes + of_values)) return
      fit = trial_fit(prior, data, beta, chain, trial, .false., scratch%solution)
      if (passes(stream, beta*(fit - chain%log_likelihood))) call accept(trial, fit, scratch%solution, chain)
   end subroutine blind_step

   !> Try another scale, and often another correlation, for the noise of each data set. The prior density of a scale
   !> falls as its square. A new correlation comes with the scale that keeps the normalised misfit.
   subroutine noise_steps(data, beta, greedy, stream, chain)
      type(data_t), intent(in) :: data
      real(dp), intent(in) :: beta
      !> A greedy chain keeps its correlation, which would otherwise explain away a misfit that it is there to remove.
      logical, intent(in) :: greedy
      type(stream_t), intent(inout) :: stream
      type(chain_t), intent(inout) :: chain
      type(noise_t) :: trial
      real(dp) :: squares, trial_squares, gain
      logical :: scale_is_free
      integer :: set, step

      scale_is_free = data%scale_range(2) > data%scale_range(1)
      do set = 1, size(chain%noise)
         associate (noise => chain%noise(set))
            squares = 1
            if (beta > 0) squares = sum_of_squares(data, chain%solution%values, set, noise%level)
            do step = 1, 3
               trial = noise
               trial_squares = squares
               if (step < 3 .and. .not. greedy) trial%level = one_of(stream, size(data%level_odds, 1))
               if (data%level_odds(trial%level, set) < forbidden/2) cycle
               if (beta > 0 .and. trial%level /= noise%level) then
                  trial_squares = sum_of_squares(data, chain%solution%values, set, trial%level)
                  if (scale_is_free .and. step == 1) trial%scale = trial%scale*sqrt(trial_squares/squares)
               end if
               if (scale_is_free .and. step == 3) then
                  trial%scale = trial%scale*exp(normal(stream)*1.6_dp/sqrt(1 + beta*data%sets(set_data, set)))
               end if
               if (.not. (trial%scale >= data%scale_range(1) .and. trial%scale <= data%scale_range(2))) cycle
               gain = set_log_likelihood(data, set, trial, trial_squares) &
                      - set_log_likelihood(data, set, noise, squares)
               if (.not. passes(stream, beta*gain + log(noise%scale/trial%scale) + data%level_odds(trial%level, set) &
                                - data%level_odds(noise%level, set))) cycle
               if (beta > 0) chain%log_likelihood = chain%log_likelihood + gain
               noise = trial
               squares = trial_squares
            end do
         end associate
      end do
   end subroutine noise_steps

   !> Solve a trial from the chain's roots, and return its log-likelihood. With beta = 0 nothing is solved.
   real(dp) function trial_fit(prior, data, beta, chain, trial, linearise, solution) result(fit)
      type(prior_t), intent(in) :: prior
      type(data_t), intent(in) :: data
      real(dp), intent(in) :: beta
      type(chain_t), intent(in) :: chain
      type(sample_t), intent(in) :: trial
      logical, intent(in) :: linearise
      type(solution_t), intent(inout) :: solution

      fit = 0
      if (beta <= 0) return
      solution%hints(:) = chain%solution%hints
      call solve_sample(prior, data, trial, linearise, solution)
      fit = log_likelihood(data, solution%values, count(solution%lost), chain%noise)
   end function trial_fit

   !> Make the trial the chain's sample. The two solutions change places.
   pure subroutine accept(trial, fit, solution, chain)
      type(sample_t), intent(in) :: trial
      real(dp), intent(in) :: fit
      type(solution_t), allocatable, intent(inout) :: solution
      type(chain_t), intent(inout) :: chain
      type(solution_t), allocatable :: spare

      chain%sample = trial
      chain%log_likelihood = fit
      call move_alloc(chain%solution, spare)
      call move_alloc(solution, chain%solution)
      call move_alloc(spare, solution)
   end subroutine accept

end module hpcdisp_chain_steps
