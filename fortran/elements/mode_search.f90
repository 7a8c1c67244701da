!> Finds the wavenumber and the shape of one mode at eight frequencies, by inverse iteration within brackets from the
!> mode count.
!>
!> A probe is one factorisation of K at trial wavenumbers, which also counts the slower modes. The count only says which
!> root is wanted. A wavenumber is returned only with a shape x whose residual K x shows it to be a root.
module hpcdisp_mode_search
   use hpcdisp_action, only: waves_along
   use hpcdisp_constants, only: dp, lanes, nan, exists
   use hpcdisp_medium, only: medium_t
   use hpcdisp_mesh, only: mesh_t, grade_t, build_mesh, joint, lane_ready, lane_crowded, lane_unsound
   use hpcdisp_wave_matrix, only: factors_t, factorise, solve, derivative_times
   implicit none (type, external)
   private

   !> A probe stays this far from the expected root, as a fraction of k, so that rounding cannot change its count.
   real(dp), parameter, public :: standoff = 2e-8_dp
   !> A new mesh may move a root by this fraction of k.
   real(dp), parameter, public :: slack = 2e-6_dp
   !> A root that rounding moves by more than this fraction, as in a shell that is far too thin, is not returned.
   real(dp), parameter, public :: worst_rounding = 1e-4_dp
   !> A shape has settled if the step would cut the square of its residual by this factor. The second is for a guess.
   real(dp), parameter :: well_settled = 1e-3_dp, loosely_settled = 0.05_dp
   !> A relative step s from a shape with that factor t errs by about t s**3 over this.
   real(dp), parameter :: good_step = 3e-4_dp
   !> After `patience` probes only bisection is used, which ends within the rest.
   integer, parameter :: patience = 40, most_probes = 200

   !> What a search leaves: the modes' shapes x on this mesh, and the factors of K very near their roots.
   type, public :: solver_t
      type(mesh_t) :: mesh
      type(factors_t) :: factors
      !> Each is (lane, field, node). `pushed` is dK/dk times x, and `norm` is x times that.
      real(dp), allocatable :: x(:, :, :), pushed(:, :, :)
      real(dp) :: norm(lanes) = 1
      !> The wavenumbers at which dK/dk was taken, and the rate at which the norm's logarithm grows with them.
      real(dp) :: pushed_at(lanes) = 0, bend(lanes) = 0
      logical :: shaped(lanes) = .false., meshed = .false.
      integer :: probes = 0
   end type solver_t

   !> The root is where the count leaves `at_slow` by `way`, as k falls from `slow` to `fast`.
   type, public :: bracket_t
      real(dp) :: slow, fast
      integer :: at_slow, way = 1
      logical :: slow_known = .false., fast_known = .false.
   end type bracket_t

   !> The search in one lane.
   type, public :: search_t
      !> It is false once the lane is known to have no root.
      logical :: wanted
      !> k is the wavenumber of the next or the last probe. The root is NaN until it is found.
      real(dp) :: omega, k, root = nan
      !> The half-space's wavenumber, or 0, and how near to the root the last probe must be, as a fraction of k.
      real(dp) :: cutoff, closeness
      type(bracket_t) :: given
   end type search_t

   !> What inverse iteration says of the root that is nearest to a probe.
   type :: estimate_t
      !> Newton's step in k, and x.K''.x and the half-space's part of x.K'.x over x.K'.x.
      real(dp) :: step, bend, beneath
      !> The residual at the probe, as the distance in k within which it proves a root.
      real(dp) :: distance
      !> Whether the root's group velocity is positive, and whether the residual after the step is far less.
      logical :: forward, settled
   end type estimate_t

   public :: close_in, count_slower, make_room

