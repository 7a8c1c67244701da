!> Finds the wavenumber and the shape of one mode, by inverse iteration within a bracket from the mode count.
!>
!> A probe is one factorisation of K at a trial wavenumber, which also counts the slower modes.
module hpcdisp_mode_search
   use hpcdisp_action, only: action_t, evaluate, assemble, derivative_times
   use hpcdisp_band_matrix, only: factorise, solve
   use hpcdisp_constants, only: dp, nan, love, exists
   use hpcdisp_material, only: material_t, limiting_speed, at_rho, of_l, of_n
   use hpcdisp_medium, only: medium_t, material_at, mass_below, gravitation, top
   use hpcdisp_mesh, only: mesh_t, build_mesh, log_frequency, slowest_speed, mesh_ready, mesh_too_fine
   implicit none (type, external)
   private

   !> A probe stays this far from the expected root, as a fraction of k, so that rounding cannot change its count.
   real(dp), parameter :: standoff = 2e-8_dp
   !> A mode nearer to its cut-off than this, in sqrt(1 - (c/b)**2), counts as not trapped.
   real(dp), parameter :: nearest_cutoff = 2e-7_dp
   !> The lowest angular order.
   real(dp), parameter :: least_order = 2
   !> After `patience` probes only bisection is used, which ends within the rest.
   integer, parameter :: patience = 40, most_probes = 200
   !> The thresholds of hpcdisp_backward_waves, which says what they mean.
   real(dp), parameter :: least_contrast = 8, least_speed_ratio = 1.25_dp, least_resonance = 0.25_dp
   real(dp), parameter :: scan_step = 0.01_dp

   !> What a search leaves: the mode's shape x on this mesh, and the factors of K very near its root.
   type, public :: solver_t
      type(mesh_t) :: mesh
      type(action_t) :: action
      !> `pushed` is dK/dk times x. Index 0 stands for the fields that a node lacks.
      real(dp), allocatable :: x(:), pushed(:)
      logical :: shaped = .false., too_fine = .false.
      integer :: probes = 0
   end type solver_t

   !> The root is where the count leaves `at_slow` by `way`, as k falls from `slow` to `fast`.
   type :: bracket_t
      real(dp) :: slow, fast
      integer :: at_slow, way = 1
      logical :: slow_known = .false., fast_known = .false.
   end type bracket_t

   public :: find_mode, count_slower

