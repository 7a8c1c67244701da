!> The entry points of the transdimensional sampler. core.pyf.in declares them to f2py.
!>
!> The prior and the data come as packed arrays, and each state is a column of numbers (see hpcdisp_ladder).
module hpcdisp_chain_entry_points
   use, intrinsic :: iso_c_binding, only: c_int, c_long_long
   use hpcdisp_constants, only: dp, nan
   use hpcdisp_dispersion, only: hint_t
   use hpcdisp_ladder, only: schedule_t, run_ladder, tallies
   use hpcdisp_layered_model, only: shear_loss
   use hpcdisp_likelihood, only: data_t, read_data
   use hpcdisp_node_layers, only: slab_t, most_slabs, cut_into_slabs, profile_at
   use hpcdisp_node_prior, only: prior_t, read_prior, read_sample
   use hpcdisp_random_stream, only: stream_t
   use hpcdisp_sample_forward, only: solution_t, new_solution, solve_sample
   use hpcdisp_tuning, only: tuning_t, read_tuning, stored_tuning
   implicit none (type, external)
   private

   public :: call_run_ladder, call_state_values, call_state_profiles, call_state_layers

contains

   subroutine call_run_ladder(np, prior, nd, data, rungs, betas, length, states, nt, tuning, seed, thinning, greedy, &
                              gain, n, draws, counts) bind(c, name="hpcdisp_call_run_ladder")
      integer(c_int), intent(in), value :: np, nd, rungs, length, nt, thinning, greedy, n
      real(dp), intent(in) :: prior(np), data(nd), betas(rungs)
      real(dp), intent(inout) :: states(length, rungs), tuning(nt)
      integer(c_long_long), intent(in) :: seed(4)
      real(dp), intent(in), value :: gain
      real(dp), intent(out) :: draws(length, n), counts(tallies, rungs)
      type(prior_t) :: unpacked
      type(stream_t) :: stream
      type(tuning_t) :: learnt

      unpacked = read_prior(prior)
      stream%state = seed
      learnt = read_tuning(unpacked, rungs, tuning)
      call run_ladder(unpacked, read_data(data), betas, schedule_t(thinning, greedy, gain), stream, states, learnt, &
                      draws, counts)
      tuning = stored_tuning(learnt)
   end subroutine call_run_ladder

   !> Give the values of the data's rows for each state, with NaN where a mode is not trapped.
   pure subroutine call_state_values(np, packed_prior, nd, packed_data, length, n, states, rows, values) &
      bind(c, name="hpcdisp_call_state_values")
      integer(c_int), intent(in), value :: np, nd, length, n, rows
      real(dp), intent(in) :: packed_prior(np), packed_data(nd), states(length, n)
      real(dp), intent(out) :: values(rows, n)
      type(prior_t) :: prior
      type(data_t) :: data
      type(solution_t) :: solution
      integer :: i

      prior = read_prior(packed_prior)
      data = read_data(packed_data)
      solution = new_solution(prior, data)
      do i = 1, n
         solution%hints(:) = hint_t()
         call solve_sample(prior, data, read_sample(prior, states(:, i)), .false., solution)
         values(:, i) = merge(nan, solution%values, solution%lost)
      end do
   end subroutine call_state_values

   !> Give all the columns of each state's model but the thickness, at rising depths below its seafloor.
   pure subroutine call_state_profiles(np, packed_prior, length, n, states, m, depths, rows) &
      bind(c, name="hpcdisp_call_state_profiles")
      integer(c_int), intent(in), value :: np, length, n, m
      real(dp), intent(in) :: packed_prior(np), states(length, n), depths(m)
      real(dp), intent(out) :: rows(shear_loss - 1, m, n)
      type(prior_t) :: prior
      integer :: i

      prior = read_prior(packed_prior)
      do i = 1, n
         call profile_at(prior, read_sample(prior, states(:, i)), depths, rows(:, :, i))
      end do
   end subroutine call_state_profiles

   !> Give the n layers of one state, or as many as there is room for.
   pure subroutine call_state_layers(np, packed_prior, length, state, refinement, room, table, n) &
      bind(c, name="hpcdisp_call_state_layers")
      integer(c_int), intent(in), value :: np, length, refinement, room
      real(dp), intent(in) :: packed_prior(np), state(length)
      real(dp), intent(out) :: table(shear_loss, room)
      integer(c_int), intent(out) :: n
      type(prior_t) :: prior
      type(slab_t), allocatable :: slabs(:)
      integer :: j

      prior = read_prior(packed_prior)
      allocate (slabs(most_slabs(prior, refinement)))
      call cut_into_slabs(prior, read_sample(prior, state), refinement, slabs, n)
      table = 0
      do j = 1, min(n, room)
         table(:, j) = slabs(j)%row
      end do
   end subroutine call_state_layers

end module hpcdisp_chain_entry_points