contains

   !> Count the modes that are slower than each wanted lane's wave, and leave K factorised. A lane that surely has more
   !> than `most` gets a larger number without being factorised.
   pure subroutine count_slower(medium, grade, omega, k, wanted, most, solver, slower)
      type(medium_t), intent(in) :: medium
      type(grade_t), intent(in) :: grade
      real(dp), intent(in) :: omega(lanes), k(lanes)
      logical, intent(in) :: wanted(lanes)
      integer, intent(in) :: most(lanes)
      type(solver_t), intent(inout) :: solver
      integer, intent(out) :: slower(lanes)
      logical :: served(lanes)

      associate (mesh => solver%mesh)
         served = mesh%state == lane_ready .and. k >= mesh%k_low .and. k <= mesh%k_high
         if (.not. solver%meshed .or. any(wanted .and. .not. served)) then
            solver%shaped = .false.
            solver%meshed = .true.
            call build_mesh(medium, grade, omega, k, wanted, most, mesh)
         end if
         slower = 0
         if (mesh%too_fine) return
         solver%probes = solver%probes + 1
         call factorise(medium, mesh, k, solver%factors, slower)
         where (mesh%state == lane_crowded) slower = most + 2
      end associate
   end subroutine count_slower

   !> Make sure that the solver's vectors are long enough for its mesh.
   pure subroutine make_room(medium, solver)
      type(medium_t), intent(in) :: medium
      type(solver_t), intent(inout) :: solver

      if (allocated(solver%x)) then
         if (ubound(solver%x, 3) >= solver%mesh%last) return
         deallocate (solver%x, solver%pushed)
      end if
      allocate (solver%x(lanes, medium%fields, 0:max(solver%mesh%last*5/4, 400)))
      allocate (solver%pushed, mold=solver%x)
   end subroutine make_room

   !> Give the lanes that have no shape an uneven load, which has a component in every mode.
   pure subroutine start_shapes(medium, solver)
      type(medium_t), intent(in) :: medium
      type(solver_t), intent(inout) :: solver
      real(dp) :: kept(lanes), least(lanes), volume
      integer :: e, i, n, f

      call make_room(medium, solver)
      kept = merge(1, 0, solver%shaped)
      least = 1e-3_dp/solver%mesh%k_low
      e = 1
      do n = 0, solver%mesh%last
         volume = 0
         if (solver%mesh%elements > 0) then
            if (n > solver%mesh%element(e)%node + solver%mesh%element(e)%order) e = e + 1
            i = solver%mesh%element(e)%point + n - solver%mesh%element(e)%node
            if (solver%mesh%element(e)%kind /= joint) volume = solver%mesh%point(i)%volume
         end if
         solver%pushed(:, 1, n) = merge(solver%pushed(:, 1, n), (volume + least)*(1 + 0.1_dp*modulo(7*n, 11)), kept > 0)
         do f = 2, medium%fields
            solver%pushed(:, f, n) = merge(solver%pushed(:, f, n), 0.0_dp, kept > 0)
         end do
      end do
      solver%norm = merge(solver%norm, 1.0_dp, solver%shaped)
   end subroutine start_shapes

   !> Do inverse iteration, x <- K**-1 (dK/dk) x, until the needed lanes have settled, or until they can all take a good
   !> step and one of them has to. It starts from the shapes of an earlier probe where there are any.
   pure subroutine iterate(medium, k, closeness, needed, solver, estimate)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: k(lanes), closeness(lanes)
      logical, intent(in) :: needed(lanes)
      type(solver_t), intent(inout) :: solver
      type(estimate_t), intent(out) :: estimate(lanes)
      real(dp), dimension(lanes) :: before, across, square, beneath, turn, step
      integer :: round

      if (.not. all(solver%shaped)) call start_shapes(medium, solver)
      associate (waves => waves_along(medium, solver%mesh, k, spread(1.0_dp, 1, lanes), 0.0_dp), after => solver%norm)
         do round = 1, 4
            ! This is the load's own norm, with the inverse of dK/dk at the present wavenumbers.
            before = sign(1.0_dp, after)*(1 + solver%bend*(k - solver%pushed_at))
            call solve(medium, solver%mesh, solver%factors, solver%pushed, 1/sqrt(abs(after)), solver%x, across)
            call derivative_times(medium, solver%mesh, waves, solver%x, solver%pushed, after, square, beneath)
            after = merge(after, 1.0_dp, abs(after) > 0)
            solver%pushed_at = k
            solver%bend = square/(k*after)
            step = abs(across/(k*after))
            ! This is the square of the residual after the step, over that before it.
            turn = merge(abs(1 - (across*before)*(across/after)), 1.0_dp, solver%shaped)
            solver%shaped = .true.
            estimate%settled = turn < merge(loosely_settled, well_settled, closeness > 0.01_dp)
            if (all(estimate%settled .or. .not. needed)) exit
            if (any(needed .and. step > closeness) .and. all(turn*step**3 < good_step*closeness .or. .not. needed)) exit
         end do
         estimate%step = -across/after
         estimate%bend = solver%bend
         estimate%beneath = beneath/after
         estimate%distance = 1/sqrt(abs(after))
         estimate%forward = after > 0
      end associate
   end subroutine iterate

   !> Close in on each wanted lane's root. A lane that has found its own waits there for the others, so that in the end
   !> one mesh and one factorisation hold them all.
   pure subroutine close_in(medium, grade, search, solver)
      type(medium_t), intent(in) :: medium
      type(grade_t), intent(in) :: grade
      type(search_t), intent(inout) :: search(lanes)
      type(solver_t), intent(inout) :: solver
      type(bracket_t) :: bracket(lanes)
      type(estimate_t) :: estimate(lanes)
      real(dp) :: stride(lanes), k(lanes)
      logical :: needed(lanes)
      integer :: probe, slower(lanes), passed(lanes), l

      bracket = search%given
      stride = 1.05_dp
      search%root = nan
      solver%meshed = .false.
      do probe = 1, most_probes
         if (all(exists(search%root) .or. .not. search%wanted)) return
         k = search%k
         call count_slower(medium, grade, search%omega, k, search%wanted, bracket%at_slow + 1, solver, slower)
         search%root = nan
         if (solver%mesh%too_fine) return
         passed = (slower - bracket%at_slow)*bracket%way
         where (solver%mesh%state == lane_unsound) search%wanted = .false.
         call narrow(search, passed <= 0, bracket)
         needed = search%wanted .and. solver%mesh%state == lane_ready &
                  .and. (passed == 0 .or. passed == 1 .or. is_closed(bracket))
         if (any(needed)) call iterate(medium, k, search%closeness, needed, solver, estimate)
         do l = 1, lanes
            if (.not. search(l)%wanted) cycle
            if (is_closed(bracket(l))) then
               ! The count jumps here, but only the residual can tell a root from a pole or a change of mesh.
               search(l)%wanted = needed(l)
               if (needed(l)) search(l)%wanted = estimate(l)%distance < worst_rounding*k(l)
               if (search(l)%wanted) search(l)%root = k(l)
               cycle
            end if
            if (needed(l)) call follow(estimate(l), bracket(l), passed(l) <= 0, probe > patience, search(l))
            if (exists(search(l)%root) .or. abs(search(l)%k - k(l)) > 0) cycle
            solver%shaped(l) = .false.
            call bisect(bracket(l), stride(l), search(l))
         end do
      end do
   end subroutine close_in

   !> Move one end of the bracket to the probe. A lane whose root lies beyond the given bracket has none.
   elemental subroutine narrow(search, on_slow_side, bracket)
      type(search_t), intent(inout) :: search
      logical, intent(in) :: on_slow_side
      type(bracket_t), intent(inout) :: bracket

      if (.not. search%wanted) return
      ! If the probe contradicts the other end, that came from another mesh and is forgotten.
      if (on_slow_side) then
         search%wanted = search%k > search%given%fast
         if (search%k <= bracket%fast) bracket = search%given
         bracket%slow = search%k
         bracket%slow_known = .true.
      else
         search%wanted = search%k < search%given%slow
         if (search%k >= bracket%slow) bracket = search%given
         bracket%fast = search%k
         bracket%fast_known = .true.
      end if
   end subroutine narrow

   !> Accept the estimated root, or move the next probe to it, or do neither. The step is to the root of a parabola in
   !> u = sqrt(k**2 - cutoff**2), in which K is smooth up to a flat model's cut-off.
   pure subroutine follow(estimate, bracket, on_slow_side, impatient, search)
      type(estimate_t), intent(in) :: estimate
      type(bracket_t), intent(in) :: bracket
      logical, intent(in) :: on_slow_side, impatient
      type(search_t), intent(inout) :: search
      real(dp) :: k, u, step, bend, next, margin

      ! A root on the wrong side of the probe belongs to a neighbouring mode.
      if ((estimate%step < 0 .neqv. on_slow_side) .or. (estimate%forward .neqv. bracket%way > 0)) return
      k = search%k
      u = unfolded(k, search%cutoff)
      step = estimate%step*k/u
      bend = estimate%bend*u/k + (1 - estimate%beneath)*(search%cutoff/k)**2/u
      step = 2*step/(1 + sqrt(max(1 + 2*step*bend, 0.25_dp)))
      next = hypot(max(u + step, 0.0_dp), search%cutoff)
      if (estimate%settled .and. abs(step) < search%closeness*u .and. abs(next - k) > standoff/50*k) then
         search%root = next
         return
      end if
      ! From here the next step is as small as rounding lets it be, so if more are needed the demand must give way.
      if (estimate%settled .and. search%closeness < worst_rounding .and. abs(step) < worst_rounding*u) then
         search%closeness = min(4*search%closeness, worst_rounding)
      end if
      next = next + sign(standoff*k, step)
      margin = merge(slack*(u/k)**2*k, 0.0_dp, estimate%settled)
      if (impatient .or. .not. next < min(bracket%slow + margin, search%given%slow, 1.5_dp*k)) return
      if (next > max(bracket%fast - margin, search%given%fast)) search%k = next
   end subroutine follow

   !> Move the next probe to the middle of the bracket, or by a growing stride towards an end that is not yet known.
   pure subroutine bisect(bracket, stride, search)
      type(bracket_t), intent(in) :: bracket
      real(dp), intent(inout) :: stride
      type(search_t), intent(inout) :: search

      if (.not. bracket%fast_known) then
         search%k = max(search%k/stride, search%given%fast)
      else if (.not. bracket%slow_known) then
         search%k = min(search%k*stride, search%given%slow)
      else
         search%k = hypot((unfolded(bracket%slow, search%cutoff) + unfolded(bracket%fast, search%cutoff))/2, &
                          search%cutoff)
      end if
      stride = min(stride**2, 2.0_dp)
   end subroutine bisect

   pure real(dp) function unfolded(k, cutoff)
      real(dp), intent(in) :: k, cutoff

      unfolded = sqrt((k - cutoff)*(k + cutoff))
   end function unfolded

   elemental logical function is_closed(bracket)
      type(bracket_t), intent(in) :: bracket

      is_closed = bracket%slow_known .and. bracket%fast_known .and. bracket%slow - bracket%fast < 1e-14_dp*bracket%slow
   end function is_closed

end module hpcdisp_mode_search
