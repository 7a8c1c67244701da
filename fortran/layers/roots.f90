!> Finds the root of one mode at a block of periods by interpolation, and confirms it by the mode count.
!>
!> A probe is one evaluation of the secular function. It is "blind" if it does not count modes, which is cheaper.
module hpcdisp_roots
   use hpcdisp_constants, only: dp, lanes, nan
   use hpcdisp_secular_function, only: secular
   use hpcdisp_layer_stack, only: stack_t, u_cutoff
   use hpcdisp_root_limits, only: fastest_roots, slowest_roots
   implicit none (type, external)
   private

   !> A root is accepted once the last probe is within `closeness` of it and its estimated error is below `accuracy`, or
   !> once its bracket is narrower than `resolution`. All are relative to 1 + u.
   real(dp), parameter :: closeness = 8.0e-8_dp, accuracy = 5.0e-14_dp, resolution = 4.0e-15_dp
   !> The shortest move that still measures a slope.
   real(dp), parameter :: nudge = 1.0e-9_dp
   !> After this many rounds only bisection is used, which ends within as many again.
   integer, parameter :: patience = 80
   !> A guess gets least_blind probes without a count to show its worth, and up to most_blind while it converges fast.
   integer, parameter :: least_blind = 2, most_blind = 4

   !> The bracket of the root in one lane, with slow > u > fast.
   type :: bracket_t
      real(dp) :: slow, fast
      !> The counts there and at the probe before the newest, or -1 where none has been made.
      integer :: at_slow = -1, at_fast = -1, at_last = -1
      real(dp) :: step = huge(1.0_dp), step_before = huge(1.0_dp)
   end type bracket_t

   !> The newest probe (x0, f0) of each lane and two earlier ones, and what they say of the root.
   type :: probes_t
      real(dp), dimension(lanes) :: x0, x1, x2, f0, f1, f2
      !> Where the root was expected before the newest probe.
      real(dp) :: expected(lanes)
      !> df/du, the step from x0 to the root, and an estimate of that step's error.
      real(dp), dimension(lanes) :: slope, step, error
      !> 1 where the step reaches a root of this mode's parity with all the accuracy asked for, and otherwise 0.
      real(dp) :: converged(lanes)
   end type probes_t

   public :: find_roots

