!> Parallel tempering: a ladder of chains whose likelihoods are raised to falling powers, and which swap their samples.
module hpcdisp_ladder
   use hpcdisp_chain_steps, only: chain_t, scratch_t, guided_steps, blind_step, noise_steps
   use hpcdisp_constants, only: dp
   use hpcdisp_likelihood, only: data_t, noise_t, log_likelihood
   use hpcdisp_node_prior, only: prior_t, sample_size, read_sample, write_sample
   use hpcdisp_random_stream, only: stream_t, passes
   use hpcdisp_sample_forward, only: new_solution, solve_sample
   use hpcdisp_tuning, only: tuning_t, draw_looseness, learn_from_steps, learn_sensitivity
   implicit none (type, external)
   private

   !> What is counted for each rung: the guided steps that passed their first test, those that were accepted, and the
   !> swaps with the next rung.
   integer, parameter, public :: of_solved = 1, of_accepted = 2, of_swaps = 3, tallies = 3
   !> The tethers that a chain draws in a sweep. A hot chain takes longer steps, and needs fewer.
   integer, parameter :: cold_tethers = 3, hot_tethers = 1

   !> How long a ladder runs, and in which way.
   type, public :: schedule_t
      !> The sweeps between two draws. In a sweep every chain takes each kind of step.
      integer :: thinning
      !> The sweeps at the beginning in which every better fit is accepted. Their draws are no samples of the posterior.
      integer :: greedy
      !> How fast the tethers are tuned. It must fall towards 0 as the chains grow.
      real(dp) :: gain
   end type schedule_t

   public :: run_ladder

contains

   !> Advance the states(:, rung), and keep the draws of the first rung. A state is a stored sample, then the scale and
   !> the level of each data set's noise, and last its log-likelihood.
   subroutine run_ladder(prior, data, betas, schedule, stream, states, tuning, draws, counts)
      type(prior_t), intent(in) :: prior
      type(data_t), intent(in) :: data
      real(dp), intent(in) :: betas(:)
      type(schedule_t), intent(in) :: schedule
      type(stream_t), intent(inout) :: stream
      real(dp), intent(inout) :: states(:, :)
      type(tuning_t), intent(inout) :: tuning
      real(dp), intent(out) :: draws(:, :), counts(:, :)
      type(chain_t) :: chains(size(betas))
      type(scratch_t) :: scratch
      real(dp) :: looseness(size(tuning%group)), changes(size(tuning%power))
      integer :: on(size(betas)), sweep, step, r, solved, accepted

      allocate (scratch%present, scratch%proposed, scratch%reverse)
      scratch%solution = new_solution(prior, data)
      do r = 1, size(betas)
         call read_chain(prior, data, states(:, r), betas(1) > 0, chains(r))
         on(r) = r
      end do
      counts = 0
      do sweep = 1, schedule%thinning*size(draws, 2)
         do r = 1, size(betas)
            associate (chain => chains(on(r)))
               call noise_steps(data, betas(r), sweep <= schedule%greedy, stream, chain)
               if (r == 1 .or. mod(sweep, 2) == 0) call blind_step(prior, data, betas(r), stream, chain, scratch)
               do step = 1, merge(cold_tethers, hot_tethers, r == 1)
                  call draw_looseness(tuning, r, stream, looseness, changes)
                  call guided_steps(prior, data, betas(r), looseness, sweep <= schedule%greedy, stream, chain, &
                                    scratch, solved, accepted)
                  call learn_from_steps(tuning, r, schedule%gain, changes, solved, accepted)
                  counts(of_solved:of_accepted, r) = counts(of_solved:of_accepted, r) + [solved, accepted]
               end do
               if (r == 1 .and. betas(r) > 0 .and. mod(sweep, 4) == 1) then
                  call learn_sensitivity(tuning, prior, data, chain%solution, chain%noise, 8*schedule%gain)
               end if
            end associate
         end do
         ! Even and odd pairs take turns, which carries a sample along the ladder fastest (Syed et al. 2022).
         do r = 1 + mod(sweep, 2), size(betas) - 1, 2
            if (.not. passes(stream, (betas(r) - betas(r + 1)) &
                             *(chains(on(r + 1))%log_likelihood - chains(on(r))%log_likelihood))) cycle
            on(r:r + 1) = [on(r + 1), on(r)]
            counts(of_swaps, r) = counts(of_swaps, r) + 1
         end do
         if (mod(sweep, schedule%thinning) > 0) cycle
         call write_chain(prior, chains(on(1)), draws(:, sweep/schedule%thinning))
      end do
      do r = 1, size(betas)
         call write_chain(prior, chains(on(r)), states(:, r))
      end do
   end subroutine run_ladder

   pure subroutine read_chain(prior, data, state, with_likelihood, chain)
      type(prior_t), intent(in) :: prior
      type(data_t), intent(in) :: data
      real(dp), intent(in) :: state(:)
      logical, intent(in) :: with_likelihood
      type(chain_t), intent(out) :: chain
      integer :: at, set

      at = sample_size(prior)
      chain%sample = read_sample(prior, state)
      chain%noise = [(noise_t(state(at + 2*set - 1), nint(state(at + 2*set))), set=1, size(data%sets, 2))]
      chain%solution = new_solution(prior, data)
      chain%log_likelihood = 0
      if (.not. with_likelihood) return
      call solve_sample(prior, data, chain%sample, .false., chain%solution)
      chain%log_likelihood = log_likelihood(data, chain%solution%values, count(chain%solution%lost), chain%noise)
   end subroutine read_chain

   pure subroutine write_chain(prior, chain, state)
      type(prior_t), intent(in) :: prior
      type(chain_t), intent(in) :: chain
      real(dp), intent(out) :: state(:)
      integer :: at

      at = sample_size(prior)
      call write_sample(prior, chain%sample, state(:at))
      state(at + 1:size(state) - 1:2) = chain%noise%scale
      state(at + 2:size(state) - 1:2) = chain%noise%level
      state(size(state)) = chain%log_likelihood
   end subroutine write_chain

end module hpcdisp_ladder
