!> Says where a numbered mode is to be looked for, and finds it: the range of wavenumbers, the first guess, and the scan
!> for backward waves.
module hpcdisp_mode_choice
   use hpcdisp_constants, only: dp, lanes, nan, love, exists
   use hpcdisp_material, only: limiting_speed, at_depth, at_rho, of_l, of_n
   use hpcdisp_medium, only: medium_t, log_frequency, slowest_speed, top
   use hpcdisp_mesh, only: grade_t, usual_grade, rough_grade, thin, lane_unsound
   use hpcdisp_mode_search, only: solver_t, search_t, bracket_t, close_in, count_slower, standoff, slack
   use hpcdisp_rough_medium, only: simplify
   implicit none (type, external)
   private

   !> How near the last probe must be to a root. Results have about the square of that as their relative error, but
   !> group kernels have that itself.
   real(dp), parameter, public :: near = 1e-5_dp, very_near = 1e-7_dp
   !> The same on the rough mesh, which only gives a guess.
   real(dp), parameter :: roughly = 0.04_dp
   !> A mode nearer to its cut-off than this, in sqrt(1 - (c/b)**2), counts as not trapped.
   real(dp), parameter :: nearest_cutoff = 2e-7_dp
   !> The lowest angular order, and the greatest ratio of the slowest body wave's speed to a mode's.
   real(dp), parameter :: least_order = 2, widest_ratio = 1e4_dp
   !> The Love waves of a flat shell over a fluid have no cut-off. They are sought up to this multiple of its Vsh.
   real(dp), parameter :: fastest_plate_wave = 1e4_dp
   !> The thresholds of hpcdisp_backward_waves, which says what they mean.
   real(dp), parameter :: least_contrast = 8, least_speed_ratio = 1.25_dp, least_resonance = 0.25_dp
   real(dp), parameter :: scan_step = 0.01_dp
   !> A sphere's mantle below this depth in km is stiff against any crust, and takes no part in that contrast.
   real(dp), parameter :: deep_mantle = 125

   public :: find_modes, refine, cutoff_wavenumber

