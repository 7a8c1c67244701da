!> Finds the root of one mode at a block of periods by interpolation, and confirms it by the mode count.
!>
!> A probe is one evaluation of the secular function. It is "blind" if it does not count modes, which is cheaper.
module hpcdisp_roots
   use hpcdisp_constants, only: dp, pi, lanes, nan, exists, love
   use hpcdisp_secular_function, only: secular
   use hpcdisp_layer_stack, only: stack_t, root_of, u_cutoff
   implicit none (type, external)
   private

   !> A root is accepted once the last two probes are within `closeness` and its estimated error is below `accuracy`, or
   !> once its bracket is narrower than `resolution`. All are relative to 1 + u.
   real(dp), parameter :: closeness = 8.0e-8_dp, accuracy = 5.0e-14_dp, resolution = 4.0e-15_dp
   !> The shortest move that still measures a slope.
   real(dp), parameter :: nudge = 1.0e-9_dp
   !> After this many rounds only bisection is used, which ends within as many again.
   integer, parameter :: patience = 80
   !> A guess gets at least least_blind probes without a count, and up to most_blind while it converges fast.
   integer, parameter :: least_blind = 2, most_blind = 4

   !> The search in one lane. `slow` and `fast` bracket the root, so slow > u > fast.
   type :: search_t
      real(dp) :: slow, fast
      !> The counts there, or -1 where none has been made.
      integer :: at_slow = -1, at_fast = -1
      real(dp) :: step = huge(1.0_dp), step_before = huge(1.0_dp)
      logical :: done = .false.
   end type search_t

   public :: find_roots, slowest_roots, extrapolate