contains

   !> On entry u holds guesses, NaN where there is none. On exit it holds roots, NaN where the mode is not trapped.
   !> A guess changes the time taken, never the mode found.
   pure subroutine find_roots(stack, mode, u, slope, sweeps)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: mode
      real(dp), intent(inout) :: u(lanes)
      !> df/du at the roots. On entry an estimate, or NaN.
      real(dp), intent(inout) :: slope(lanes)
      integer, intent(inout) :: sweeps
      type(bracket_t) :: brackets(lanes)
      type(probes_t) :: p
      ! `stay` is 1 in the lanes that repeat their probe, because they are done or only wait for a count.
      real(dp), dimension(lanes) :: fastest, slowest, slower, next, aim, stay
      logical :: blind, counting, done(lanes)
      integer :: round, l

      fastest = fastest_roots(stack, mode)
      slowest = slowest_roots(stack)
      blind = all(u > fastest .and. u < slowest)
      counting = .not. blind
      p%x0 = merge(u, fastest, u > fastest .and. u < slowest)
      p%x1 = nan
      p%x2 = nan
      p%f1 = nan
      p%f2 = nan
      p%expected = nan
      done = .false.
      do l = 1, lanes
         brackets(l) = bracket_t(slowest(l), fastest(l))
      end do

      do round = 1, 2*patience
         call secular(stack, p%x0, counting, p%f0, slower)
         sweeps = sweeps + 1
         call interpolate(merge(-1.0_dp, 1.0_dp, btest(mode, 0)), p)
         if (round == 1) call step_by_slope(slope, blind, p)
         ! The error of a secant is likely to be less than its bound. A wrong bet on that costs only a count.
         if (round == 2) p%error = min(p%error, 3*abs(p%step*(p%x0 - p%x1))/(1 + p%x0))
         ! A probe that may be the last is aimed at the side of the root on which it can be confirmed.
         aim = merge(2*p%error + nudge/50*(1 + p%x0), 0.0_dp, 4*p%error < closeness*(1 + p%x0))
         if (mode > 0) aim = merge(0.0_dp, sign(aim, -p%step), blind)
         if (blind) then
            call move_blindly(mode, round, p, aim, fastest, slowest, next, stay, counting)
            blind = .not. counting
         else
            if (round > patience) p%step = nan
            do l = 1, lanes
               if (done(l)) cycle
               ! With the mode alone in its bracket, the sign of f tells the side.
               if (.not. counting) slower(l) = mode + merge(1, 0, (p%f0(l) < 0) .neqv. btest(mode, 0))
               call advance(brackets(l), mode, int(min(slower(l), mode + 2.0_dp)), p, l, aim(l), next(l), done(l))
               if (.not. done(l)) cycle
               u(l) = next(l)
               slope(l) = p%slope(l)
            end do
            if (all(done)) return
            counting = .not. all(done .or. (brackets%at_slow == mode .and. brackets%at_fast == mode + 1))
            stay = merge(1, 0, done)
         end if
         call move(next, stay, p)
      end do
      u = merge(u, nan, done)
   end subroutine find_roots

   !> Set the step to the root, by a rational function through the three probes. `rising` is the sign of df/du there.
   pure subroutine interpolate(rising, p)
      real(dp), intent(in) :: rising
      type(probes_t), intent(inout) :: p
      real(dp) :: moved, older, secant, rational, bend, error, straight
      integer :: l

      !$omp simd private(moved, older, secant, rational, bend, error, straight)
      do l = 1, lanes
         moved = p%x0(l) - p%x1(l)
         p%slope(l) = (p%f0(l) - p%f1(l))/moved
         older = (p%f1(l) - p%f2(l))/(p%x1(l) - p%x2(l))
         secant = -p%f0(l)*moved/(p%f0(l) - p%f1(l))
         rational = -p%f0(l)*(p%x0(l) - p%x2(l))*older &
                    /(p%slope(l)*(p%x0(l) - p%x2(l))*older - p%f1(l)*(p%slope(l) - older))
         ! The rational function gains on the secant as far as f is straight out to the oldest probe. The two can agree
         ! by chance, however. That shows in an f that has levelled off, or in how far the last estimate was out.
         bend = abs(p%f2(l)) + abs(1 - older/p%slope(l))
         error = abs(rational - secant)*min(10*bend, 1.0_dp) + abs(rational*p%f1(l)*p%f2(l)) &
                 + abs(rational*(p%x0(l) + rational - p%expected(l))/(p%x0(l) - p%x2(l)))/2
         ! With only two distinct probes, f must be straight between them.
         straight = max(30*(abs(p%f0(l)) + abs(p%f1(l))), abs(secant/moved) - 2)
         straight = merge(straight, max(straight, abs(secant/moved)), abs(moved) < closeness*(1 + p%x0(l)))
         p%step(l) = merge(rational, secant, abs(p%x0(l) - p%x2(l)) > nudge/10)
         p%error(l) = merge(error, abs(secant)*straight, abs(p%x0(l) - p%x2(l)) > nudge/10)
         p%converged(l) = merge(1.0_dp, 0.0_dp, rising*p%slope(l) > 0) &
                          *merge(1.0_dp, 0.0_dp, abs(p%step(l)) < closeness*(1 + p%x0(l))) &
                          *merge(1.0_dp, 0.0_dp, p%error(l) < accuracy*(1 + p%x0(l)))
      end do
   end subroutine interpolate

   !> Set the first step by Newton's method, where a slope is known. Otherwise a guess is moved a little, to measure
   !> one.
   pure subroutine step_by_slope(slope, guessed, p)
      real(dp), intent(in) :: slope(lanes)
      logical, intent(in) :: guessed
      type(probes_t), intent(inout) :: p

      p%step = -p%f0/slope
      p%error = abs(p%step)
      if (guessed) p%step = merge(p%step, 1.0e-5_dp*p%x0, p%error < 1 + p%x0)
   end subroutine step_by_slope

   !> Choose the next probes before any count, and whether to count them. A move is short and within the bounds, yet
   !> long enough to give a slope.
   pure subroutine move_blindly(mode, round, p, aim, fastest, slowest, next, stay, counting)
      integer, intent(in) :: mode, round
      type(probes_t), intent(in) :: p
      real(dp), dimension(lanes), intent(in) :: aim, fastest, slowest
      real(dp), dimension(lanes), intent(out) :: next, stay
      logical, intent(out) :: counting
      real(dp) :: unit, moved, step, far, slow, confirmable
      integer :: l

      far = 0
      slow = 0
      confirmable = merge(1, 0, mode == 0)
      !$omp simd private(unit, moved, step) reduction(+:far, slow)
      do l = 1, lanes
         unit = 1 + p%x0(l)
         moved = abs(p%x0(l) - p%x1(l))
         stay(l) = p%converged(l)*merge(1.0_dp, merge(confirmable, 0.0_dp, p%step(l) < 0), moved < closeness*unit)
         step = merge(p%step(l) + aim(l), 0.1_dp*unit, abs(p%step(l)) >= 0)
         step = merge(step + nudge*unit, step, abs(step) < nudge/2*unit)
         next(l) = p%x0(l) + min(max(step, -0.1_dp*unit), 0.1_dp*unit)
         next(l) = min(max(next(l), (p%x0(l) + fastest(l))/2), (p%x0(l) + slowest(l))/2)
         far = far + merge(0.0_dp, merge(0.0_dp, 1.0_dp, aim(l) > 0), abs(p%step(l)) < closeness*unit)
         slow = slow + merge(0.0_dp, 1.0_dp, abs(p%step(l)) < max(moved/4, closeness))
      end do
      ! The next probe is counted if it could be the last, or if the guess is not working.
      counting = far <= 0 .or. round == most_blind .or. (round >= least_blind .and. slow > 0)
   end subroutine move_blindly

   !> Narrow a lane's bracket by the count at its newest probe. `next` is then either the root or the next probe.
   pure subroutine advance(bracket, mode, slower, p, l, aim, next, done)
      type(bracket_t), intent(inout) :: bracket
      integer, intent(in) :: mode, slower, l
      type(probes_t), intent(in) :: p
      real(dp), intent(in) :: aim
      real(dp), intent(out) :: next
      logical, intent(out) :: done
      real(dp) :: x, unit
      logical :: adjacent, local

      x = p%x0(l)
      unit = 1 + x
      if (slower <= mode) then
         bracket%slow = x
         bracket%at_slow = slower
      else
         bracket%fast = x
         bracket%at_fast = slower
      end if
      ! A probe just past the mode below has this mode's count too. The slope tells the two apart, but only if it is
      ! local: a mode under a thick lid flips the sign of f within no distance at all. No such flip lies between two
      ! probes of equal count, and the fundamental has no mode below it.
      adjacent = slower == mode .or. slower == mode + 1
      local = abs(x - p%x1(l)) < closeness*unit .or. slower == bracket%at_last .or. (mode == 0 .and. slower == 0)
      bracket%at_last = slower

      done = .true.
      if (bracket%slow <= u_cutoff) then
         next = nan
         return
      else if (adjacent .and. local .and. p%converged(l) > 0) then
         next = max(x + p%step(l), u_cutoff)
         return
      else if (bracket%slow - bracket%fast < resolution*unit &
               .and. (bracket%at_fast >= 0 .or. bracket%fast > u_cutoff)) then
         ! A fast end that is not the cut-off needs no count: a thick layer has its modes within rounding of it.
         next = (bracket%slow + bracket%fast)/2
         return
      end if
      done = .false.

      next = x + p%step(l)
      if (next + aim > bracket%fast .and. next + aim < bracket%slow) next = next + aim
      ! A probe that has landed on a root still needs a neighbour, inside the bracket, to show which root it is.
      if (abs(next - x) < nudge*unit/100) next = x + merge(-nudge, nudge, slower <= mode)*unit
      if (adjacent .and. next > bracket%fast .and. next < bracket%slow &
          .and. (abs(next - x) < bracket%step_before/2 .or. 8*abs(p%f0(l)) < abs(p%f1(l)))) then
         bracket%step_before = bracket%step
      else
         next = (bracket%slow + bracket%fast)/2
         ! The mode may not exist at all, which only a count at the cut-off can show.
         if (bracket%at_fast < 0) next = bracket%fast
         bracket%step_before = abs(next - x)
      end if
      bracket%step = abs(next - x)
   end subroutine advance

   !> Move to the next probes. Of the two earlier ones, each lane keeps the nearer.
   pure subroutine move(next, stay, p)
      real(dp), intent(in) :: next(lanes), stay(lanes)
      type(probes_t), intent(inout) :: p
      real(dp) :: x0, x1, x2, f0, f1, f2, keep
      integer :: l

      !$omp simd private(x0, x1, x2, f0, f1, f2, keep)
      do l = 1, lanes
         x0 = p%x0(l)
         x1 = p%x1(l)
         x2 = p%x2(l)
         f0 = p%f0(l)
         f1 = p%f1(l)
         f2 = p%f2(l)
         keep = stay(l) + merge(1.0_dp, 0.0_dp, abs(x2 - next(l)) < abs(x1 - next(l)))
         p%x2(l) = merge(x2, x1, keep > 0)
         p%f2(l) = merge(f2, f1, keep > 0)
         p%x1(l) = merge(x1, x0, stay(l) > 0)
         p%f1(l) = merge(f1, f0, stay(l) > 0)
         p%expected(l) = merge(p%expected(l), x0 + p%step(l), stay(l) > 0)
         p%x0(l) = merge(x0, next(l), stay(l) > 0)
      end do
   end subroutine move

end module hpcdisp_roots