contains

   !> Find the mode's wavenumber in each wanted lane, as search%root, which is NaN if there is none. The guesses of the
   !> phase velocity, which may be NaN, change the time taken and not the mode that is found.
   pure subroutine find_modes(medium, omega, wanted, mode, guesses, closeness, solver, search)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega(lanes), guesses(lanes), closeness
      logical, intent(in) :: wanted(lanes)
      integer, intent(in) :: mode
      type(solver_t), intent(inout) :: solver
      type(search_t), intent(out) :: search(lanes)
      real(dp) :: start(lanes), thinnest
      logical :: searched(lanes), again
      integer :: l

      call begin(medium, omega, wanted, mode, guesses, search)
      searched = search%wanted
      if (any(searched .and. .not. guesses > 0)) call guess_roughly(medium, mode, .not. guesses > 0, solver, search)
      ! The energy of a thin shell that bends is a small difference, which needs a more exact shape.
      thinnest = minval(medium%piece%shell)
      search%closeness = merge(very_near, closeness, search%k*thinnest < thin)
      call close_in(medium, usual_grade(medium), search, solver)
      if (medium%wave == love .or. solver%mesh%too_fine) return

      start = scan_start(medium, omega, mode, merge(search%root, search%given%fast, exists(search%root)))
      again = .false.
      do l = 1, lanes
         if (searched(l) .and. exists(start(l))) call scan(medium, start(l), search(l), again, solver)
      end do
      if (again) call close_in(medium, usual_grade(medium), search, solver)
   end subroutine find_modes

   !> Move the first probes of some lanes to the roots of a simplified medium on a rough mesh.
   pure subroutine guess_roughly(medium, mode, chosen, solver, search)
      type(medium_t), intent(in) :: medium
      integer, intent(in) :: mode
      logical, intent(in) :: chosen(lanes)
      type(solver_t), intent(inout) :: solver
      type(search_t), intent(inout) :: search(lanes)
      type(medium_t) :: simple
      type(search_t) :: rough(lanes)

      call simplify(medium, simple)
      rough = search
      rough%wanted = search%wanted .and. chosen
      rough%closeness = roughly
      where (chosen) rough%k = within_range(search, search%omega/rough_speed(simple, search%omega, mode))
      call close_in(simple, rough_grade, rough, solver)
      search%k = within_range(search, merge(rough%root, rough%k, exists(rough%root)))
   end subroutine guess_roughly

   elemental real(dp) function within_range(search, k)
      type(search_t), intent(in) :: search
      real(dp), intent(in) :: k

      within_range = max(min(k, search%given%slow), search%given%fast)
   end function within_range

   !> Find the same roots again on a mesh of another grade.
   pure subroutine refine(medium, grade, solver, search)
      type(medium_t), intent(in) :: medium
      type(grade_t), intent(in) :: grade
      type(solver_t), intent(inout) :: solver
      type(search_t), intent(inout) :: search(lanes)

      search%wanted = exists(search%root)
      search%closeness = very_near
      where (search%wanted) search%k = within_range(search, search%root*(1 + standoff))
      call close_in(medium, grade, search, solver)
   end subroutine refine

   !> Set each lane's range of wavenumbers and its first probe.
   pure subroutine begin(medium, omega, wanted, mode, guesses, search)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega(lanes), guesses(lanes)
      logical, intent(in) :: wanted(lanes)
      integer, intent(in) :: mode
      type(search_t), intent(out) :: search(lanes)
      real(dp), dimension(lanes) :: slow, fast, cutoff, k
      real(dp) :: slowest
      integer :: l

      slowest = sqrt(minval(medium%piece%slow2))
      slow = min(widest_ratio*omega/slowest, gravity_limit(medium, omega))
      cutoff = 0
      if (medium%spherical) then
         fast = (least_order + 0.5_dp)/medium%radius
      else if (medium%has_half_space) then
         cutoff = cutoff_wavenumber(medium, omega)
         fast = cutoff*sqrt(1 + nearest_cutoff**2)
      else
         fast = omega/(fastest_plate_wave*sqrt(maxval(medium%piece%fast2)))
      end if
      k = merge(omega/guesses*(1 + standoff), slow, guesses > 0)
      do l = 1, lanes
         search(l) = search_t(wanted(l) .and. slow(l) > fast(l), omega(l), max(min(k(l), slow(l)), fast(l)), nan, &
                              cutoff(l), near, bracket_t(slow(l), fast(l), mode))
      end do
   end subroutine begin

   !> Return the wavenumber of the half-space's slowest body wave.
   elemental real(dp) function cutoff_wavenumber(medium, omega) result(k)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega
      real(dp) :: s(5)

      associate (m => medium%half_space)
         s = (m%moduli + log_frequency(medium, omega)*m%loss)/m%given(at_rho)
      end associate
      k = omega/sqrt(merge(s(of_n), limiting_speed(s), medium%wave == love))
   end function cutoff_wavenumber

   !> Return the largest wavenumber to search. Slower waves in a fluid are gravity waves, such as the tsunami.
   pure function gravity_limit(medium, omega) result(k)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega(lanes)
      real(dp) :: k(lanes), limit(lanes)
      integer :: j

      k = huge(k)
      do j = 1, size(medium%piece)
         associate (piece => medium%piece(j))
            if (.not. piece%pull > 0) cycle
            limit = omega**2*(0.8_dp/piece%pull)
            ! So short a wave does not reach a deep fluid, and the mesh ends above that unless it is thin.
            k = merge(min(k, limit), k, limit*min(medium%radius*(1 - 1/piece%spread(top))/50, piece%gap/(2*thin)) < 1)
         end associate
      end do
   end function gravity_limit

   !> Return a first guess of the phase velocity: the speed at a depth of a few tenths of a wavelength.
   pure function rough_speed(medium, omega, mode) result(c)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega(lanes)
      integer, intent(in) :: mode
      real(dp) :: c(lanes), delay, speed
      integer :: j

      delay = 0
      c = 1
      do j = 1, size(medium%piece)
         speed = slowest_speed(medium%piece(j), 0.0_dp)
         c = merge(speed, c, omega*delay <= 2 + 4*mode)
         delay = delay + medium%piece(j)%h/speed
      end do
      c = c*merge(0.93_dp, 0.99_dp, mode == 0 .and. medium%wave /= love)
   end function rough_speed

   !> Return the wavenumbers from which backward waves must be looked for, down to k, or NaN if there can be none.
   !> They need a soft layer that resonates, or a concave slowness surface and a higher mode.
   pure function scan_start(medium, omega, mode, k) result(start)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: omega(lanes), k(lanes)
      integer, intent(in) :: mode
      real(dp) :: start(lanes), compliance(lanes), rho, mu, softest, stiffest, slowest, mass
      integer :: j

      softest = huge(mu)
      slowest = huge(mu)
      stiffest = 0
      mass = 0
      compliance = 0
      do j = 1, size(medium%piece)
         associate (piece => medium%piece(j))
            if (medium%spherical .and. medium%ends(at_depth, top, piece%interval) > deep_mantle) exit
            if (piece%fluid) cycle
            rho = medium%ends(at_rho, top, piece%interval)
            mu = rho*piece%stiffness(of_l)
            softest = min(softest, mu)
            stiffest = max(stiffest, mu)
            slowest = min(slowest, piece%slow2)
            compliance = compliance + merge((mass + rho*piece%h/2)*piece%h/mu, 0.0_dp, &
                                            (least_speed_ratio*k)**2*piece%slow2 < omega**2)
            mass = mass + rho*piece%h
         end associate
      end do
      start = nan
      if (stiffest/least_contrast > softest) then
         where (omega**2*compliance > least_resonance) start = omega/(least_speed_ratio*sqrt(slowest))
      end if
      if (mode > 0 .and. any(medium%piece%concave)) start = omega/sqrt(slowest)
      where (.not. start > k) start = nan
   end function scan_start

   !> Scan one search from the wavenumber `from` down to its root, eight wavenumbers at a time. If the mode's root comes
   !> on the way, the search gets a bracket around that, and must be made `again`.
   pure subroutine scan(medium, from, search, again, solver)
      type(medium_t), intent(in) :: medium
      real(dp), intent(in) :: from
      type(search_t), intent(inout) :: search
      logical, intent(inout) :: again
      type(solver_t), intent(inout) :: solver
      type(solver_t) :: scanner
      real(dp) :: k(lanes), to, slow
      integer :: slower(lanes), before, passed, mode, way, l

      to = merge(search%root*(1 + 1e-6_dp), search%given%fast, exists(search%root))
      mode = search%given%at_slow
      slow = search%given%slow
      before = 0
      passed = 0
      k(lanes) = min(from, slow)*(1 + scan_step)
      do while (slow > to)
         k = max(k(lanes)/(1 + scan_step)**[(l, l=1, lanes)], to)
         scanner%meshed = .false.
         call count_slower(medium, usual_grade(medium), spread(search%omega, 1, lanes), k, spread(.true., 1, lanes), &
                           spread(mode + 1, 1, lanes), scanner, slower)
         solver%probes = solver%probes + 1
         solver%mesh%too_fine = scanner%mesh%too_fine .or. solver%mesh%too_fine
         if (solver%mesh%too_fine) return
         do l = 1, lanes
            if (scanner%mesh%state(l) /= lane_unsound) then
               if (passed + abs(slower(l) - before) > mode) then
                  way = sign(1, slower(l) - before)
                  search%given = bracket_t(min(slow*(1 + slack), search%given%slow), &
                                           max(k(l)*(1 - slack), search%given%fast), before + way*(mode - passed), way)
                  search%k = k(l)*min(1 + scan_step/2, sqrt(slow/k(l)))
                  search%wanted = .true.
                  again = .true.
                  return
               end if
               passed = passed + abs(slower(l) - before)
               before = slower(l)
            end if
            slow = k(l)
         end do
      end do
   end subroutine scan

end module hpcdisp_mode_choice