contains

   !> Return a value of u above those of all modes.
   pure function slowest_roots(stack) result(u)
      type(stack_t), intent(in) :: stack
      real(dp), dimension(lanes) :: u, f, slower
      integer :: attempt

      u = root_of(stack%b, sqrt(stack%bounds%c2_slowest))*(1 + 1.0e-9_dp) + 2*u_cutoff
      ! The waves of a floating plate or of a thin fluid have no bound, so the count must show where they end.
      do attempt = 1, merge(20, 0, stack%has_buried_fluid)
         call secular(stack, u, .true., f, slower)
         if (all(slower < 1)) exit
         where (slower >= 1) u = 4*u
      end do
   end function slowest_roots

   !> Return the least u at which a mode need be sought.
   !>
   !> A layer that spans n + 1 vertical half-wavelengths holds modes 0 to n by itself (n + 3 for P-SV, where
   !> clamping it takes two more conditions). Staying below that also bounds the cost of a count.
   pure function fastest_roots(stack, mode) result(u)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: mode
      real(dp) :: u(lanes), phase, omega_max, least_inv_b2
      integer :: j

      u = 0
      omega_max = maxval(stack%omega)
      least_inv_b2 = minval(stack%inv_b2)
      do j = merge(stack%solid, 1, stack%wave == love), stack%last - 1
         associate (layer => stack%bounds%layer(j))
            phase = pi*(mode + merge(1.01_dp, 3.01_dp, stack%wave == love .or. layer%mu <= 0))
            if ((layer%fast2 - least_inv_b2)*(omega_max*stack%h(j))**2 <= phase**2) cycle
            u = max(u, layer%fast2 - stack%inv_b2 - (phase/(stack%omega*stack%h(j)))**2)
         end associate
      end do
      u = max(stack%b*sqrt(u), u_cutoff)
   end function fastest_roots

   !> On entry u holds guesses, NaN where there is none. On exit it holds roots, NaN where the mode is not trapped.
   !> A guess changes the time taken, never the mode found.
   pure subroutine find_roots(stack, mode, u, slope, sweeps)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: mode
      real(dp), intent(inout) :: u(lanes)
      !> df/du at the roots. On entry an estimate, or NaN.
      real(dp), intent(inout) :: slope(lanes)
      integer, intent(inout) :: sweeps
      type(search_t) :: search(lanes)
      ! The newest probe is (x0, f0), and the two before it (x1, f1) and (x2, f2).
      ! `doubt` estimates the error of the next step, and is 1 where that step cannot be trusted.
      real(dp), dimension(lanes) :: x0, x1, x2, f0, f1, f2, slower, secant, step, doubt, moved, d01, d12
      real(dp), dimension(lanes) :: fastest, slowest
      real(dp) :: rising
      logical :: blind, counting
      integer :: round, l

      ! The sign of df/du at this mode.
      rising = merge(-1, 1, btest(mode, 0))
      fastest = fastest_roots(stack, mode)
      slowest = slowest_roots(stack)
      blind = all(u > fastest .and. u < slowest)
      do l = 1, lanes
         search(l) = search_t(slowest(l), fastest(l))
         x0(l) = u(l)
         if (.not. (u(l) > fastest(l) .and. u(l) < slowest(l))) x0(l) = fastest(l)
      end do
      x1 = nan
      x2 = nan
      f1 = nan
      f2 = nan
      d12 = nan
      counting = .not. blind

      do round = 1, 2*patience
         call secular(stack, x0, counting, f0, slower)
         sweeps = sweeps + 1
         !$omp simd
         do l = 1, lanes
            d01(l) = (f0(l) - f1(l))/(x0(l) - x1(l))
            secant(l) = -f0(l)/d01(l)
            step(l) = -f0(l)/(d01(l) - f1(l)*(d01(l) - d12(l))/((x0(l) - x2(l))*d12(l)))
            ! The step is by a rational function through the three probes, and the secant shows how far to trust it.
            ! The two can agree by chance, however, if the older probes lie where f has levelled off.
            moved(l) = abs(x0(l) - x1(l))
            doubt(l) = abs(step(l) - secant(l)) + abs(step(l)*f1(l)*f2(l))
            ! A probe that comes back to an earlier one leaves only two points, and f must be straight between them.
            if (abs(x0(l) - x2(l)) < nudge/10) then
               step(l) = secant(l)
               doubt(l) = abs(secant(l))*merge(30*abs(f1(l)), 1.0_dp, 8*abs(secant(l)) < moved(l))
            end if
            ! A probe just past the mode below has this mode's count too. The slope tells the two apart, but only if
            ! it is local: a mode under a thick lid flips the sign of f within no distance at all.
            if (.not. (rising*d01(l) > 0 .and. max(moved(l), abs(step(l))) < closeness*(1 + x0(l)))) doubt(l) = 1
         end do
         if (round == 1) step = first_step(x0, f0, slope, blind)
         if (round == 2) step = secant
         x2 = x1
         f2 = f1
         x1 = x0
         f1 = f0
         d12 = d01

         if (blind) then
            ! The next probe is counted if it could be the last, or if the guess is not working.
            if (round >= least_blind) then
               counting = all(abs(step) < closeness*(1 + x0)) .or. round == most_blind &
                          .or. .not. all(abs(step) < max(moved/4, closeness))
            end if
            blind = .not. counting
            x0 = blind_move(x0, step, fastest, slowest)
            cycle
         end if
         if (round > patience) step = nan
         do l = 1, lanes
            if (search(l)%done) cycle
            ! With the mode alone in its bracket, the sign of f tells the side.
            if (.not. counting) slower(l) = mode + merge(1, 0, (f0(l) < 0) .neqv. btest(mode, 0))
            call advance(search(l), mode, int(min(slower(l), mode + 2.0_dp)), step(l), doubt(l), x0(l), u(l))
            if (search(l)%done) slope(l) = d01(l)
         end do
         if (all(search%done)) return
         counting = .not. all(search%done .or. (search%at_slow == mode .and. search%at_fast == mode + 1))
      end do
      where (.not. search%done) u = x0
   end subroutine find_roots

   !> Return Newton's step where a slope is known. Otherwise a guess is moved a little, to measure one.
   elemental real(dp) function first_step(x, f, slope, guessed) result(step)
      real(dp), intent(in) :: x, f, slope
      logical, intent(in) :: guessed

      step = -f/slope
      if (guessed .and. .not. abs(step) < 0.1_dp*(1 + x)) step = 1.0e-5_dp*x
   end function first_step

   !> Return the next probe before any count. The move is short and within the bounds, yet enough to give a slope.
   elemental real(dp) function blind_move(x, step, fastest, slowest) result(moved)
      real(dp), intent(in) :: x, step, fastest, slowest
      real(dp) :: length

      length = 0.1_dp*(1 + x)
      if (abs(step) < length) length = max(abs(step), nudge*(1 + x))
      moved = min(max(merge(x - length, x + length, step < 0), (x + fastest)/2), (x + slowest)/2)
   end function blind_move

   !> Narrow the bracket by the count at x. Then either set the root, or move x to the next probe.
   pure subroutine advance(search, mode, slower, step, doubt, x, root)
      type(search_t), intent(inout) :: search
      integer, intent(in) :: mode, slower
      real(dp), intent(in) :: step, doubt
      real(dp), intent(inout) :: x, root
      real(dp) :: next, unit
      logical :: adjacent

      if (slower <= mode) then
         search%slow = x
         search%at_slow = slower
      else
         search%fast = x
         search%at_fast = slower
      end if
      unit = 1 + x
      search%done = .true.
      if (search%slow <= u_cutoff) then
         root = nan
         return
      end if

      ! x is now an end of the bracket.
      next = x + step
      adjacent = slower == mode .or. slower == mode + 1
      if (adjacent .and. doubt < accuracy*unit) then
         root = max(next, u_cutoff)
         return
      end if
      if (search%slow - search%fast < resolution*unit .and. search%at_fast >= 0) then
         root = (search%slow + search%fast)/2
         return
      end if
      search%done = .false.

      ! A probe that has landed on a root still needs a neighbour, inside the bracket, to show which root it is.
      if (abs(step) < nudge*unit/100) next = x + merge(-nudge, nudge, slower <= mode)*unit
      if (adjacent .and. next > search%fast .and. next < search%slow .and. abs(next - x) < search%step_before/2) then
         search%step_before = search%step
      else
         next = (search%slow + search%fast)/2
         ! The mode may not exist at all, which only a count at the cut-off can show.
         if (search%at_fast < 0) next = search%fast
         search%step_before = abs(next - x)
      end if
      search%step = abs(next - x)
      x = next
   end subroutine advance

   !> Return guesses at `omega` from the values at the block of higher frequencies before it, by a parabola.
   !> The abscissa acts as log(omega) nearby and is bounded, which limits a long extrapolation.
   pure function extrapolate(known_omega, known, omega) result(guess)
      real(dp), intent(in) :: known_omega(lanes), known(lanes), omega(lanes)
      real(dp) :: guess(lanes), s(lanes), s1, s2, d1, d2
      integer, parameter :: near = lanes, middle = lanes - 1, far = lanes - 2

      s = (omega - known_omega(near))/(omega + known_omega(near))
      s1 = (known_omega(middle) - known_omega(near))/(known_omega(middle) + known_omega(near))
      s2 = (known_omega(far) - known_omega(near))/(known_omega(far) + known_omega(near))
      d1 = (known(middle) - known(near))/s1
      d2 = ((known(far) - known(middle))/(s2 - s1) - d1)/s2
      guess = known(near) + s*(d1 + (s - s1)*d2)
      ! A curve that has just turned sharply says little about what follows.
      where (.not. abs(guess - known(near)) < abs(known(near))/2) guess = known(near)
      where (.not. exists(guess)) guess = nan
   end function extrapolate

end module hpcdisp_roots
