!> Restores the digits that a Rayleigh root loses under a stiff plate, such as ice or pavement on soft ground.
!>
!> Where c is far below a layer's Vs its P and S potentials are nearly the same function, and the fast sweep cancels
!> a high power of Vs/c. That is harmless in a foundation, but not in a plate that the wave has to bend. Such roots
!> are refined on a slower secular function, which sums the Taylor series of the minors of displacement and traction
!> themselves. The notation is that of hpcdisp_secular_function.
module hpcdisp_root_polishing
   use hpcdisp_constants, only: dp, lanes, love, exists
   use hpcdisp_layer_stack, only: stack_t, layer_t, probe_t, prepare_probe, velocity_of, u_cutoff
   implicit none (type, external)
   private

   !> A plate is at least plate_ratio times as fast as some layer under it, and wave_ratio times as fast as the wave.
   real(dp), parameter :: plate_ratio = 4, wave_ratio = 2
   !> The series has enough terms for a step of half a radian. A root that needs more than most_steps is left as it is.
   integer, parameter :: terms = 18, most_steps = 20000

   public :: polish_roots

contains

   pure subroutine polish_roots(stack, omega, u)
      type(stack_t), intent(in) :: stack
      real(dp), intent(in) :: omega(:)
      real(dp), intent(inout) :: u(:)
      type(probe_t) :: probe
      real(dp) :: plate, softest, trial(2), f(2), step
      integer :: i, j, round

      if (stack%wave == love) return
      plate = 0
      softest = stack%b
      do j = stack%last - 1, stack%solid, -1
         if (stack%layer(j)%vs > plate_ratio*softest) plate = max(plate, stack%layer(j)%vs)
         softest = min(softest, stack%layer(j)%vs)
      end do
      if (plate <= 0) return

      do i = 1, size(u)
         if (.not. exists(u(i))) cycle
         if (wave_ratio*velocity_of(stack%b, u(i)) > plate) cycle
         call prepare_probe(stack, spread(omega(i), 1, lanes), spread(u(i), 1, lanes), probe)
         if (sum(steps_in(stack%layer(:probe%bottom - 1), probe%k(1), probe%c2(1))) > most_steps) cycle
         trial(1) = u(i)
         do round = 1, 6
            trial(2) = trial(1)*(1 + 1.0e-7_dp)
            f = careful_secular(stack, probe%bottom, omega(i), trial)
            step = -f(1)*(trial(2) - trial(1))/(f(2) - f(1))
            trial(1) = trial(1) + step
            ! A root that strays this far is not the one that was counted.
            if (.not. (abs(trial(1) - u(i)) < 1.0e-2_dp*u(i) .and. trial(1) > u_cutoff)) exit
            if (abs(step) > 1.0e-10_dp*u(i)) cycle
            u(i) = trial(1)
            exit
         end do
      end do
   end subroutine polish_roots

   elemental real(dp) function steps_in(layer, k, c2) result(steps)
      type(layer_t), intent(in) :: layer
      real(dp), intent(in) :: k, c2

      steps = 1 + aint(2*k*layer%h*max(1.0_dp, sqrt(c2)/merge(layer%vs, layer%vp, layer%vs > 0)))
   end function steps_in

   !> Return the secular function at two nearby values of u, on one scale.
   !> x(:, i) are the minors [U W], [P W], [P S], [U P] and [W S].
   pure function careful_secular(stack, bottom, omega, u) result(f)
      type(stack_t), intent(in) :: stack
      integer, intent(in) :: bottom
      real(dp), intent(in) :: omega, u(2)
      real(dp) :: f(2), c2(2), k(2), ra(2), rb(2), m(2), x(2, 5), term(2, 5), t(2)
      integer :: j, step, steps, n

      c2 = velocity_of(stack%b, u)**2
      k = omega/sqrt(c2)
      associate (base => stack%layer(bottom))
         ra = sqrt(u**2/(1 + u**2) + c2*base%dp2)
         rb = sqrt(u**2/(1 + u**2) + c2*base%ds2)
         m = 2*base%mu/c2
         ! This is 1 - ra rb, without its cancellation.
         x(:, 1) = (c2/base%vp**2*rb**2 + c2/base%vs**2)/(1 + ra*rb)
         x(:, 2) = base%rho - m*x(:, 1)
         x(:, 3) = base%rho**2 - m*(base%rho + x(:, 2))
         x(:, 4) = -base%rho*rb
         x(:, 5) = base%rho*ra
      end associate
      do j = bottom - 1, 1, -1
         steps = int(steps_in(stack%layer(j), k(1), c2(1)))
         t = -k*stack%layer(j)%h/steps
         do step = 1, steps
            term = x/maxval(abs(x))
            x = term
            do n = 1, terms
               term = slope(stack%layer(j), c2, term)*spread(t/n, 2, 5)
               x = x + term
            end do
         end do
      end do
      f = x(:, 3)
   end function careful_secular

   !> Return the minors' derivative with respect to k z. A fluid has its pressure third and its uplift fifth.
   pure function slope(layer, c2, x) result(dx)
      type(layer_t), intent(in) :: layer
      real(dp), intent(in) :: c2(2), x(2, 5)
      real(dp) :: dx(2, 5), shear(2), normal(2), stretch(2), lame

      dx = 0
      normal = c2/(layer%rho*layer%vp**2)
      if (layer%vs <= 0) then
         dx(:, 3) = -layer%rho*x(:, 5)
         dx(:, 5) = (normal - 1/layer%rho)*x(:, 3)
         return
      end if
      shear = c2/layer%mu
      lame = 1 - 2*(layer%vs/layer%vp)**2
      stretch = 2*(1 + lame)/shear - layer%rho
      dx(:, 1) = normal*x(:, 4) - shear*x(:, 5)
      dx(:, 2) = x(:, 5) + lame*x(:, 4)
      dx(:, 3) = -layer%rho*x(:, 5) - stretch*x(:, 4)
      dx(:, 4) = -2*x(:, 2) - shear*x(:, 3) - layer%rho*x(:, 1)
      dx(:, 5) = -2*lame*x(:, 2) + normal*x(:, 3) - stretch*x(:, 1)
   end function slope

end module hpcdisp_root_polishing