contains

   !> Find the mode's wavenumber k, which is NaN if there is none. The last probe is within `closeness` times k of it.
   !> The guess of the phase velocity, which may be NaN, changes the time taken and not the mode bracket.
   pure subroutine find_mode(medium, omega, mode, guess, closeness, solver, k)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega, guess, closeness
      integer, intent(in) :: mode
      type(solver_t), intent(inout) :: solver
      real(dp), intent(out) :: k
      type(bracket_t) :: whole, earlier
      real(dp) :: cutoff, start

      cutoff = 0
      if (medium%spherical) then
         whole = bracket_t(largest_wavenumber(medium, omega), (least_order + 0.5_dp)/medium%radius, mode)
      else
         cutoff = cutoff_wavenumber(medium, omega)
         whole = bracket_t(1e4_dp*omega/minval(slowest_speed(medium%piece, 0.0_dp)), &
                           cutoff*sqrt(1 + nearest_cutoff**2), mode)
      end if
      k = nan
      if (whole%slow <= whole%fast) return
      start = omega/merge(guess, rough_speed(medium, omega, mode), guess > 0)
      call close_in(medium, omega, cutoff, whole, min(max(start, whole%fast), whole%slow), closeness, solver, k)

      start = scan_start(medium, omega, mode, merge(k, whole%fast, exists(k)))
      if (.not. exists(start)) return
      call scan(medium, omega, min(start, whole%slow), merge(k*(1 + 1e-6_dp), whole%fast, exists(k)), solver, &
                whole, earlier)
      if (earlier%fast_known) then
         call close_in(medium, omega, cutoff, earlier, (earlier%slow + earlier%fast)/2, closeness, solver, k)
      else if (exists(k)) then
         ! The scan has overwritten the mode's shape, so the root is bracket again.
         start = k*(1 + standoff)
         call close_in(medium, omega, cutoff, whole, start, closeness, solver, k)
      end if
   end subroutine find_mode

   pure real(dp) function cutoff_wavenumber(medium, omega) result(k)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega
      type(material_t) :: m
      real(dp) :: s(5)

      m = material_at(medium, size(medium%ends, 3), 0.0_dp)
      s = (m%moduli + log_frequency(medium, omega)*m%loss)/m%given(at_rho)
      k = omega/sqrt(merge(s(of_n), limiting_speed(s), medium%wave == love))
   end function cutoff_wavenumber

   !> Return the largest wavenumber to search. Slower waves in a fluid are gravity waves, such as the tsunami.
   pure real(dp) function largest_wavenumber(medium, omega) result(k)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega
      real(dp) :: mass, g, limit
      integer :: j

      k = 1e4_dp*omega/minval(slowest_speed(medium%piece, 0.0_dp))
      do j = 1, size(medium%piece)
         associate (piece => medium%piece(j))
            if (.not. piece%fluid) cycle
            call mass_below(medium, piece%interval, piece%from, mass)
            g = gravitation*(medium%mass(piece%interval) + mass)*(piece%spread(top)/medium%radius)**2
            limit = 0.8_dp*omega**2/(g*piece%spread(top))
            ! So short a wave does not reach a deep fluid.
            if (limit*medium%radius*(1 - 1/piece%spread(top)) < 50 .or. all(medium%piece(:j)%fluid)) k = min(k, limit)
         end associate
      end do
   end function largest_wavenumber

   !> Return a first guess of the phase velocity: the speed at a depth of a few tenths of a wavelength.
   pure real(dp) function rough_speed(medium, omega, mode) result(c)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega
      integer, intent(in) :: mode
      real(dp) :: phase
      integer :: j

      phase = 0
      c = 1
      do j = 1, size(medium%piece)
         c = slowest_speed(medium%piece(j), log_frequency(medium, omega))
         phase = phase + omega*medium%piece(j)%h/c
         if (phase > 2 + 4*mode) exit
      end do
      c = c*merge(0.9_dp, 0.98_dp, mode == 0)
   end function rough_speed

   !> Count the modes that are slower than this wave, and leave K factorised. If there are surely more than `most`,
   !> return a larger number without factorising.
   pure subroutine count_slower(medium, omega, k, most, solver, slower)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega, k
      integer, intent(in) :: most
      type(solver_t), intent(inout) :: solver
      integer, intent(out) :: slower
      integer :: status

      associate (mesh => solver%mesh)
         if (abs(mesh%omega - omega) > 0 .or. k < mesh%k_low .or. k > mesh%k_high) then
            solver%shaped = .false.
            call build_mesh(medium, omega, k, most, mesh, status)
            solver%too_fine = solver%too_fine .or. status == mesh_too_fine
            slower = most + 2
            if (status /= mesh_ready) return
         end if
         solver%probes = solver%probes + 1
         call evaluate(medium, mesh, k, 1.0_dp, 0.0_dp, solver%action)
         call assemble(medium, mesh, solver%action)
         call factorise(solver%action%matrix, slower)
      end associate
   end subroutine count_slower

   !> Do inverse iteration, x <- K**-1 (dK/dk) x. The step to the nearest root is that of Newton's method on x.K.x.
   !> `forward` is whether that root's group velocity is positive.
   pure subroutine iterate(medium, solver, step, forward, settled)
      type(medium_t), intent(in) :: medium
      type(solver_t), intent(inout) :: solver
      real(dp), intent(out) :: step
      logical, intent(out) :: forward, settled
      real(dp) :: load(0:solver%mesh%unknowns), before, across, after
      integer :: round, i, n

      n = solver%mesh%unknowns
      if (.not. solver%shaped) then
         if (allocated(solver%x)) deallocate (solver%x, solver%pushed)
         allocate (solver%x(0:n), solver%pushed(0:n), source=0.0_dp)
         ! An uneven starting load has a component in every mode.
         do i = 1, solver%mesh%nodes
            associate (node => solver%mesh%node(i))
               solver%pushed(node%unknown(1)) = (node%volume + 1e-3_dp/solver%mesh%k_low)*(1 + 0.1_dp*modulo(7*i, 11))
            end associate
         end do
      end if
      ! Otherwise the load from an earlier probe is a good start.
      after = merge(dot_product(solver%x, solver%pushed), huge(after), solver%shaped)
      solver%shaped = .true.
      do round = 1, 4
         before = after
         load = solver%pushed
         solver%x = load
         call solve(solver%action%matrix, solver%x(1:))
         call derivative_times(medium, solver%mesh, solver%action, solver%x, solver%pushed)
         across = dot_product(solver%x, load)
         after = dot_product(solver%x, solver%pushed)
         step = -across/after
         ! The difference is the square of the angle through which x has turned.
         settled = abs(1 - (across/before)*(across/after)) < 1e-3_dp
         solver%x = solver%x*(1/sqrt(abs(after)))
         solver%pushed = solver%pushed*(1/sqrt(abs(after)))
         after = sign(1.0_dp, after)
         if (settled) exit
      end do
      forward = after > 0
   end subroutine iterate

   !> Close in on the root within a bracket. The steps are taken in u = sqrt(k**2 - cutoff**2), in which K is smooth up
   !> to a flat model's cut-off.
   pure subroutine close_in(medium, omega, cutoff, given, start, closeness, solver, root)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega, cutoff, start, closeness
      type(bracket_t), intent(in) :: given
      type(solver_t), intent(inout) :: solver
      real(dp), intent(out) :: root
      type(bracket_t) :: bracket
      real(dp) :: k, step, u, next, reach
      logical :: forward, settled, adjacent, on_slow_side
      integer :: probe, slower, passed

      bracket = given
      k = start
      root = nan
      reach = 1.05_dp
      solver%shaped = .false.
      do probe = 1, most_probes
         call count_slower(medium, omega, k, bracket%at_slow + 1, solver, slower)
         if (solver%too_fine) return
         passed = (slower - bracket%at_slow)*bracket%way
         on_slow_side = passed <= 0
         if (on_slow_side) then
            if (k <= given%fast) return
            bracket%slow = k
            bracket%slow_known = .true.
         else
            if (k >= given%slow) return
            bracket%fast = k
            bracket%fast_known = .true.
         end if

         next = nan
         adjacent = passed == 0 .or. passed == 1
         if (adjacent .or. (is_closed(bracket) .and. solver%mesh%omega > 0)) then
            call iterate(medium, solver, step, forward, settled)
            if (is_closed(bracket)) then
               root = k
               return
            end if
            u = unfolded(k)
            step = step*k/u
            next = folded(max(u + step, 0.0_dp))
            ! A root on the wrong side of the probe belongs to a neighbouring mode.
            if ((step < 0 .neqv. on_slow_side) .or. (forward .neqv. bracket%way > 0)) next = nan
            if (exists(next) .and. settled .and. abs(step) < closeness*u .and. abs(next - k) > standoff/50*k) then
               root = next
               return
            end if
            next = next + sign(standoff*k, step)
         end if
         if (probe > patience .or. .not. (next > bracket%fast .and. next < bracket%slow .and. next < 1.5_dp*k)) then
            solver%shaped = .false.
            next = folded((unfolded(bracket%slow) + unfolded(bracket%fast))/2)
            if (.not. bracket%fast_known) next = max(k/reach, given%fast)
            if (.not. bracket%slow_known) next = min(k*reach, given%slow)
            reach = min(reach**2, 2.0_dp)
         end if
         k = next
      end do

   contains

      pure real(dp) function unfolded(wavenumber)
         real(dp), intent(in) :: wavenumber

         unfolded = sqrt((wavenumber - cutoff)*(wavenumber + cutoff))
      end function unfolded

      pure real(dp) function folded(variable)
         real(dp), intent(in) :: variable

         folded = sqrt(variable**2 + cutoff**2)
      end function folded

   end subroutine close_in

   pure logical function is_closed(bracket)
      type(bracket_t), intent(in) :: bracket

      is_closed = bracket%slow_known .and. bracket%fast_known .and. bracket%slow - bracket%fast < 1e-14_dp*bracket%slow
   end function is_closed

   !> Return the wavenumber from which backward waves must be looked for, down to k, or NaN if there can be none.
   !> They need a soft layer that resonates, or a concave slowness surface and a higher mode.
   pure real(dp) function scan_start(medium, omega, mode, k) result(start)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega, k
      integer, intent(in) :: mode
      real(dp) :: rho, mu, softest, stiffest, slowest, mass, compliance
      integer :: j

      start = nan
      if (medium%wave == love) return
      softest = huge(mu)
      slowest = huge(mu)
      stiffest = 0
      mass = 0
      compliance = 0
      do j = 1, size(medium%piece)
         associate (piece => medium%piece(j))
            ! A sphere's deep mantle is stiff against any crust, and takes no part.
            if (piece%fluid .or. piece%spread(top) > 1.02_dp) cycle
            rho = medium%ends(at_rho, top, piece%interval)
            mu = rho*piece%stiffness(of_l)
            softest = min(softest, mu)
            stiffest = max(stiffest, mu)
            slowest = min(slowest, piece%slow2)
            if ((least_speed_ratio*k)**2*piece%slow2 < omega**2) then
               compliance = compliance + (mass + rho*piece%h/2)*piece%h/mu
            end if
            mass = mass + rho*piece%h
         end associate
      end do
      if (stiffest > least_contrast*softest .and. omega**2*compliance > least_resonance) then
         start = omega/(least_speed_ratio*sqrt(slowest))
      end if
      if (mode > 0 .and. any(medium%piece%concave)) start = omega/sqrt(slowest)
      if (.not. start > k) start = nan
   end function scan_start

   !> Scan from one wavenumber down to another, and set `bracket` around the mode's root if it comes on the way.
   pure subroutine scan(medium, omega, from, to, solver, whole, bracket)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega, from, to
      type(solver_t), intent(inout) :: solver
      type(bracket_t), intent(in) :: whole
      type(bracket_t), intent(out) :: bracket
      real(dp) :: k
      integer :: slower, before, passed

      bracket = bracket_t(whole%slow, from, 0)
      before = 0
      passed = 0
      k = from*(1 + scan_step)
      do while (k > to)
         k = max(k/(1 + scan_step), to)
         call count_slower(medium, omega, k, whole%at_slow + 1, solver, slower)
         if (passed + abs(slower - before) > whole%at_slow) then
            bracket%way = sign(1, slower - before)
            bracket = bracket_t(bracket%slow, k, before + bracket%way*(whole%at_slow - passed), bracket%way, &
                                .true., .true.)
            return
         end if
         passed = passed + abs(slower - before)
         before = slower
         bracket%slow = k
      end do
   end subroutine scan

end module hpcdisp_mode_search
